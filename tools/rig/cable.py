"""The far end of a serial cable."""

import contextlib
import os
import select
import threading
import time
import tty
from pathlib import Path
from typing import Protocol

READ_BYTES = 65_536
POLL_S = 0.05


class Port(Protocol):
    def send(self, data: bytes) -> None:
        """As on a real line, what the other end has no room for is lost."""

    def receive(self, timeout_s: float = 0.0) -> bytes: ...


class Cable:
    """A pty behind a name that stays the same when it is replugged, as /dev/serial/by-id does.

    It may be unplugged while other threads use it.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._ends: tuple[int, ...] = ()
        self._lock = threading.Lock()
        self.plug()

    def plug(self) -> None:
        with self._lock:
            self._ends = near, far = os.openpty()
            tty.setraw(far)
            os.set_blocking(near, False)
            self.path.symlink_to(os.ttyname(far))

    def unplug(self) -> None:
        with self._lock:
            self.path.unlink(missing_ok=True)
            for end in self._ends:
                os.close(end)
            self._ends = ()

    def clog(self) -> None:
        """Fills the buffer towards this end, as hours without a reader would."""
        far = os.open(self.path, os.O_WRONLY | os.O_NONBLOCK | os.O_NOCTTY)
        while select.select([], [far], [], POLL_S)[1]:
            with contextlib.suppress(BlockingIOError):
                while True:
                    os.write(far, b"\n" * 64)
        os.close(far)

    def send(self, data: bytes) -> None:
        with self._lock:
            while data and self._ends and select.select([], self._ends[:1], [], POLL_S)[1]:
                data = data[os.write(self._ends[0], data) :]

    def receive(self, timeout_s: float = 0.0) -> bytes:
        deadline_s = time.monotonic() + timeout_s
        while True:
            with self._lock:
                watched = self._ends[:1]
                if watched and select.select(watched, [], [], 0)[0]:
                    return os.read(watched[0], READ_BYTES)
            if (left_s := deadline_s - time.monotonic()) <= 0:
                return b""
            waiter = select.poll()  # unlike select, it does not mind a file that is closed
            for end in watched:
                waiter.register(end, select.POLLIN)
            waiter.poll(1000 * min(left_s, POLL_S))
