"""Scores the counter on the crowds of doorways.py, which lies beside the real data.

That script composes them from the depth pixels of real walkers, under six mountings.
"""

import importlib.util
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from edge.apps.bus.app import BusApp
from edge.config.bus import CHILD_BELOW_M, BusConfig, DoorConfig
from edge.events import Event
from edge.samples import Intrinsics, Sample
from tools.scoring import DATA

UNIT_MM = 10  # the script stores depth in centimetres
SAME_PERSON_S = 0.8
Person = tuple[float, float, float, float, float]  # height, x, when on the sill, speed, wait


@dataclass
class Score:
    passages: int = 0
    wrong: int = 0  # the summed error of each run's two counts
    children: int = 0
    children_right: int = 0
    false_children: int = 0
    flagged: int = 0  # counts whose quality is not regular
    counted: int = 0

    def add(self, people: Sequence[Person], passengers: Sequence[Event]) -> None:
        for direction, sign in (("board", 1), ("alight", -1)):
            true = [person for person in people if sign * person[3] > 0]
            found = [item for item in passengers if item["direction"] == direction]
            true_s = [when_s for height_m, _, when_s, *_ in true if height_m < CHILD_BELOW_M]
            found_s = [item["t_s"] for item in found if item["class"] == "child"]
            right = _pair_count(true_s, found_s)
            self.wrong += abs(len(true) - len(found))
            self.children += len(true_s)
            self.children_right += right
            self.false_children += len(found_s) - right
        self.passages += len(people)
        self.counted += len(passengers)
        self.flagged += sum(item["quality"] != "regular" for item in passengers)


def _pair_count(true_s: Iterable[float], found_s: Iterable[float]) -> int:
    """One count stands for one child at most. Pairing them in order of time gives the most."""
    free_s, pairs = sorted(found_s), 0
    for when_s in sorted(true_s):
        if near_s := [t_s for t_s in free_s if abs(t_s - when_s) < SAME_PERSON_S]:
            free_s.remove(near_s[0])
            pairs += 1
    return pairs


def load_script() -> ModuleType:
    spec = importlib.util.spec_from_file_location("doorways", DATA.parent / "doorways.py")
    assert spec and spec.loader
    script = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(script)
    return script


def measure(script: ModuleType, seeds: Sequence[int]) -> Iterator[tuple[str, Score]]:
    """The very pictures that the script would write, without the files."""
    walkers = [walker for source in script.SPANS for walker in script.cut_walkers(source)]
    lens = Intrinsics(script.F, script.F, script.W / 2, script.H / 2, UNIT_MM / 1000)
    for name, rig in script.RIGS.items():
        score = Score()
        for seed in seeds:
            for number, scene in enumerate(script.SCENES):
                random = np.random.default_rng([seed, number])
                people, seconds = script.plan(scene, random)
                film = script.film(rig, people, seconds, walkers, random)
                score.add(people, _count(film, lens, script.FPS))
        yield name, score


def _count(film_mm: Iterable[np.ndarray], lens: Intrinsics, fps: float) -> list[Event]:
    app, events = BusApp(BusConfig(profile="bus", doors=[DoorConfig(name="front")])), []
    for index, depth_mm in enumerate(film_mm):
        depth = (depth_mm + UNIT_MM // 2) // UNIT_MM
        events += app.step(Sample(index / fps, index=index, depth=depth, intrinsics=lens), True)
    events += app.fail_safe(index / fps, "shutdown")
    return [item for item in events if item["type"] == "passenger"]
