"""The real `edge run` process, fed through the Pi camera's driver and judged by its pins."""

import os
import sys
import time
from pathlib import Path

import cv2
import numpy as np
import pytest

from edge.hal.cameras.simulated import SimulatedStreet
from tests.hil.bench import CALL, NO_CALL, START_S, Process
from tests.support import EXAMPLE, example


class Device(Process):
    def __init__(self, folder, *overrides):
        self.folder = folder
        waiter = np.array([[1, 0, -0.7], [2, 0, -0.7]])
        street = SimulatedStreet((640, 480), example().camera.ground(), [waiter])
        cv2.imwrite(str(folder / "empty.bmp"), street.render(0))
        cv2.imwrite(str(folder / "person.bmp"), street.render(1.5))
        fake = Path(__file__).with_name("fake_rpicam_vid.py").read_text()
        (folder / "rpicam-vid").write_text(f"#!{sys.executable}\n{fake}")
        (folder / "rpicam-vid").chmod(0o755)
        self.show("empty")
        path = f"{folder}{os.pathsep}{os.environ['PATH']}"
        super().__init__(folder, EXAMPLE, *overrides, PATH=path, SCENE=str(folder / "scene"))

    def show(self, scene):
        (self.folder / "next").write_text(scene)
        (self.folder / "next").replace(self.folder / "scene")


@pytest.fixture
def start(tmp_path):
    devices = []
    yield lambda *overrides: devices.append(Device(tmp_path, *overrides)) or devices[0]
    devices[0].process.kill()
    devices[0].process.wait()


def test_the_relays_whole_history(start, tmp_path):
    device = start(f"state_dir={tmp_path}/state")
    device.expect(NO_CALL, START_S)
    device.show("person")
    device.expect(CALL)
    device.show("empty")
    device.expect(NO_CALL)
    device.show("stall")
    device.expect(CALL)
    time.sleep(3)  # long enough for the camera's process to be killed and started again
    device.show("empty")
    device.expect(NO_CALL)
    assert device.stop() == 0

    assert device.relay() == [CALL, NO_CALL, CALL, NO_CALL, CALL, NO_CALL, CALL, "released"]
    reasons = [reason for on, reason in device.events("call", "on", "reason") if on]
    assert reasons[1] in ("coming", "waiting")
    assert [reasons[0], *reasons[2:]] == ["startup", "fault", "shutdown"]
    assert device.events("fault", "name", "on") == [("camera_stale", True), ("camera_stale", False)]
    assert device.events("status", "camera_reopenings")[-1][0] >= 1
    assert list((tmp_path / "state").glob("aim-*.npz"))


def test_a_frozen_camera_calls_until_it_thaws(start):
    device = start("camera.frozen_s=0.5")
    device.expect(NO_CALL, START_S)
    device.show("frozen")
    device.expect(CALL)
    device.show("empty")
    device.expect(NO_CALL)
    assert device.stop() == 0
    assert device.events("fault", "name", "on")[0] == ("camera_frozen", True)


def test_a_missing_camera_is_a_standing_call_and_no_exit(start):
    device = start("camera.source=/dev/video-none")
    device.wait_for(lambda: device.events("fault", "name") == [("camera_missing",)], START_S)
    time.sleep(2.5)
    assert device.stop() == 0
    assert device.relay() == [CALL, "released"]
    assert device.events("status", "camera_reopenings")[-1][0] >= 1


def test_a_stop_during_start_up_is_clean(start):
    device = start()
    device.expect(CALL, START_S)
    time.sleep(0.1)
    assert device.stop() == 0
    assert device.relay() == [CALL, "released"]
