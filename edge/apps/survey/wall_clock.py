"""Tells the ledger the date, and again if it jumps, as when a Pi first reaches the network."""

import time
from collections.abc import Callable

from edge.apps.survey.ledger import Ledger
from edge.events import Event
from edge.hal import system
from edge.samples import Sample

CLOCK_EVERY_S, CLOCK_JUMP_S = 10.0, 5.0


class WallClock:
    def __init__(self, ledger: Ledger, clock: Callable[[], float]) -> None:
        self._ledger, self._clock = ledger, clock
        self._checked_s = 0.0
        self._read()

    def check(self, sample: Sample, events: list[Event]) -> None:
        if sample.t_s - self._checked_s >= CLOCK_EVERY_S:
            self._checked_s = sample.t_s
            self._read()

    def _read(self) -> None:
        offset_s = time.time() - self._clock()
        self._ledger.clock = "utc" if system.wall_clock_is_trusted() else "unverified"
        if abs(offset_s - self._ledger.offset_s) > CLOCK_JUMP_S:
            self._ledger.offset_s = offset_s
