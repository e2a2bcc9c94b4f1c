"""Three ways to tell the controller that someone wants to cross."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge.apps.crossing.app import CrossingApp
from edge.config.crossing import CrossingConfig
from edge.samples import GroundTracks, Sample
from tools.crossing.traffic.street import CROSSING_HALF_M, ROAD_HALF_M, WAITING_M

PRESS_S = 1.0  # from stopping at the kerb to pressing
VIEW_M, NOISE_M = 10.0, 0.05


class Walker(NamedTuple):
    name: str
    x_m: float
    y_m: float
    speed_mps: float

    @property
    def is_standing(self) -> bool:
        return self.speed_mps < 0.1

    @property
    def wants_to_cross(self) -> bool:
        return self.name.startswith("crosser")

    @property
    def from_kerb_m(self) -> float:
        return abs(self.y_m) - ROAD_HALF_M


class PushButton:
    """Everyone who must wait presses it, and nobody else does."""

    def __init__(self) -> None:
        self._stopped_s: float | None = None

    def __call__(self, t_s: float, people: Sequence[Walker]) -> bool:
        if not any(person.wants_to_cross and person.is_standing for person in people):
            self._stopped_s = None
        elif self._stopped_s is None:
            self._stopped_s = t_s
        return self._stopped_s is not None and t_s - self._stopped_s >= PRESS_S


def zone_detector(t_s: float, people: Sequence[Walker]) -> bool:
    return any(
        abs(person.x_m) <= CROSSING_HALF_M and 0 <= person.from_kerb_m <= WAITING_M
        for person in people
    )


class Product:
    """The crossing application itself, on noisy ground tracks. It keeps what it learns."""

    def __init__(self, config: CrossingConfig) -> None:
        self._app = CrossingApp(config)
        self._app.prepare()
        self._random = np.random.default_rng(0)
        self._ids: dict[str, int] = {}
        self._last_s = self._earlier_runs_s = 0.0

    def __call__(self, t_s: float, people: Sequence[Walker]) -> bool:
        if t_s < self._last_s:  # a new run: let everyone from the last one be forgotten
            self._earlier_runs_s += self._last_s + 60
        self._last_s = t_s
        seen = [person for person in people if max(abs(person.x_m), abs(person.y_m)) < VIEW_M]
        ids = np.array([self._ids.setdefault(person.name, len(self._ids)) for person in seen], int)
        places_m = np.array([(person.x_m, person.y_m) for person in seen]).reshape(-1, 2)
        tracks = GroundTracks(ids, self._random.normal(places_m, NOISE_M), [])
        self._app.step(Sample(self._earlier_runs_s + t_s, index=0, ground_tracks=tracks), True)
        return self._app.crosswalks[0].is_called
