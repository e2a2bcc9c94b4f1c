"""Kills a crossing while it saves its habits. What was saved before must still be there.

A device saves every ten minutes and when it stops, in the same way; this asks it to stop.
"""

import time
from pathlib import Path

import numpy as np

from tools.kills.life import Aim, Life
from tools.kills.trial import CALLS_PATIENCE_S, SMALL_DETECTOR, Trial, require

CALLS_FOR_A_SAVE = 8  # four for the habits, and four for the camera's aim
PACKING_S = 0.06  # between the first call and the second, the habits are written
LEARNS_EVERY_LIVES = 6  # a walker takes 20 s
LEAVING_S = 5.0  # from the far kerb until the track has ended


def learning(trial: Trial) -> None:
    trial.configure("crossing", {"state_dir": ".", **SMALL_DETECTOR})
    with trial.life() as life:
        life.wait_until_told("start")
        life.stop()
    trails, lives = _saved_trails(trial.site.parent), 0
    while trial.wants_more:
        with trial.life() as life:
            lives += 1
            if trial.gets_started(life):
                _wait_for_a_crossing(life, is_whole=lives % LEARNS_EVERY_LIVES == 0)
                in_a_call = Aim(trial.random.randint(1, CALLS_FOR_A_SAVE), 0.0)
                in_the_file = Aim(1, trial.random.uniform(0, PACKING_S))
                life.ask_to_stop()
                life.kill(
                    trial.random.choice((in_a_call, in_a_call, in_the_file)), CALLS_PATIENCE_S
                )
        before, trails = trails, _saved_trails(trial.site.parent)
        require(trails >= before, f"{before} tracks had been learned, and now {trails}")
    with trial.life() as life:
        life.wait_until_told("start")
        life.stop()
    trial.found["tracks learned and kept"] = _saved_trails(trial.site.parent)


def _wait_for_a_crossing(life: Life, is_whole: bool) -> None:
    """The contact opens once at the start, and again when the first walker has crossed."""

    def clearings() -> int:
        return sum(not item["on"] for item in life.told("occupied"))

    life.wait_for(lambda: clearings() >= 1 + is_whole, "clear crosswalk")
    if is_whole:
        time.sleep(LEAVING_S)


def _saved_trails(folder: Path) -> int:
    """It reads every array, and so checks every checksum."""
    saved = {}
    for path in folder.glob("*.npz"):
        with np.load(path) as archive:
            saved[path.name.partition("-")[0]] = dict(archive)
    require(set(saved) == {"habits", "aim"}, f"only {list(saved)} is saved")
    return int(saved["habits"]["trails"])
