"""Plays the real crashes and drives through the warner, and counts its `danger`s.

The crashes and the drives are each split in two by their order. Thresholds were chosen on the
tuning half alone.
"""

import json
import math
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from edge.apps.bike.app import BikeApp
from edge.config.bike import BikeConfig
from edge.config.load import load_config
from edge.hal.recordings.choose import open_recording
from tools.scoring import DATA

BIKE = DATA / "bike"
HALVES = {"tuning": slice(0, None, 2), "held out": slice(1, None, 2)}
LAPSE_S = 1.0  # a warning that is off for this long is over, and the next is a new one
ROUNDING_S = 1e-6


class Played(NamedTuple):
    dangers_s: list[float]  # when each began
    ends_s: list[float]  # and ended; infinite for one that outlasts the recording
    duration_s: float


def crashes(half: str) -> list[Path]:
    return sorted(BIKE.glob("crashes/*"))[HALVES[half]]


def drives(half: str) -> list[Path]:
    return sorted(BIKE.glob("*drives/*"), key=lambda folder: folder.name)[HALVES[half]]


def settings(path: Path) -> BikeConfig:
    config = load_config(path, ())
    assert isinstance(config, BikeConfig)
    return config


def played(folder: Path, config: BikeConfig, has_imu: bool = True) -> Played:
    app, t_s = BikeApp(config), 0.0
    changes: list[tuple[float, str]] = []
    for sample in open_recording(folder, config.camera).samples:
        sample.imu = sample.imu if has_imu else None
        events, t_s = app.step(sample, is_healthy=True), sample.t_s
        changes += [(t_s, item["level"]) for item in events if item["type"] == "warning"]
    pairs = pairwise([*changes, (math.inf, "none")])
    spans_s = [(from_s, to_s) for (from_s, level), (to_s, _) in pairs if level == "danger"]
    return Played([it[0] for it in spans_s], [it[1] for it in spans_s], t_s)


def impact_s(folder: Path) -> float | None:
    found: float | None = json.loads((folder / "truth.json").read_text())["impact_s"]
    return found


def lead_s(folder: Path, crash: Played) -> float:
    """From the first `danger` to the impact; 0 if none came before it."""
    end_s = impact_s(folder) or 0.0
    return max(end_s - min(crash.dangers_s, default=end_s), 0.0) + ROUNDING_S


def held_lead_s(folder: Path, crash: Played) -> float:
    """From the earliest `danger` that then never lapses before the impact; 0 if there is none.

    Unlike `lead_s`, it gives no credit for an alarm that was over long before the impact.
    """
    since_s = end_s = impact_s(folder) or 0.0
    for from_s, to_s in zip(reversed(crash.dangers_s), reversed(crash.ends_s), strict=True):
        if since_s - to_s < LAPSE_S - ROUNDING_S:
            since_s = min(since_s, from_s)
    return end_s - since_s + ROUNDING_S
