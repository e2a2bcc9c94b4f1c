"""Puts intervals and trajectories into the store, and on a device never makes the loop wait.

A device stores each count at once, in the sums of the open interval. Heat and trajectories, which
are large, are written once a minute. While the disk fails, records wait in memory; when that is
full the oldest give way, and are counted.
"""

import logging
import math
from collections import deque
from concurrent.futures import Future, wait
from pathlib import Path

from edge.apps.survey.app import SurveyApp
from edge.apps.survey.interval import Record
from edge.apps.survey.ledger import INTERVALS, TRAJECTORIES
from edge.events import Event
from edge.hal.worker import Worker
from edge.io.store import Progress, Store, open_store
from edge.samples import Sample

FILE_NAME, FORMAT_VERSION = "survey.sqlite", 1
MAX_ROWS = {INTERVALS: 96 * 92, TRAJECTORIES: 50_000}
MAX_WAITING = {INTERVALS: 96, TRAJECTORIES: 1000}
OPEN_INTERVAL, OPEN_HEAT, RUN = "open_interval", "open_heat", "run"
COUNTS_EVERY_S, ALL_EVERY_S, RETRY_S, LAST_WRITE_S = 0.2, 60.0, 5.0, 3.0

log = logging.getLogger(__name__)


def open_interval(store: Store) -> Record | None:
    """As far as it had come at the last write."""
    sums = store.value(OPEN_INTERVAL)
    return {**sums, "heat": sums["heat"] + (store.value(OPEN_HEAT) or [])} if sums else None


class Keeper:
    """With a `worker` it writes off the loop; without, in line, and a failure is raised."""

    def __init__(self, app: SurveyApp, folder: Path, worker: Worker | None = None) -> None:
        self._app, self._worker = app, worker
        self._store = open_store(folder / FILE_NAME, FORMAT_VERSION, MAX_ROWS)
        self._run = (self._store.value(RUN) or 0) + 1  # track ids start again in each
        self._waiting = {name: deque[Record](maxlen=most) for name, most in MAX_WAITING.items()}
        if cut_short := open_interval(self._store):
            self._waiting[INTERVALS].append(cut_short)
        self._writing: Future[None] | None = None
        self._in_hand: list[tuple[str, Record]] = []
        self._stored_changes = app.ledger.changes
        self._all_due_s = self._counts_due_s = -math.inf
        self._has_failed = False

    def progress(self) -> Progress:
        """From any thread."""
        return Progress(self._app.ledger.changes, self._stored_changes)

    def record(self, sample: Sample, events: list[Event]) -> None:
        t_s = sample.t_s
        self._queue(self._app.ledger.records)
        if self._writing and not self._writing.done():
            return
        if self._take_back_failed_write():
            self._all_due_s = self._counts_due_s = t_s + RETRY_S
        has_counts = self._worker is not None and self._app.ledger.changes > self._stored_changes
        are_counts_due = has_counts and t_s >= self._counts_due_s
        # An interval that has ended must be stored along with the sums that take its place.
        if t_s >= self._all_due_s or (are_counts_due and self._waiting[INTERVALS]):
            self._all_due_s, self._counts_due_s = t_s + ALL_EVERY_S, t_s + COUNTS_EVERY_S
            self._write(is_all=True)
        elif are_counts_due:
            self._counts_due_s = t_s + COUNTS_EVERY_S
            self._write(is_all=False)

    def close(self) -> None:
        if self._is_idle_soon():
            self._take_back_failed_write()
            self._write(is_all=True)
        if not self._is_idle_soon() or self._take_back_failed_write():
            log.warning("the disk did not take the last counts")
        else:
            self._store.close()

    def _is_idle_soon(self) -> bool:
        return self._writing is None or bool(wait([self._writing], LAST_WRITE_S / 2).done)

    def _queue(self, records: list[tuple[str, Record]]) -> None:
        for table, record in records:
            self._app.unstored += len(self._waiting[table]) == MAX_WAITING[table]
            self._waiting[table].append({RUN: self._run, **record})

    def _take_waiting(self) -> list[tuple[str, Record]]:
        rows = [(table, record) for table, queue in self._waiting.items() for record in queue]
        for queue in self._waiting.values():
            queue.clear()
        return rows

    def _take_back_failed_write(self) -> bool:
        written, self._writing = self._writing, None
        if written is None:
            return False
        if error := written.exception():
            self._queue(self._in_hand + self._take_waiting())
            if not self._has_failed:
                log.warning("cannot store the counts, and will try again: %s", error)
        self._in_hand, self._has_failed = [], error is not None
        return self._has_failed

    def _write(self, is_all: bool) -> None:
        interval, changes = self._app.ledger.interval, self._app.ledger.changes
        values = {RUN: self._run, OPEN_INTERVAL: interval and interval.to_record(with_heat=False)}
        rows = self._in_hand = self._take_waiting() if is_all else []
        heat = {OPEN_HEAT: interval and interval.to_record()["heat"]} if is_all else {}

        def write() -> None:
            self._store.write(rows, values | heat)
            self._stored_changes = changes

        if self._worker:
            self._writing = self._worker.submit(write)
        else:
            write()
