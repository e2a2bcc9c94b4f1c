"""The log of near misses in the state folder. When it is full, the oldest go."""

import logging
import math
from collections import deque
from concurrent.futures import wait
from datetime import datetime, timezone
from pathlib import Path

from edge.events import Event
from edge.hal import system
from edge.hal.worker import Worker
from edge.io.store import Row, Store, StoreError, open_store
from edge.samples import Sample

FILE_NAME, FORMAT_VERSION = "near_misses.sqlite", 1
TABLE, MAX_ROWS = "near_misses", 10_000
WAITING_ROWS = 256  # for a disk that is slow or fails; later ones are dropped
RETRY_S, LAST_WRITES_S = 5.0, 3.0

log = logging.getLogger(__name__)


class NearMissLog:
    """On a device it writes from a thread, and adds the time of day where the clock is trusted."""

    def __init__(self, state_folder: Path, is_live: bool) -> None:
        self.overflows = {"near_misses": 0}
        layout = state_folder / FILE_NAME, FORMAT_VERSION, {TABLE: MAX_ROWS}
        try:
            self._store = open_store(*layout)
        except StoreError as error:  # a log that cannot be read must not silence the warnings
            log.warning("%s", error)
            self._store = Store(*layout)
        self._worker = Worker("near misses", capacity=3) if is_live else None
        self._waiting = deque[Row]()
        self._tried_s = -math.inf
        self._has_failed = False

    def hear(self, sample: Sample, events: list[Event]) -> None:
        news = [item for item in events if item["type"] == "near_miss"]
        for item in news:
            if len(self._waiting) < WAITING_ROWS:
                self._waiting.append({**item, "utc": _trusted_time() if self._worker else None})
            else:
                self.overflows["near_misses"] += 1
        if news or (self._waiting and sample.t_s - self._tried_s >= RETRY_S):
            self._tried_s = sample.t_s
            if self._worker:
                self._worker.submit(self._write_or_warn)
            else:
                self._write()

    def close(self) -> None:
        if self._worker is None:
            self._store.close()
        else:
            self._worker.submit(self._write_or_warn)
            wait([self._worker.submit(self._store.close)], LAST_WRITES_S)

    def _write(self) -> None:
        if rows := self._waiting.copy():  # the loop may be adding to it
            self._store.write((TABLE, row) for row in rows)
        for _ in rows:
            self._waiting.popleft()

    def _write_or_warn(self) -> None:
        try:
            self._write()
        except StoreError as error:
            if not self._has_failed:
                log.warning("%s; near misses wait in memory", error)
            self._has_failed = True
        else:
            self._has_failed = False


def _trusted_time() -> str | None:
    now = datetime.now(timezone.utc).isoformat(timespec="seconds")
    return now if system.wall_clock_is_trusted() else None
