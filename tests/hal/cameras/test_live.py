"""The camera's keeper, on devices that fail as real ones do."""

import asyncio
import itertools
import threading
import time

import numpy as np
import pytest

from edge.config.sections import CameraConfig
from edge.errors import DeviceError, StuckError
from edge.hal.cameras import live
from edge.hal.cameras.live import LiveCamera
from edge.hal.cameras.ring import FrameRing
from tests.support import example

QUICK = CameraConfig(stale_s=0.3, open_timeout_s=0.5)


class Device:
    """Gives `frames` frames, then fails; with `hang`, it blocks until that is set."""

    def __init__(self, frames, hang=None, size_px=(64, 48)):
        self.frames, self.hang, self.size_px, self.is_closed = frames, hang, size_px, False

    def open(self):
        pass

    def read(self):
        time.sleep(0.02)
        self.frames -= 1
        if self.frames >= 0:
            return np.zeros((*self.size_px[::-1], 3), np.uint8)
        if self.hang:
            self.hang.wait()
        raise DeviceError("unplugged")

    def close(self):
        self.is_closed = True

    def interrupt(self):
        pass


@pytest.fixture
def hang(monkeypatch):
    monkeypatch.setattr(live, "RETRY_S", 0.05)
    event = threading.Event()
    yield event
    event.set()


def phases(devices, count, config=QUICK):
    """The first `count` runs of like samples: a picture's size, or a fault's name."""

    async def watch():
        camera, seen = LiveCamera(iter(devices).__next__, config, time.monotonic), []
        try:
            while len(seen) < count:
                sample = await camera.next()
                phase = sample.size_px or sample.faults[0]
                seen += [phase] if seen[-1:] != [phase] else []
        finally:
            camera.close()
        return seen

    return asyncio.run(asyncio.wait_for(watch(), 30))


def test_a_missing_camera_is_reported_and_retried_many_times(hang):
    devices = [Device(0) for _ in range(10)] + [Device(99)]
    assert phases(devices, 2) == ["camera_missing", (64, 48)]
    assert all(device.is_closed for device in devices[:-1])


@pytest.mark.parametrize("frames", [0, 5])
def test_a_hung_camera_is_reported_and_then_replaced(hang, frames):
    expected = [(64, 48)] * bool(frames) + ["camera_stale", (64, 48)]
    assert phases([Device(frames, hang), Device(99)], len(expected)) == expected


@pytest.mark.parametrize(("frozen_frames", "reopenings"), [(1, 0), (99, 1)])
def test_a_camera_is_reopened_only_if_it_is_still_frozen(frozen_frames, reopenings):
    async def watch():
        camera = LiveCamera(lambda: Device(99), QUICK, time.monotonic)
        until_s = time.monotonic() + 1.5 * QUICK.open_timeout_s
        while time.monotonic() < until_s and not camera.reopenings:
            if (await camera.next()).index < frozen_frames:
                camera.reopen()
        await camera.next()
        camera.close()
        return camera.reopenings

    assert asyncio.run(watch()) == reopenings


def test_a_hung_call_that_keeps_the_camera_busy_needs_a_new_process(hang):
    with pytest.raises(StuckError):
        phases(itertools.chain([Device(2, hang)], (Device(0) for _ in range(999))), 99)


def test_a_camera_that_returns_at_another_size_is_scaled_to_the_first(hang):
    assert phases([Device(3), Device(99, size_px=(128, 96))], 3)[-1] == (64, 48)


def test_a_picture_of_another_shape_than_the_ground_points_is_a_fault(hang, caplog):
    assert phases([Device(99, size_px=(640, 360))], 1, example().camera) == ["camera_missing"]
    assert "another shape" in caplog.text


def test_the_newest_frame_wins_and_the_held_one_is_left_alone():
    ring = FrameRing((4, 4))
    ring.put(0.0, np.zeros((4, 4, 3), np.uint8))
    held = ring.take().image
    for n in range(1, 6):
        ring.put(float(n), np.full((4, 4, 3), n, np.uint8))
    assert held.max() == 0
    newest = ring.take()
    assert (newest.t_s, newest.image.min(), ring.dropped, ring.take()) == (5.0, 5, 4, None)


def test_no_frame_is_torn_while_the_camera_outruns_the_loop():
    ring, count = FrameRing((640, 480)), 250

    def capture():
        for n in range(1, count + 1):
            ring.put(float(n), np.full((480, 640, 3), n, np.uint8))

    threading.Thread(target=capture, daemon=True).start()
    taken, deadline_s = [0], time.monotonic() + 60
    while taken[-1] < count and time.monotonic() < deadline_s:
        if sample := ring.take():
            assert sample.image.min() == sample.t_s == sample.image.max()
            taken.append(sample.t_s)
    assert (taken[-1], len(taken) - 1 + ring.dropped) == (count, count)
