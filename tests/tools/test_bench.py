"""That the benchmark measures what it says. Its figures are for `make bench` alone."""

import math

import numpy as np
import pytest

from edge.resources import ASSETS, DEMO_CLIP
from tests.support import of_type, read_events
from tools.bench import empty_street
from tools.bench.live import run_live
from tools.bench.network_camera import network_camera
from tools.bench.target import Target, print_targets


def test_a_miss_is_named_and_so_is_a_figure_that_is_no_number(capsys):
    figures = ((0.1, "met"), (0.11, "MISSED"), (math.nan, "MISSED"))
    print_targets([*(Target("a", it, most=0.1) for it, _ in figures), Target("b", 9, least=10)])
    verdicts = [line.split()[-2] for line in capsys.readouterr().out.splitlines()[1:]]
    assert verdicts == [*(verdict for _, verdict in figures), "MISSED"]


def test_a_newcomer_is_timed_until_a_track_is_on_them(tmp_path):
    visit = np.tile([0.0, 100, 100, 140, 200], (empty_street.VISIT_FRAMES, 1))
    first = empty_street.BEFORE_FRAMES + 1
    (tmp_path / "tracks.txt").write_text(
        f"{first},1,400,100,40,100\n{first + 2},2,100,100,40,100\n"
    )
    delays_s = empty_street._delays_s([visit, visit], tmp_path / "tracks.txt")
    assert delays_s == [pytest.approx(2 / empty_street.VIDEO.fps), math.inf]


def test_a_slowed_detector_shows_in_the_delay_of_a_live_run(tmp_path):
    timings = run_live(ASSETS / "demo_crossing.toml", DEMO_CLIP, 8, tmp_path, 120)
    assert timings.delays_ms[0] >= 120 and timings.lags_ms
    assert len(timings.delays_ms) + timings.dropped_frames >= 8
    assert of_type(read_events(tmp_path), "call")[0]["reason"] == "startup"


def test_a_device_takes_its_frames_from_the_benchmarks_network_camera(tmp_path):
    with network_camera(DEMO_CLIP) as address:
        timings = run_live(ASSETS / "demo_crossing.toml", address, 5, tmp_path, 0)
    assert len(timings.delays_ms) + timings.dropped_frames >= 5 and timings.peak_mb > 100
