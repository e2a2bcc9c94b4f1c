"""A bad mounting's advice reaches whoever fits the camera."""

import asyncio
from types import SimpleNamespace
from unittest.mock import MagicMock

from edge.apps.bus.profile import PROFILE
from edge.config.load import load_config
from edge.runtime.device import Device
from edge.runtime.doctor import parts
from edge.sim.bus import doorway
from edge.sim.bus.mountings import MOUNTINGS
from tests.apps.bus.common import EXAMPLE, Bus


def test_the_doctor_says_how_to_move_the_camera(monkeypatch):
    monkeypatch.setattr(doorway, "overhead", lambda _: MOUNTINGS["blind"])
    small = "camera.width_px=128", "camera.height_px=72", "camera.fps=10"
    config = load_config(EXAMPLE, ["camera.source=simulated", *small])
    monkeypatch.setattr("edge.algos.bus.counter.ADVICE_FITS", 2)
    found = asyncio.run(parts._sensors(config, watch_s=1.5))
    assert [(item.verdict, item.part) for item in found if "raise it" in item.mend] == [
        ("FAIL", "front")
    ]


def test_the_doctor_fails_a_camera_that_delivers_and_sees_nothing(monkeypatch):
    monkeypatch.setattr(doorway.Doorway, "_add_noise", lambda _, depth_m, __: 0 * depth_m)
    monkeypatch.setattr("edge.algos.bus.counter.BAD_FOR_S", 0.0)
    small = "camera.width_px=128", "camera.height_px=72", "camera.fps=10"
    config = load_config(EXAMPLE, ["camera.source=simulated", *small])
    found = asyncio.run(parts._sensors(config, watch_s=0.3))
    assert any(item.verdict == "FAIL" and "front_blind" in item.text for item in found)


def test_the_status_gives_the_set_up_page_advice_only_while_there_is_some():
    bus = Bus()
    pipeline = SimpleNamespace(profile=PROFILE, app=bus.app, config=bus.app.config)
    device = MagicMock(pipeline=pipeline, _status_s=0.0, **{"loop.t_s": 1.0})
    bus.show(1950, seconds=3)
    assert Device.status(device)["advice"]["front"].startswith("the camera is 1.95 m above")
    bus.show(2500, seconds=8)
    assert "advice" not in Device.status(device)
