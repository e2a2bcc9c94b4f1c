"""The log of near misses in the state folder. When it is full, the oldest go."""

import logging
from concurrent.futures import wait
from datetime import datetime, timezone
from functools import partial
from pathlib import Path

from edge.events import Event
from edge.hal import system
from edge.hal.worker import Worker
from edge.io.store import StoreError, open_store
from edge.samples import Sample

FILE_NAME, FORMAT_VERSION = "near_misses.sqlite", 1
TABLE, MAX_ROWS = "near_misses", 10_000
WAITING_ROWS, LAST_WRITES_S = 16, 3.0

log = logging.getLogger(__name__)


class NearMissLog:
    """On a device it writes from a thread, and adds the time of day where the clock is trusted."""

    def __init__(self, state_folder: Path, is_live: bool) -> None:
        self._store = open_store(state_folder / FILE_NAME, FORMAT_VERSION, {TABLE: MAX_ROWS})
        self._worker = Worker("near misses", WAITING_ROWS) if is_live else None

    def hear(self, _: Sample, events: list[Event]) -> None:
        for item in events:
            if item["type"] != "near_miss":
                continue
            if self._worker is None:
                self._store.write([(TABLE, {**item, "utc": None})])
            elif self._worker.submit(partial(self._write_live, item)).cancelled():
                log.warning("a near miss is not stored: the disk is too slow")

    def close(self) -> None:
        if self._worker is None:
            self._store.close()
        else:
            wait([self._worker.submit(self._store.close)], LAST_WRITES_S)

    def _write_live(self, item: Event) -> None:
        now = datetime.now(timezone.utc).isoformat(timespec="seconds")
        utc = now if system.wall_clock_is_trusted() else None
        try:
            self._store.write([(TABLE, {**item, "utc": utc})])
        except StoreError as error:
            log.warning("a near miss is not stored: %s", error)
