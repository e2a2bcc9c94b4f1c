"""What many tests share: real data, the real command, and a small site."""

import json
import os
import subprocess
import sys

import pytest

from edge.config.load import load_config
from edge.hal.recordings.frames import open_frames
from edge.resources import DEMO_CLIP, example_config
from tools.scoring import DATA, ROOT

EDGE = [sys.executable, "-m", "edge"]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}
EXAMPLE = example_config("crossing")  # the crosswalk is x -2..2, y 0..7; people wait at y -1.5..0


def real_data(relative):
    path = DATA / relative
    if not path.exists():
        pytest.skip(f"needs the real data {relative}; set EDGE_DATA")
    return path


def run_edge(*arguments, **options):
    command = [*EDGE, *map(str, arguments)]
    options.setdefault("env", ENVIRONMENT)
    return subprocess.run(command, capture_output=True, text=True, timeout=400, **options)


def replay(config, source, out, *arguments):
    """Runs `edge replay`, and returns its events."""
    result = run_edge("replay", config, "--input", source, "--out", out, *arguments)
    assert result.returncode == 0, result.stderr
    return read_events(out)


def read_events(out):
    return [json.loads(line) for line in (out / "events.jsonl").read_text().splitlines()]


def of_type(events, kind):
    return [item for item in events if item["type"] == kind]


def example(*overrides):
    return load_config(EXAMPLE, overrides)


def demo_frames():
    """Real pictures. Each is overwritten by the next."""
    return open_frames(DEMO_CLIP, None).images
