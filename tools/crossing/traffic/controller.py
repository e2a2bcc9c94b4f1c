"""The signal controller, which is the same whatever gives it a demand."""

from typing import NamedTuple


class Stage(NamedTuple):
    lamps: str  # for cars, then for people, in SUMO's letters
    least_s: float


TRAFFIC, WALK = Stage("Gr", 15.0), Stage("rG", 6.0)
CYCLE = (TRAFFIC, Stage("yr", 3.0), Stage("rr", 1.0), WALK, Stage("rr", 6.0))


class Signal:
    """Traffic keeps its green until there is a demand. One that has been dropped is forgotten."""

    def __init__(self) -> None:
        self._index, self._since_s = 0, 0.0

    @property
    def stage(self) -> Stage:
        return CYCLE[self._index]

    def update(self, t_s: float, has_demand: bool) -> None:
        if t_s - self._since_s >= self.stage.least_s and (has_demand or self.stage != TRAFFIC):
            self._index, self._since_s = (self._index + 1) % len(CYCLE), t_s
