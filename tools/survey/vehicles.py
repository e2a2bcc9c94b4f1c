"""Replays the road clips, and holds their counts against the labels in vehicles.toml."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit

from tools.scoring import DATA, replay

CLIPS: dict[str, Any] = tomlkit.parse(Path(__file__).with_suffix(".toml").read_text()).unwrap()
MATCH_S = 1.2  # a label is the vehicle's middle on the line; a count is its lower edge


class Agreement(NamedTuple):
    labelled: int
    counted: int
    matched: int  # in time and in direction


def count_clip(name: str, out: Path, *arguments: str) -> Agreement:
    clip, config = CLIPS[name], out / "site.toml"
    out.mkdir(parents=True, exist_ok=True)
    line = {"name": "line", "line_px": clip["line_px"]}
    config.write_text(tomlkit.dumps({"profile": "survey", "lines": [line]}))
    summary = replay(config, DATA / "street" / name, out, *arguments)
    period_s = summary["duration_s"] / summary["frames"]
    events = map(json.loads, (out / "events.jsonl").read_text().splitlines())
    counts = [(item["direction"], item["t_s"]) for item in events if item["type"] == "count"]
    labels = [(way, frame) for way, frames in clip["passages"].items() for frame in frames]
    unused = sorted(counts)
    for way, frame in labels:
        near = [c for c in unused if c[0] == way and abs(c[1] - frame * period_s) < MATCH_S]
        if near:
            unused.remove(near[0])
    return Agreement(len(labels), len(counts), len(counts) - len(unused))
