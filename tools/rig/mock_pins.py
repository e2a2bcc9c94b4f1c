"""The simulated board's header: mock pins log to a named pipe, and files are its switches."""

import json
import os
import select
import time
from collections.abc import Mapping
from pathlib import Path

from tools.rig.pins import Wires
from tools.rig.timeline import Workbench

POLL_S = 0.02
RELEASED = "released"


class MockPins:
    """As on a Pi at its worst, a pin keeps its level when its owner dies."""

    def __init__(
        self, bench: Workbench, path: Path, numbers: Mapping[str, int], energised_level: str
    ) -> None:
        self._timeline, self._path = bench.timeline, path
        self._names = {f"GPIO{number}": name for name, number in numbers.items()}
        self._energised_levels = (energised_level, "tone")
        self._wires = Wires(bench.timeline, numbers)
        self._claimed: set[str] = set()
        self._rest = b""
        os.mkfifo(path)
        self._pipe = os.open(path, os.O_RDWR)
        bench.closing.callback(os.close, self._pipe)
        bench.repeat(self._read)

    def switch(self, number: int, is_closed: bool) -> None:
        file = self._path.with_name(f"closed-{number}")
        file.touch() if is_closed else file.unlink(missing_ok=True)

    def lose_power(self) -> None:
        for pin in self._names:
            entry = {"monotonic_s": time.monotonic(), "pin": pin, "level": RELEASED}
            os.write(self._pipe, f"{json.dumps(entry)}\n".encode())

    def _read(self) -> None:
        asked_s = time.monotonic()
        if select.select([self._pipe], [], [], POLL_S)[0]:
            *lines, self._rest = (self._rest + os.read(self._pipe, 65_536)).split(b"\n")
            for entry in map(json.loads, lines):
                self._take(self._names[entry["pin"]], entry["level"], entry["monotonic_s"])
        self._wires.settle(asked_s)

    def _take(self, name: str, level: str, t_s: float) -> None:
        is_energised = level in self._energised_levels
        if is_energised and name not in self._claimed:
            self._timeline.breaches.append(f"the {name} pin was energised as it was claimed")
        (self._claimed.discard if level == RELEASED else self._claimed.add)(name)
        self._wires.level(name, is_energised, t_s)
