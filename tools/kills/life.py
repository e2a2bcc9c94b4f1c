"""One `edge run`, from its start to its kill.

It runs under strace, which holds each call that stores something for a moment, as an SD card
would, and says when one begins. So a kill can be aimed at one, and the trace shows if it hit.
"""

import json
import os
import re
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from edge.events import Event
from tools.scoring import ROOT

EDGE = [sys.executable, "-m", "edge"]
ENVIRONMENT = {"PATH": os.environ["PATH"], "PYTHONPATH": str(ROOT)} | {
    name: value for name, value in os.environ.items() if name in ("HOME", "NUMBA_CACHE_DIR")
}
STORING_CALLS = "/^(pwrite64|f(data)?sync|ftruncate|rename|unlink)"
HOLD_S = 0.015
STRACE = [
    *("strace", "-D", "-f", "--seccomp-bpf", "-qq", "-y", "-s0", "-e", "signal=none"),
    *("-e", f"trace={STORING_CALLS}", "-e", f"inject={STORING_CALLS}:delay_enter={HOLD_S}s"),
]
PATIENCE_S = 400.0  # a first start compiles the kernels


class BrokenPromiseError(Exception):
    """The device did what it must not, or did not do what it must."""


class Aim(NamedTuple):
    calls: int  # the kill waits until this many more storing calls have begun,
    then_s: float  # and then this long


class Life:
    """All that the device stores is beside `site`."""

    def __init__(self, site: Path) -> None:
        self.events: list[Event] = []
        self.began_utc_s = time.time()
        self._folder, self._trace = str(site.parent), ""
        self._errors = site.parent.with_name("errors.txt")
        self._is_killed = False
        self._news = threading.Condition()
        trace_out, trace_in = os.pipe()
        with self._errors.open("w") as errors:
            self._process = subprocess.Popen(
                [*STRACE, "-o", f"/dev/fd/{trace_in}", *EDGE, "run", str(site)],
                env=ENVIRONMENT,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=errors,
                pass_fds=[trace_in],
            )
        os.close(trace_in)
        self._readers = [
            threading.Thread(target=self._read_events, daemon=True),
            threading.Thread(target=self._read_trace, args=[trace_out], daemon=True),
        ]
        for reader in self._readers:
            reader.start()

    def __enter__(self) -> "Life":
        return self

    def __exit__(self, *_: object) -> None:
        self._is_killed = True
        self._process.kill()
        self._process.wait()
        for reader in self._readers:
            reader.join()

    @property
    def is_over(self) -> bool:
        return self._is_killed or self._process.poll() is not None

    @property
    def was_killed(self) -> bool:
        return self._process.returncode == -9

    @property
    def was_in_a_storing_call(self) -> bool:
        """Ask once it is over. A thread's last line has a result, unless the kill cut it."""
        last_lines = {line.split()[0]: line for line in self._trace.splitlines()}
        last_calls = dict(re.findall(r"(?m)^(\d+) +(\w+\(.*)", self._trace))
        return any(
            self._folder in call and not re.search(r"= -?\d", last_lines[thread])
            for thread, call in last_calls.items()
        )

    def told(self, kind: str) -> list[Event]:
        return [item for item in self.events[:] if item["type"] == kind]

    def wait_for(self, is_true: Callable[[], object], what: str) -> bool:
        """False if the kill came first."""
        deadline_s = time.monotonic() + PATIENCE_S
        while not is_true():
            if self._is_killed:
                return False
            if self.is_over or time.monotonic() > deadline_s:
                status, errors = self._process.returncode, self._errors.read_text()
                raise BrokenPromiseError(f"no {what} (exit status {status}):\n{errors[-2000:]}")
            with self._news:
                self._news.wait(0.05)
        return True

    def wait_until_told(self, kind: str, count: int = 1) -> bool:
        return self.wait_for(lambda: len(self.told(kind)) >= count, f"{kind} event")

    def ask_to_stop(self) -> None:
        self._process.terminate()

    def stop(self) -> None:
        self.ask_to_stop()
        if status := self._process.wait(PATIENCE_S):
            raise BrokenPromiseError(f"exit status {status} when it was asked to stop")

    def kill(self, aim: Aim, patience_s: float) -> None:
        """If the calls do not come within `patience_s`, it is killed then."""
        wanted = self._count_calls() + aim.calls
        with self._news:
            self._news.wait_for(lambda: self._count_calls() >= wanted or self.is_over, patience_s)
        time.sleep(aim.then_s)
        if self._process.poll():
            self.wait_for(bool, "reason to end")
        self._is_killed = True
        self._process.kill()

    def _count_calls(self) -> int:
        return sum(self._folder in line for line in self._trace.split("\n"))

    def _read_events(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:
                if line.endswith(b"\n"):
                    self.events.append(json.loads(line))
                self._tell()

    def _read_trace(self, descriptor: int) -> None:
        while data := os.read(descriptor, 65536):
            self._trace += data.decode()
            self._tell()
        os.close(descriptor)
        self._process.wait()
        self._tell()

    def _tell(self) -> None:
        with self._news:
            self._news.notify_all()
