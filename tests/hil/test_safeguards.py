"""What the full rig shows of the service, held quickly; and what only a file can show."""

import asyncio
import json
import logging
import re
import signal
import threading
from pathlib import Path

import pytest
import tomlkit
from packaging.requirements import Requirement

from edge.config.file import edited
from edge.config.sections import CameraConfig, OutputsConfig
from edge.errors import UserError
from edge.hal import systemd
from edge.hal.cameras.choose import for_live_use
from edge.hal.claim import Claim
from edge.hal.pins import Outputs
from edge.io.console.guard import Guard
from edge.runtime import supervision
from edge.runtime.console.attempts import Attempts
from edge.runtime.console.limits import FIXED, PATHS, check_change
from edge.runtime.event_publisher import EventPublisher
from tests.hil.bench import CALL, Device
from tests.support import EXAMPLE, ROOT, example
from tools.harness import START_S, wait_until
from tools.rig.manager import Unit

RELEASE_TRIES = 30
WITH_A_SECRET = '[mqtt]\nurl = "mqtts://fleet.example"\npassword_file = "secret"\n'


def change(folder, key, value, text=WITH_A_SECRET):
    path = folder / "site.toml"
    check_change(text, edited(text, path, key, value), path)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("mqtt.password_file", "other"),
        ("mqtt", {"url": "mqtts://fleet.example", "password_file": "site.toml"}),
        ("mqtt.url", "mqtt://elsewhere.example"),
        ("detector.delegate", "mine.so"),
        ("outputs.mock_log", "site.toml"),
        ("route.stops_file", "secret"),
        ("route.stops_file", "site.toml.previous"),
        ("route.stops_file", "../stops.txt"),
        ("route.stops_file", "link"),
        ("doors.0.source", "../private.mp4"),
    ],
)
def test_the_console_cannot_name_a_file_that_is_not_its_business(tmp_path, key, value):
    (tmp_path / "link").symlink_to("secret")
    with pytest.raises(UserError, match="over the console"):
        change(tmp_path, key, value)


def test_the_console_can_still_set_up_a_site(tmp_path):
    allowed = {
        "camera.source": "pi:1",
        "feed.port": "/dev/ttyUSB0",
        "route.stops_file": "stops.txt",
    }
    for key, value in {**allowed, "mqtt.topic": "a/b", "mqtt.password_file": None}.items():
        change(tmp_path, key, value)
    change(tmp_path, "mqtt.url", "mqtt://fleet.example", text="")


def test_every_setting_that_names_a_file_has_a_rule_for_the_console():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "edge/config").glob("*.py"))
    names = set(re.findall(r"(\w+): FilePath", source))
    assert len(names) > 8 and names <= {*PATHS, *(key.rpartition(".")[2] for key in FIXED)}


def test_wrong_passphrases_outlast_a_restart_and_a_damaged_count(tmp_path):
    attempts = Attempts(tmp_path / "site.toml")
    for spoil in (lambda: attempts.write(3), lambda: next(tmp_path.iterdir()).write_text("")):
        spoil()
        with pytest.raises(UserError, match="wait 30 s"):
            Guard(600, attempts.read()).allow_attempt(0.0)
    attempts.write(0)
    assert (attempts.read(), list(tmp_path.iterdir())) == (0, [])
    Attempts(tmp_path / "no folder" / "site.toml").write(1)


def test_a_warning_does_not_wait_for_standard_error(monkeypatch):
    has_room, written, publisher = threading.Event(), [], EventPublisher()
    blocked = logging.Handler()
    blocked.emit = lambda record: has_room.wait(30) and written.append(record.getMessage())
    monkeypatch.setattr(logging.getLogger(), "handlers", [blocked, publisher])
    publisher.take_over_logging()
    logging.getLogger("edge").warning("unplugged")
    assert (written, list(publisher.recent)) == ([], ["warning: unplugged"])
    has_room.set()
    publisher.written().result(30)
    assert written == ["unplugged"]


def test_a_loop_that_stands_still_leaves_the_outputs_safe_until_it_has_noticed(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(supervision, "HUNG_S", 0.2)
    log, noticed = tmp_path / "pins.jsonl", asyncio.Event()
    outputs = Outputs(OutputsConfig(backend="mock", mock_log=str(log)), {"call": 17})

    def levels():
        return [json.loads(line)["level"] for line in log.read_text().splitlines()]

    async def hang():
        outputs.drive({"call": True})
        guard = asyncio.create_task(supervision.guard_outputs(outputs, noticed.set))
        await asyncio.sleep(0)
        wait_until(lambda: outputs.is_held_safe)
        outputs.drive({"call": True})
        assert levels() == ["low", "high", "low"]
        await noticed.wait()
        for _ in range(RELEASE_TRIES):  # on a busy machine the guard may rightly hold them again
            outputs.drive({"call": True})
            if "high" in levels()[3:]:
                break
            await asyncio.sleep(supervision.TURN_EVERY_S)
        assert levels()[:4] == ["low", "high", "low", "high"]
        guard.cancel()

    asyncio.run(asyncio.wait_for(hang(), 60))
    outputs.close()


def test_a_sensor_that_repeats_itself_is_frozen_sooner_than_a_stream():
    def frozen_s(**settings):
        return for_live_use(CameraConfig(**settings)).frozen_s

    assert [frozen_s(source=source) for source in ("pi", "realsense", "0")] == [0.5] * 3
    assert (frozen_s(source="rtsp://camera.example"), frozen_s(source="pi", frozen_s=9)) == (3, 9)


def test_restarts_are_counted_and_the_pins_in_use_are_noted(tmp_path, monkeypatch):
    assert (systemd.count_start(), Claim.noted()) == (0, None)
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    assert [systemd.count_start() for _ in range(3)] == [0, 1, 2]
    Claim.of(example("outputs.backend=mock", f"outputs.mock_log={tmp_path}/log")).note()
    claim = Claim.noted()
    claim.release(claim.pins["main call"])
    entries = map(json.loads, (tmp_path / "log").read_text().splitlines())
    assert [(it["pin"], it["level"]) for it in entries] == [
        ("GPIO17", "low"),
        ("GPIO17", "released"),
    ]


def catches(process_id, signal_number):
    status = Path(f"/proc/{process_id}/status").read_text()
    return int(re.search(r"SigCgt:\s*(\w+)", status)[1], 16) >> (signal_number - 1) & 1


def test_a_stop_during_start_up_is_clean(tmp_path):
    with Device(tmp_path, EXAMPLE, "camera.source=/dev/video-none") as device:
        device.expect(CALL, START_S)
        device.wait_for(lambda: catches(device.popen.pid, signal.SIGTERM), "signal handler")
        device.stop()
    assert device.relay() == [CALL, "released"]


def test_gpiozero_knows_the_pi_5_and_lgpio_has_a_folder_to_write_in():
    project = tomlkit.parse((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    (gpiozero,) = (it for it in map(Requirement, project["dependencies"]) if it.name == "gpiozero")
    assert "2.0.1" not in gpiozero.specifier and "2.0.1.post3" in gpiozero.specifier
    unit = Unit()
    assert Path(unit.text("WorkingDirectory")) == Path("/run", unit.text("RuntimeDirectory"))


def test_systemd_never_gives_up_and_a_pi_lets_go_of_a_dead_owners_pins():
    unit = Unit()
    assert (unit.seconds("StartLimitIntervalSec"), unit.text("Restart")) == (0, "always")
    assert "edge safe" in unit.text("ExecStopPost")
    assert "dtparam=strict_gpiod" in (ROOT / "firmware_config/boot/pi.txt").read_text().split()
