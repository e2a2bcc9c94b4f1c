"""Scores what `edge replay` made of the real rides."""

import json
from pathlib import Path

import numpy as np

from tools.scoring import read_rows


def dangers(out: Path) -> int:
    return len(dangers_s(out))


def dangers_s(out: Path) -> list[float]:
    events = map(json.loads, (out / "events.jsonl").read_text().splitlines())
    return [item["t_s"] for item in events if item.get("level") == "danger"]


def end_error_share(truth: Path, out: Path) -> float:
    """How far off the last pose is, as a share of the way travelled."""
    true_m, own_m = (np.loadtxt(folder / "poses.txt")[:, 3::4] for folder in (truth, out))
    travelled_m = np.linalg.norm(np.diff(true_m, axis=0), axis=1).sum()
    return float(np.linalg.norm(true_m[-1] - own_m[-1]) / travelled_m)


def range_errors(truth: Path, out: Path) -> list[float]:
    """For each frame of lead_car, as a share; 1 where no box lies on the car."""
    objects, errors = read_rows(out / "objects.csv"), []
    for true in (row for row in read_rows(truth / "truth.csv") if row["dist_m"]):
        ranges_m = [
            float(row["range_m"])
            for row in objects
            if row["frame"] == true["frame"]
            and float(row["x1"]) <= float(true["u_px"]) <= float(row["x2"])
            and float(row["y1"]) <= float(true["v_px"]) <= float(row["y2"])
        ]
        errors.append(abs(min(ranges_m, default=0.0) / float(true["dist_m"]) - 1))
    return errors
