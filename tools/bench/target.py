"""A measured figure, and the bound that it should keep."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from tools.scoring import print_row

REPEATS = 3  # of each timing; the least counts, because the machine's noise only ever adds


class Target(NamedTuple):
    name: str
    figure: float
    least: float = -math.inf
    most: float = math.inf

    @property
    def is_met(self) -> bool:
        return self.least <= self.figure <= self.most


def print_targets(targets: Iterable[Target]) -> None:
    print_row("Target", "Measured", "Bound", "")
    for target in targets:
        bound = f"≥ {target.least:g}" if target.most == math.inf else f"≤ {target.most:g}"
        print_row(target.name, f"{target.figure:.3g}", bound, "met" if target.is_met else "MISSED")
