"""The log of near misses in the state folder. When it is full, the oldest go."""

import logging
from pathlib import Path

from edge.events import Event
from edge.io.dating import Corrections, dating_of
from edge.io.store import Store, StoreError, open_store
from edge.io.write_behind import WriteBehind
from edge.iso_time import utc_text
from edge.samples import Sample
from edge.worker import Worker

FILE_NAME = "near_misses.sqlite"
FORMAT_VERSION = 1
TABLE = "near_misses"
MAX_ROWS = 10_000
WAITING_ROWS = 256  # for a disk that is slow or fails; later ones are dropped

log = logging.getLogger(__name__)


class NearMissLog:
    """A near miss gets its time of day, `utc`, only once the clock is trusted."""

    def __init__(self, state_folder: Path, is_live: bool) -> None:
        layout = state_folder / FILE_NAME, FORMAT_VERSION, {TABLE: MAX_ROWS}
        try:
            store = open_store(*layout)
        except StoreError as error:  # a log that cannot be read must not silence the warnings
            log.warning("%s", error)
            store = Store(*layout)
        worker = Worker("store", capacity=3) if is_live else None
        self.queue = WriteBehind(store, TABLE, {TABLE: WAITING_ROWS}, worker, keeps_oldest=True)
        self.close = self.queue.close
        self._corrections = Corrections(store)

    def record(self, sample: Sample, events: list[Event]) -> None:
        for item in (item for item in events if item["type"] == "near_miss"):
            row = {**item, "utc": None}
            if sample.utc_s is not None:
                row |= {"utc_s": round(sample.utc_s, 2), **dating_of(sample)}
                row["utc"] = utc_text(sample.utc_s) if sample.is_utc_trusted else None
            self.queue.put([(TABLE, row)])
        if values := self._corrections.values(sample.clock_setting):
            self.queue.put(values=values)
        self.queue.tend(sample.t_s)
