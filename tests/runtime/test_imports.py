"""What the service loads, and what it keeps in memory."""

import re
import subprocess
import sys

import pytest

from edge.resources import PROFILE_NAMES, example_config
from tests.support import ENVIRONMENT

# Runs `edge run` until its loop has turned for a second, and then lists its mappings and modules.
RUN = """
import os, sys
from edge.cli import main
from edge.runtime.loop import Loop

def list_modules(loop, sample, stamp=Loop._stamped):
    if loop.t_s > 1:
        print(open("/proc/self/smaps").read(), file=sys.stderr)
        print("MODULES", *sys.modules, file=sys.stderr, flush=True)
        os._exit(0)
    return stamp(loop, sample)

Loop._stamped = list_modules
main()
"""
LLVM_CODE_KB = re.compile(r" r-xp .*/libllvmlite.*\n(?:.*\n)*?Rss: +(\d+)")
# Any kernel can bring these in: the compiler is 47 MB, and scipy 17 MB.
COMPILER = {"numba.np.arrayobj", "numba.np.arraymath", "scipy.linalg"}


def rooms_loaded(profile, source, folder):
    settings = f"camera.source={source}", "outputs.backend=mock", f"state_dir={folder}"
    settings += (f"console.port={folder}/none",)
    command = [sys.executable, "-c", RUN, "run", example_config(profile)]
    command += [f"--set={setting}" for setting in settings]
    result = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=300)
    modules = result.stderr.partition("MODULES")[2].split()
    assert f"edge.apps.{profile}.app" in modules, result.stderr
    if source != "simulated":  # which has kernels of its own to load
        assert int(LLVM_CODE_KB.search(result.stderr)[1]) < 1024
        assert not COMPILER & set(modules)
    return {"edge.sim", "edge.workstation", "jinja2", "rich"} & set(modules)


@pytest.mark.parametrize("profile", PROFILE_NAMES)
def test_a_device_with_a_real_camera_loads_no_simulator_and_no_workstation(profile, tmp_path):
    source = "realsense:1" if profile == "bus" else "/dev/video99"
    assert rooms_loaded(profile, source, tmp_path) == set()


def test_a_simulated_camera_is_seen_to_load_its_simulator(tmp_path):
    assert rooms_loaded("bus", "simulated", tmp_path) == {"edge.sim"}
