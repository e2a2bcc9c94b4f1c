"""The doctor's own checks, on stand-ins for a Pi 5 and an Orin Nano."""

import asyncio
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import serial

from edge.apps.profile import DeviceIO
from edge.config.load import parse_config
from edge.errors import UserError
from edge.runtime.clock import Clock
from edge.runtime.doctor import facts, jumper, parts
from edge.runtime.doctor.findings import appendices
from edge.runtime.doctor.sensors import SensorWatch
from edge.samples import Sample
from edge.workstation.null_modem import NullModem
from tests.support import example
from tools.rig.stand_ins import gpio

ON_A_JETSON = "outputs.backend=gpiod", "crosswalks.0.call_pin=105", "crosswalks.0.occupied_pin=106"


@pytest.fixture
def root(tmp_path, monkeypatch):
    """Writes a file of the board's."""
    monkeypatch.setattr(facts, "ROOT", tmp_path)
    monkeypatch.setattr(jumper, "SETTLE_S", 0.0)

    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    return write


@pytest.mark.parametrize("backend", ["gpiozero", "gpiod"])
@pytest.mark.parametrize("level", ["high", "low"])
def test_a_wire_proves_an_output_and_its_absence_is_seen(root, tmp_path, backend, level):
    config = example(f"outputs.backend={backend}", f"outputs.energised_level={level}")
    with gpio.board(tmp_path, gpio.PI_5) as header:
        assert "stays high" in asyncio.run(jumper.try_jumper(config, 17, 5)).text
        header.jumpers[5] = 17
        assert asyncio.run(jumper.try_jumper(config, 17, 5)).verdict == "ok"
    assert header.history[17][-1] == {"high": "pulled down", "low": "pulled up"}[level]


def test_a_jetsons_pin_that_opens_and_is_dead_does_not_pass(root, tmp_path):
    root("etc/nv_tegra_release", "# R36 (release), REVISION: 4.3")
    config = example(*ON_A_JETSON)
    with gpio.board(tmp_path, gpio.ORIN_NANO, "nvidia,p3768-0000+p3767-0005") as header:
        header.jumpers[41], header.unmuxed = 105, {105}
        opened = next(iter(parts.active_checks(config, 1)["pins"]()))
        proved = asyncio.run(jumper.try_jumper(config, 105, 41))
    assert (opened.verdict, proved.verdict) == ("warn", "FAIL")
    assert "header pin 29" in opened.text and "jetson.sh" in proved.mend


def test_a_wire_between_two_outputs_is_refused():
    with pytest.raises(UserError, match="27 is wired to"):
        jumper.check_pins(example(), 17, 27)


def test_a_jetson_without_its_depth_cameras_imu_is_told_why(root):
    watch, device_io = SensorWatch(), DeviceIO(time.monotonic, None, None)
    watch.hear(Sample(0.0, index=0, size_px=(4, 4), depth=np.ones((4, 4))))
    assert [item.verdict for item in watch.findings(device_io, 0.1)] == ["ok"]
    root("etc/nv_tegra_release", "# R36")
    assert "build-realsense.sh" in list(watch.findings(device_io, 0.1))[-1].mend


def test_a_weak_supply_fails_and_a_check_that_breaks_stops_no_other(root):
    root("sys/class/hwmon/hwmon2/name", "rpi_volt\n")
    root("sys/class/hwmon/hwmon2/in0_lcrit_alarm", "1\n")
    checks = {"odd": lambda: 1 / 0, **parts.passive_checks(None, Clock())}
    assert [item.part for item in parts.run(checks) if item.verdict == "FAIL"][:2] == [
        "odd",
        "power",
    ]


def test_a_report_names_the_board_and_holds_no_secret(root):
    root("proc/device-tree/model", "Raspberry Pi 5 Model B Rev 1.0\0")
    config = example("camera.source=rtsp://cam/user=a&password=SECRET")
    report = "\n".join(appendices(config, ["cannot open rtsp:/a:SECRET@cam"]))
    assert "board: Raspberry Pi 5 Model B Rev 1.0\n" in report and "SECRET" not in report


def test_the_doctor_tells_a_buses_receiver_nothing():
    """It has no store, so its heartbeat's totals of zero would look like a reset."""
    with closing(NullModem()) as cable, serial.Serial(cable.laptop_port, timeout=0.3) as receiver:
        settings = "camera.source=simulated", f"feed.port={cable.device_port}"
        config = parse_config('profile = "bus"\n[[doors]]\nname = "a"', Path("bus.toml"), settings)
        findings = list(parts.active_checks(config, 1)["sensors"]())
        assert findings and "feed" not in str([it for it in findings if it.verdict == "FAIL"])
        assert receiver.read(100) == b""
