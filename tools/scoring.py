"""Runs `edge replay` on the real data, and scores it with the score.py that lies beside that."""

import csv
import json
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

ROOT = Path(__file__).parent.parent
DATA = ROOT / os.environ.get("EDGE_DATA", "../shared/data")
SCORER = DATA.parent / "score.py"
PETS, MOT = DATA / "street/pets", DATA / "street/mot"
COUNTS = DATA / "street/counts"
TRACKING_SCORES = ("hota", "mota", "idf1")


class Video(NamedTuple):
    path: Path
    truth: Path
    site: Path
    fps: float


def _mot_video(name: str, fps: float) -> Video:
    return Video(MOT / name / "video.mp4", MOT / name / "gt/gt.txt", MOT / "site.toml", fps)


VIDEOS = {
    "pets": Video(PETS / "vtest.avi", PETS / "gt.txt", PETS / "site.toml", 7),
    "TUD-Campus": _mot_video("TUD-Campus", 25),
    "ADL-Rundle-6": _mot_video("ADL-Rundle-6", 30),
}


def replay(config: Path, source: Path, out: Path, *arguments: str) -> dict[str, Any]:
    """Returns the summary."""
    _python("-m", "edge", "replay", config, "--input", source, "--out", out, *arguments)
    return dict(json.loads((out / "summary.json").read_text()))


def work_ms(summary: dict[str, Any]) -> float:
    """CPU a frame, less decoding."""
    return float(summary["cpu_ms_per_frame"] - summary["decode_cpu_ms_per_frame"])


def score(kind: str, truth: Path, result: Path) -> dict[str, float]:
    return dict(json.loads(_python(SCORER, kind, truth, result)))


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def print_row(*cells: object) -> None:
    """As Markdown, ready for the docs."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def spread(values: Sequence[float]) -> str:
    """The median, the 99th percentile and the worst."""
    return ", ".join(f"{value:.1f}" for value in np.percentile(values, [50, 99, 100]))


def _python(*arguments: object) -> str:
    return subprocess.check_output([sys.executable, *map(str, arguments)], cwd=ROOT, text=True)
