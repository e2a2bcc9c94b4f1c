import contextlib
import os
import tempfile

import cv2
import pytest
from hypothesis import HealthCheck, configuration, settings
from hypothesis.internal.conjecture import providers

from tests.machine import REAL_TIME_PRIORITY, Machine, ahead
from tests.support import demo_frames

cv2.setNumThreads(1)

# Property tests draw the same examples at every run. EDGE_FUZZ=long draws many more.
SEEDED = settings(
    derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("short", SEEDED, max_examples=36)
settings.register_profile("long", SEEDED, max_examples=2000)
settings.load_profile(os.environ.get("EDGE_FUZZ", "short"))
configuration.set_hypothesis_home_dir(f"{tempfile.gettempdir()}/edge-hypothesis-{os.getuid()}")
# It would also draw literals from whichever of our modules earlier tests happen to have loaded.
providers._get_local_constants = lambda: providers._local_constants

# These tests run against the wall clock, so the other workers' tests must not hold them up.
REAL_TIME = (
    "tests/hal/cameras/",
    "tests/hal/test_serial_port.py",
    "tests/hil/",
    "tests/io/fleet/",
    "tests/runtime/test_load.py",
    "tests/runtime/test_loop.py",
    "tests/runtime/test_records.py",
    "tests/runtime/test_rescue.py",
    "tests/tools/test_bench.py",
    "tests/tools/test_kills.py",
    "tests/workstation/collect/",
    "tests/workstation/setup/",
)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """A hook, and no fixture, so that what a module's fixtures start is ahead too."""
    is_real_time = item.nodeid.startswith(REAL_TIME)
    with ahead(REAL_TIME_PRIORITY) if is_real_time else contextlib.nullcontext():
        return (yield)


@pytest.fixture(scope="session")
def machine(tmp_path_factory):
    folder = tmp_path_factory.getbasetemp()  # the workers' folders are side by side
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    with contextlib.closing(Machine(folder)) as machine:
        yield machine


@pytest.fixture(autouse=True)
def _share_the_machine(machine):
    with machine.shared():
        yield


@pytest.fixture
def street():
    """A real picture of 768x576, with seven people in it."""
    return next(demo_frames()).copy()
