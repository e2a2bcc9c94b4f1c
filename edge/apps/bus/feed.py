"""Records go to the store first, and the feed is read back from the store.

So a record's number is its sequence number for ever, nothing is sent that a power cut could
take back, and resending is only reading again.
"""

import asyncio
import copy
import logging
import math
import time
from collections.abc import Callable
from concurrent.futures import wait
from pathlib import Path

from edge.apps.bus.app import BusApp
from edge.apps.bus.door import worst
from edge.apps.bus.ledger import Books
from edge.config.bus import FEED
from edge.hal.serial_port import SerialPort
from edge.hal.worker import Worker
from edge.io import papc
from edge.io.store import Progress, StoreError, open_store
from edge.samples import Sample

STORE_NAME, STORE_FORMAT = "bus.sqlite", 1
RECORDS, BOOKS, SENT = "records", "books", "sent"
MAX_RECORDS, MAX_RECORDS_IN_MEMORY = 200_000, 5000
POLL_S, STORE_TIMEOUT_S, CLOCK_EVERY_S = 0.1, 3.0, 1.0
RETRY_S = 1.0
BACKLOG_BYTES = 1024

log = logging.getLogger(__name__)


class Feed:
    """Making one restores the application's books. Its calls block."""

    def __init__(self, app: BusApp, state_folder: Path | None) -> None:
        self._app = app
        path = state_folder / STORE_NAME if state_folder else None
        limits = {RECORDS: MAX_RECORDS if path else MAX_RECORDS_IN_MEMORY}
        self._store = open_store(path, STORE_FORMAT, limits)
        self._stored_books = Books(**self._store.value(BOOKS) or {})
        app.ledger.books = copy.deepcopy(self._stored_books)
        self._last = self._store.last_number(RECORDS)
        self._sent = self._noted_sent = self._store.value(SENT) or 0
        self._requests = papc.RequestReader()
        self._beat_s = self._failed_s = -math.inf
        self._stored = 0  # of this run's records
        self.has_failed = False

    def progress(self) -> Progress:
        """From any thread."""
        return Progress(self._app.ledger.posted, self._stored)

    def exchange(self, t_s: float, received: bytes, room_bytes: int) -> bytes:
        """Stores what is new, and returns what to send."""
        for kind, number in self._requests.feed(received):
            if kind == papc.RESEND:
                self._sent = min(self._sent, max(number - 1, 0))
        data = b""
        try:
            if t_s - self._failed_s >= RETRY_S:
                self._save()
                self.has_failed = False
        except StoreError as error:
            self._fail(t_s, error)
        try:  # what is stored can be sent, and sent again, from a disk that is full
            data = self._unsent(room_bytes // papc.LONGEST_BYTES - 1)
        except StoreError as error:
            self._fail(t_s, error)
        is_due = t_s - self._beat_s >= self._app.config.feed.heartbeat_s
        if is_due and room_bytes >= papc.LONGEST_BYTES and (self._sent == self._last or not data):
            self._beat_s, books = t_s, self._stored_books
            quality = worst(self._app.quality, "defect" if self.has_failed else "regular")
            data += papc.heartbeat(self._last, books.total(0), books.total(1), books.load, quality)
        return data

    def close(self) -> None:
        try:
            self._save()
        finally:
            self._store.close()

    def _fail(self, t_s: float, error: StoreError) -> None:
        if not self.has_failed:
            log.warning("%s; counts wait in memory", error)
        self.has_failed = True
        if t_s - self._failed_s >= RETRY_S:
            self._failed_s = t_s

    def _save(self) -> None:
        outbox = self._app.ledger.outbox
        waiting = outbox.copy()  # the loop may be adding to it
        if waiting or self._sent != self._noted_sent or not self._store.is_open_for_writing:
            values = {SENT: self._sent} | ({BOOKS: waiting[-1][1]} if waiting else {})
            self._store.write([(RECORDS, record) for record, _ in waiting], values)
            self._noted_sent = self._sent
        for _ in waiting:
            self._stored_books = Books(**outbox.popleft()[1])
            self._last += 1
            self._stored += 1

    def _unsent(self, limit: int) -> bytes:
        if self._sent >= self._last or limit < 1:
            return b""
        rows = list(self._store.rows(RECORDS, self._sent + 1, limit))
        self._sent = rows[-1][0]
        return b"".join(papc.of_record(*row) for row in rows)


class LiveFeed:
    """A source, of what the receiver sends and of the wall clock. The disk is in its own thread."""

    def __init__(self, feed: Feed, port: SerialPort | None, clock: Callable[[], float]) -> None:
        self._feed, self._port, self._clock = feed, port, clock
        self._worker = Worker("store", capacity=2)
        self._job: asyncio.Future[None] | None = None
        self._to_send = b""
        self._faults: tuple[str, ...] = ()
        self._given_s = -math.inf

    async def next(self) -> Sample:
        while True:
            received = (
                await self._port.read(POLL_S) if self._port else await asyncio.sleep(POLL_S, b"")
            )
            is_stuck = not await self._exchange(received)
            faults: tuple[str, ...] = ("store",) if is_stuck or self._feed.has_failed else ()
            faults += ("feed_missing",) if self._port and not self._port.is_open else ()
            if received or faults != self._faults or self._clock() - self._given_s >= CLOCK_EVERY_S:
                break
        self._given_s, self._faults = self._clock(), faults
        return Sample(self._given_s, FEED, received=received, utc_s=time.time(), faults=faults)

    def close(self) -> None:
        """What the shutdown added is stored now, and sent after the next start."""
        wait([self._worker.submit(self._feed.close)], STORE_TIMEOUT_S)
        if self._port:
            self._port.close()

    async def _exchange(self, received: bytes) -> bool:
        t_s, room_bytes = self._clock(), self._port.room_bytes if self._port else 0

        def exchange() -> None:
            self._to_send = self._feed.exchange(t_s, received, room_bytes)

        self._job = self._job or asyncio.wrap_future(self._worker.submit(exchange))
        if not (await asyncio.wait([self._job], timeout=STORE_TIMEOUT_S))[0]:
            return False
        job, self._job = self._job, None
        job.result()
        if self._port and self._to_send:
            self._port.write(self._to_send)
        return True
