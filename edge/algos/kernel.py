"""The decorator for compiled kernels, and the array types that they share."""

import ast
import inspect
import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Image = NDArray[np.uint8]

OPTIONS = {"nogil": True, "no_cfunc_wrapper": True}
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first call, and keep the machine code on disk where a folder allows it."""
    return _compile(function, OPTIONS)


def lean_kernel(function: Function) -> Function:
    """A kernel that neither makes nor returns an array, and so need not count references.

    Where small kernels pass arrays to each other in a hot loop, that counting is most of the cost.
    """
    return _compile(function, {**OPTIONS, "_nrt": False})


def _compile(function: Function, options: dict[str, bool]) -> Function:
    # numba's cache watches the kernel's own file only, and would keep stale code after a change
    # to a kernel or constant that it imports. The name is part of the cache's key.
    function.__qualname__ += f"_{_source_checksum(function.__module__):08x}"
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # a read-only root: numba found nowhere to keep its cache
        compiled = numba.njit(**options)(function)
    return cast(Function, compiled)


@cache
def _source_checksum(module_name: str) -> int:
    """Of a module and all that it imports from this package."""
    source = Path(inspect.getfile(sys.modules[module_name])).read_bytes()
    checksum = zlib.crc32(source)
    for node in ast.parse(source).body:
        if isinstance(node, ast.ImportFrom) and str(node.module).startswith(str(__package__)):
            for name in (node.module, *(f"{node.module}.{alias.name}" for alias in node.names)):
                if name in sys.modules:
                    checksum = zlib.crc32(_source_checksum(name).to_bytes(4, "big"), checksum)
    return checksum
