"""The console of a device that cannot start, and the end of one whose side job fails."""

import asyncio
import contextlib
import json
import sys
import threading

import pytest

from edge.config.file import ConfigFile
from edge.config.sections import ConsoleConfig
from edge.errors import UserError
from edge.hal.pins import Outputs
from edge.io.passphrase import hash_passphrase
from edge.runtime import service
from edge.runtime.clock import Clock
from edge.runtime.event_publisher import EventPublisher
from edge.runtime.host import Host
from edge.workstation.console_client import Client, NoAnswerError
from edge.workstation.null_modem import NullModem
from tests.hil.bench import CALL, Device
from tests.support import EXAMPLE, example, run_edge
from tools.harness import START_S, Process, wait_until

PASSPHRASE = "seven geese crossing"
PORT = 'port = "/dev/ttyAMA0"\n'


def status_of(client):
    with contextlib.suppress(NoAnswerError):
        return client.ask_json("status", quiet_s=0.5)
    return None


def test_the_console_leads_from_one_failure_to_the_next(tmp_path):
    with contextlib.closing(NullModem()) as cable:
        site, text = tmp_path / "site.toml", EXAMPLE.read_text().replace("_pin = 27", "_pin = 400")
        text += f'[console]\nport = "{cable.device_port}"\n'
        text += f'passphrase_hash = "{hash_passphrase(PASSPHRASE)}"\n'
        site.write_text(text.replace("fps = 10", "fsp = 10"))
        client = Client(cable.laptop_port, 115_200)
        with Device(tmp_path, site) as device, contextlib.closing(client):
            status = wait_until(lambda: status_of(client), START_S)
            assert status["health"] == "fault: cannot_start" and "apply" in status["remedy"]
            assert 'did you mean "fps"' in status["cause"]
            client.log_in(PASSPHRASE)
            for command in ("view", "picture", "test main call on"):
                with pytest.raises(UserError, match="could not start"):
                    client.ask(command)
            if not client.ask_json("time")["wall_time_trusted"]:  # else the network outranks it
                told = client.ask_json("settime 2027-03-01T14:05:10+01:00")
                assert (told["wall_time"][:16], told["time_source"]) == (
                    "2027-03-01T13:05",
                    "console",
                )
            site.write_text(text)  # as someone with a login on the board would
            wait_until(lambda: "pin 400" in (status_of(client) or {}).get("cause", ""), START_S)
            assert device.relay()[-1] == CALL and "high" not in device.relay()
            report = tmp_path / "report.txt"
            client.close()
            result = run_edge("doctor", "--port", cable.laptop_port, "--report", report)
            assert result.returncode == 1 and "cannot open pin 400" in result.stdout
            assert "camera.fps = 10" in report.read_text() and "scrypt" not in report.read_text()
            device.stop()


@pytest.mark.parametrize(
    ("text", "previous", "baud"),
    [
        (
            f"profile = crossing\n[console]\n{PORT}baud = 9600\nidle_s = ?\n[mqtt]\nbaud = 1",
            "",
            9600,
        ),
        (f'profile = "tram"\nconsole.{PORT}console.baud = "fast"', "", 115_200),
        (f"[camera\nconsole.baud = 1200\n[console]\n{PORT}", "", 115_200),
        (f"[Console]\n{PORT.replace('port', 'Port', 1)}BAUD = 2400", "", 2400),
        (f"[camera\n[CONSOLE]\n{PORT}Baud = 2400", "", 2400),
        ("", f'profile = "bus"\n[console]\n{PORT}baud = 4800', 4800),
        ("\0\0\0", f"[console]\n{PORT}baud = 4800", 4800),
        ('profile = "bus"', f"[console]\n{PORT}", None),
    ],
)
def test_the_console_is_found_in_a_broken_file_or_the_last_good_one(tmp_path, text, previous, baud):
    (tmp_path / "site.toml").write_text(text)
    (tmp_path / "site.toml.previous").write_text(previous)
    console = ConfigFile(tmp_path / "site.toml").console()
    assert (console.port and console.baud) == baud


