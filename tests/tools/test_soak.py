"""The soak's short form, and that it can fail. `make soak` is the whole."""

import subprocess
import sys

import pytest

from tests.support import ENVIRONMENT, ROOT
from tools.soak.script import write_script


def soak(*arguments):
    command = [sys.executable, "-m", "tools.soak", "--frames", "1500", "--jobs", "1", *arguments]
    return subprocess.run(command, cwd=ROOT, env=ENVIRONMENT, capture_output=True, text=True)


def test_nothing_grows_through_crowds_faults_and_full_stores():
    result = soak("crossing", "bus", "bike", "survey")
    assert result.returncode == 0, result.stdout + result.stderr
    assert result.stdout.count(" 1,500 ") == 4


def test_each_kind_of_leak_is_caught():
    result = soak("survey", "--plant-leak")
    assert result.returncode == 1
    for name in ("memory", "objects", "threads", "open files", "disk use"):
        assert f"MISSED survey: {name} grew" in result.stdout


@pytest.mark.parametrize("frames", [1, 1501, 29_999, 1_000_000])
def test_a_script_has_its_frames_and_rounds_after_the_warm_up(frames):
    acts, rounds, warm_up_rounds = write_script(frames, always_has_pictures=False)
    assert rounds * sum(act.frames for act in acts) >= frames
    assert all(act.frames >= 0 for act in acts) and rounds > warm_up_rounds
