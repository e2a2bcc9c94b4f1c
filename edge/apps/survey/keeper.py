"""Puts intervals and trajectories into the store, and on a device never makes the loop wait.

Records are written together once a minute, with the interval so far, so a power cut loses a
minute at most. While the disk fails they wait in memory; when that is full the oldest give way,
and are counted.
"""

import logging
import math
from collections import deque
from concurrent.futures import Future, wait
from functools import partial
from pathlib import Path

from edge.apps.survey.app import SurveyApp
from edge.apps.survey.interval import Record
from edge.apps.survey.ledger import INTERVALS, TRAJECTORIES
from edge.events import Event
from edge.hal.worker import Worker
from edge.io.store import open_store
from edge.samples import Sample

FILE_NAME, FORMAT_VERSION = "survey.sqlite", 1
MAX_ROWS = {INTERVALS: 96 * 92, TRAJECTORIES: 50_000}
MAX_WAITING = {INTERVALS: 96, TRAJECTORIES: 1000}
OPEN_INTERVAL, RUN = "open_interval", "run"
WRITE_EVERY_S, LAST_WRITE_S = 60.0, 3.0

log = logging.getLogger(__name__)


class Keeper:
    """With a `worker` it writes off the loop; without, in line, and a failure is raised."""

    def __init__(self, app: SurveyApp, folder: Path, worker: Worker | None = None) -> None:
        self._app, self._worker = app, worker
        self._store = open_store(folder / FILE_NAME, FORMAT_VERSION, MAX_ROWS)
        self._run = (self._store.value(RUN) or 0) + 1  # track ids start again in each
        cut_short = self._store.value(OPEN_INTERVAL)
        rows = [(INTERVALS, cut_short)] if cut_short else []
        self._store.write(rows, {RUN: self._run, OPEN_INTERVAL: None})
        self._waiting = {name: deque[Record](maxlen=most) for name, most in MAX_WAITING.items()}
        self._writing: Future[None] | None = None
        self._in_hand: list[tuple[str, Record]] = []
        self._written_s = -math.inf

    def record(self, sample: Sample, events: list[Event]) -> None:
        self._queue(self._app.ledger.records)
        if sample.t_s - self._written_s >= WRITE_EVERY_S:
            self._written_s = sample.t_s
            self._write()

    def close(self) -> None:
        for _ in range(2):  # a write may be under way
            self._write()
            if self._writing and not wait([self._writing], LAST_WRITE_S / 2).done:
                log.warning("the disk did not take the last counts in time")
                return
        self._store.close()

    def _queue(self, records: list[tuple[str, Record]]) -> None:
        for table, record in records:
            self._app.unstored += len(self._waiting[table]) == MAX_WAITING[table]
            self._waiting[table].append({RUN: self._run, **record})

    def _take_waiting(self) -> list[tuple[str, Record]]:
        rows = [(table, record) for table, queue in self._waiting.items() for record in queue]
        for queue in self._waiting.values():
            queue.clear()
        return rows

    def _write(self) -> None:
        if self._writing and not self._writing.done():
            return
        if self._writing and (error := self._writing.exception()):
            log.warning("cannot store the counts, and will try again: %s", error)
            self._queue(self._in_hand + self._take_waiting())
        self._in_hand, interval = self._take_waiting(), self._app.ledger.interval
        values = {OPEN_INTERVAL: interval.to_record() if interval else None}
        job = partial(self._store.write, self._in_hand, values)
        if self._worker:
            self._writing = self._worker.submit(job)
        else:
            job()
