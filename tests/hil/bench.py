"""A real `edge run` process, seen only from outside: its pins, its output and its console."""

import json
import signal
import subprocess
import time

from tests.support import EDGE, ENVIRONMENT, of_type

CALL, NO_CALL = "low", "high"
START_S = 400  # a cold start compiles the kernels


class Process:
    def __init__(self, folder, config, *overrides, **environment):
        self.folder = folder
        (folder / "pins.jsonl").touch()
        settings = ["outputs.backend=mock", f"outputs.mock_log={folder}/pins.jsonl", *overrides]
        with (folder / "events.jsonl").open("a") as events:
            self.process = subprocess.Popen(
                [*EDGE, "run", config, *(f"--set={setting}" for setting in settings)],
                env={**ENVIRONMENT, **environment},
                stdout=events,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    def read(self, name):
        return [json.loads(line) for line in (self.folder / name).read_text().split("\n")[:-1]]

    def relay(self):
        return [entry["level"] for entry in self.read("pins.jsonl") if entry["pin"] == "GPIO17"]

    def events(self, kind, *keys):
        events = of_type(self.read("events.jsonl"), kind)
        return [tuple(item[key] for key in keys) for item in events]

    def wait_for(self, condition, patience_s=60):
        deadline_s = time.monotonic() + patience_s
        while not condition():
            assert self.process.poll() is None and time.monotonic() < deadline_s
            time.sleep(0.05)

    def expect(self, level, patience_s=60):
        self.wait_for(lambda: self.relay()[-1:] == [level], patience_s)

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(30)
