"""The default survey beside the counting peer, on twelve real clips of traffic."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import tomlkit

from edge.config.load import load_config
from edge.hal.recordings.choose import open_recording
from edge.workstation.replay import Replay
from tools.bench import bare_loop, peers
from tools.bench.target import Target
from tools.scoring import COUNTS, print_row, score

SCORES = ("found", "extra", "right_class")
PEER_THRESHOLDS = ("0.3", "0.5")
LATER_STARTS = 4  # full passes are five frames apart at 25 a second


def measure(out: Path) -> Iterator[Target]:
    who = "streetedge", *(f"peer at {threshold}" for threshold in PEER_THRESHOLDS)
    print_row("Clip", "Passages", *(f"{it}: found, extra, right class" for it in who))
    totals, compared = defaultdict[str, Counter[str]](Counter), {}
    for clip in sorted(COUNTS.iterdir()):
        site: Any = tomlkit.parse((clip / "site.toml").read_text()).unwrap()
        lines_px = {line["name"]: line["line_px"] for line in site["lines"]}
        peers.on_counts(clip / "clip.mp4", lines_px, out)
        compared[clip.name] = bare_loop.compare(clip / "site.toml", clip / "clip.mp4", out)
        folders = out, *(out / threshold for threshold in PEER_THRESHOLDS)
        scores = [score("counts", clip / "truth.json", folder) for folder in folders]
        for name, found in zip(who, scores, strict=True):
            totals[name].update(found)
        print_row(clip.name, scores[0]["passages"], *map(_cell, scores))
    own = totals[who[0]]
    print_row("All", own["passages"], *map(_cell, totals.values()))
    yield Target("counts: found, of 112", own["found"], least=104)
    yield Target("counts: extra", own["extra"], most=5)
    yield Target("counts: of the right class", own["right_class"], least=96)
    _print_later_starts(out)
    print()
    print_row("Clip", "Frames a second", *bare_loop.HEADINGS)
    for name, costs in compared.items():
        fps = round(costs.summary["frames"] / costs.summary["duration_s"])
        print_row(name, fps, *costs.cells())
        most = 0.45 if fps in (25, 30) else 1
        yield Target(f"{name}: CPU, of the bare loop's", costs.share, most=most)


def _print_later_starts(out: Path) -> None:
    """Other frames then get the detection passes, which shows how much of a total is chance."""
    print()
    print_row("Frames left out at the start", "Found, extra, right class")
    for skipped in range(1, LATER_STARTS + 1):
        total = Counter[str]()
        for clip in sorted(COUNTS.iterdir()):
            config = load_config(clip / "site.toml")
            recording = open_recording(clip / "clip.mp4", config.camera)
            recording.samples = islice(recording.samples, skipped, None)
            Replay(config, recording).run(out)
            total.update(score("counts", clip / "truth.json", out))
        print_row(skipped, _cell(total))


def _cell(scores: Any) -> str:
    return ", ".join(str(scores[key]) for key in SCORES)
