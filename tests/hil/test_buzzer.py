"""The real process, with a camera that is not there, a GPS on a pty, and mock pins."""

import json
import subprocess
import time

from edge.resources import example_config
from tests.support import EDGE, ENVIRONMENT
from tools.rig.cable import Cable


def test_a_missing_camera_sounds_a_tone_that_the_button_mutes(tmp_path):
    pins, events, cable = tmp_path / "pins.jsonl", tmp_path / "events", Cable(tmp_path / "gps")
    settings = {
        "camera.source": tmp_path / "no.mp4",
        "outputs.backend": "mock",
        "outputs.mock_log": pins,
        "inputs.gps_port": cable.path,
    }
    overrides = [f"{key}='{value}'" for key, value in settings.items()]
    overrides += ["outputs.tone_hz=2700", "inputs.mute_pin=24", "inputs.wheel_pin=25"]
    command = [*EDGE, "run", example_config("bike"), *(f"--set={item}" for item in overrides)]

    def wait_for(path, text, count=1):
        deadline_s = time.monotonic() + 300
        while not (path.exists() and path.read_text().count(text) >= count):
            assert process.poll() is None and time.monotonic() < deadline_s
            time.sleep(0.05)

    with events.open("w") as out, subprocess.Popen(command, stdout=out, env=ENVIRONMENT) as process:
        try:
            wait_for(events, "camera_missing")
            wait_for(pins, "tone", 2)
            (tmp_path / "closed-24").touch()
            wait_for(events, '"mute", "on": true')
        finally:
            process.terminate()
    cable.unplug()
    levels = [json.loads(line)["level"] for line in pins.read_text().splitlines()]
    assert process.returncode == 0
    assert set(levels) == {"low", "tone", "released"}
    assert (levels[0], levels[-2:]) == ("low", ["low", "released"])
