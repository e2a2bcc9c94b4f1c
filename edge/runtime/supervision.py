"""What systemd hears: ready, how things stand, and a sign of life that only work can give."""

import math
from functools import partial

from edge.hal import systemd
from edge.hal.worker import Worker

FEEDS_PER_TIMEOUT = 4


class Supervision:
    def __init__(self) -> None:
        self._sender = Worker("notify", capacity=8)
        self._feed_every_s = (systemd.watchdog_s() or math.inf) / FEEDS_PER_TIMEOUT
        self._fed_s = 0.0
        self._status = ""

    def say(self, message: str) -> None:
        self._sender.submit(partial(systemd.notify, message))

    def note_step(self, t_s: float, status: str) -> None:
        """A missing camera still gives steps: it is a fault to report, not a reason to restart."""
        if status != self._status:
            self._status = status
            self.say(f"STATUS={status}")
        if t_s - self._fed_s >= self._feed_every_s:
            self._fed_s = t_s
            self.say("WATCHDOG=1")