def test_a_rollback_from_a_broken_file_keeps_the_good_one(tmp_path):
    (tmp_path / "site.toml").write_text("[broken")
    (tmp_path / "site.toml.previous").write_text(good := EXAMPLE.read_text())
    ConfigFile(tmp_path / "site.toml").roll_back()
    assert [(tmp_path / f"site.toml{end}").read_text() for end in ("", ".previous")] == [good] * 2


@pytest.mark.parametrize(
    ("error", "deaths", "part"),
    [(UserError("no"), 0, "model"), (OSError(5, "I/O"), 0, "model"), (KeyError(), 0, "model"),
     (None, service.MAX_DEATHS, "process")],
)  # fmt: skip
def test_whatever_stops_the_start_leads_to_the_console(tmp_path, monkeypatch, error, deaths, part):
    def serve(config, file, start):
        start.part = "model"
        raise error

    def rescue(file, start, console, error):
        raise SystemExit((start.part, console.port))

    monkeypatch.setattr(service, "serve", serve)
    monkeypatch.setattr(service, "_rescue", rescue)
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    (tmp_path / service.UNFINISHED).write_text(str(deaths))
    with pytest.raises(SystemExit) as ending:
        service.run_service(ConfigFile(EXAMPLE, [f"console.port={tmp_path}/port"]))
    assert ending.value.code == (part, f"{tmp_path}/port")
    assert not (tmp_path / service.UNFINISHED).exists()  # so the next start is a real one


async def raising():
    raise ValueError("broken")


async def starting_a_thread_that_dies():
    threading.Thread(target=lambda: int("broken")).start()


async def being_refused_by_a_worker():
    (refused := asyncio.Future()).cancel()
    await refused


@pytest.mark.parametrize("job", [raising, starting_a_thread_that_dies, being_refused_by_a_worker])
def test_a_side_job_that_fails_ends_the_rest(job, caplog):
    async def run():
        host = Host(None, ConsoleConfig(), Clock(), EventPublisher())
        return await host._run_jobs(asyncio.sleep(60), [asyncio.sleep(0), job()]), host

    error, host = asyncio.run(asyncio.wait_for(run(), 30))
    assert error and host.has_side_job_failed and host.failure in caplog.text


# The loop stands still with the relay energised, and when it turns again the guard's job fails.
HANG = """
import sys, time
from edge import cli
from edge.runtime.loop import Loop

def fail(*_):
    Loop.fail_safe = fail_safe
    raise ValueError("the guard broke")

def hang(loop, sample):
    if any(loop.levels.values()):
        Loop._stamped = stamped
        time.sleep(2)
        print("woke", time.monotonic(), file=sys.stderr, flush=True)
        Loop.fail_safe = fail
    return stamped(loop, sample)

stamped, fail_safe, Loop._stamped = Loop._stamped, Loop.fail_safe, hang
cli.main()
"""


def test_without_systemd_a_hung_loop_is_made_safe_and_a_failed_guard_exits_1(tmp_path):
    site, log = tmp_path / "site.toml", tmp_path / "pins.jsonl"
    site.write_text(EXAMPLE.read_text().replace("\nwaiting_area_m", "\n#waiting_area_m"))
    settings = ["camera.source=simulated", "outputs.backend=mock", f"outputs.mock_log={log}"]
    settings += ["camera.stale_s=10", "detector.timeout_s=10"]
    command = [sys.executable, "-c", HANG, "run", site, *(f"--set={it}" for it in settings)]
    with Process(command) as device:
        assert device.popen.wait(START_S) == 1
        errors = device.all_errors
    assert "ValueError: the guard broke" in errors
    woke_s = float(errors.partition("woke ")[2].split()[0])
    entries = [json.loads(line) for line in log.read_text().splitlines()]
    before = {it["pin"]: it["level"] for it in entries if it["monotonic_s"] < woke_s}
    assert "high" in {it["level"] for it in entries} and set(before.values()) == {"low"}


def test_a_pin_that_fails_leaves_no_other_energised():
    config = example("outputs.backend=mock")
    with contextlib.closing(Outputs(config.outputs, {"a": 5, "b": 6})) as outputs:
        outputs.drive({"a": True, "b": True})
        outputs._lines["a"].close()
        with pytest.raises(Exception, match="closed"):
            outputs.make_safe()
        assert outputs._energised == {"a": True, "b": False}
        outputs._energised["a"] = False
