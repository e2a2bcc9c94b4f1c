"""Tables that take their memory at the start."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


def resident_zeros(shape: int | tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """`np.zeros` takes each page when it is first written to, which can be months later."""
    table = np.zeros(shape, dtype)
    table.view(np.uint8).fill(0)
    return table
