"""Records go to the store first, and the feed is read back from the store.

So a record's number is its sequence number for ever, nothing is sent that a power cut could
take back, and resending is only reading again.
"""

import asyncio
import copy
import math
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from dataclasses import asdict
from pathlib import Path

from edge.apps.bus.app import IDLE, BusApp
from edge.apps.bus.door import worst
from edge.apps.bus.resumption import Resumption
from edge.apps.bus.trip_recorder import TripState
from edge.config.bus import FEED
from edge.hal.serial_port import SerialPort
from edge.io import papc
from edge.io.dating import DATING_FIELDS, Corrections
from edge.io.store import Row, StoreError, open_store
from edge.io.write_behind import WriteBehind
from edge.samples import Sample
from edge.worker import Worker

STORE_NAME = "bus.sqlite"
STORE_FORMAT = 1
RECORDS, TRIP_STATE, SENT = "records", "books", "sent"  # the store's table, and its named values
TRIP_CLOCK = "books_clock"  # how the trip's state was dated; also a named value
MAX_RECORDS = 200_000
MAX_RECORDS_IN_MEMORY = 5000  # with no state folder
WAITING_RECORDS = 4096  # for a failing disk; later ones are dropped, but the totals still count
POLL_S = 0.1
STORE_TIMEOUT_S = 3.0  # a write that takes longer is a fault
SAMPLE_EVERY_S = 1.0  # so that a stop can time out while no camera delivers
RETRY_S = 1.0
LOOK_BACK_RECORDS = 256  # are read at once, in the search for earlier trips
BACKLOG_BYTES = 1024  # what may wait for the serial port


class Feed:
    """Making one restores the application's trip. Its calls block, except for `record`."""

    def __init__(self, app: BusApp, state_folder: Path | None) -> None:
        self._app = app
        path = state_folder / STORE_NAME if state_folder else None
        limits = {RECORDS: MAX_RECORDS if path else MAX_RECORDS_IN_MEMORY}
        self._store = open_store(path, STORE_FORMAT, limits)
        self.queue = WriteBehind(
            self._store, RECORDS, {RECORDS: WAITING_RECORDS}, keeps_oldest=True
        )
        self.close = self.queue.close
        self._read_state()
        app.trip_recorder.state = copy.deepcopy(self._stored_state)
        app.trip_recorder.is_load_sound = self._is_load_sound()
        self._corrections = Corrections(self._store)
        self._restore_dating()
        self._sent = self._store.value(SENT) or 0
        self._requests = papc.RequestReader()
        self._beat_s = -math.inf

    def record(self, sample: Sample | None = None, *_: object) -> None:
        """Call after each step of the application."""
        recorder = self._app.trip_recorder
        if sample and (values := self._corrections.values(sample.clock_setting)):
            self.queue.put(values=values)
        for row, state in recorder.records:
            resumption = recorder.resumption and asdict(recorder.resumption)
            dating = {name: row[name] for name in DATING_FIELDS if name in row}
            if "last_stop_sequence" in row:  # dated back, unlike the state that comes with it
                dating = recorder.dating
            clock = {"utc_s": state["utc_s"], "dating": dating, "resumption": resumption}
            self.queue.put([(RECORDS, row)], {TRIP_STATE: state, TRIP_CLOCK: clock})

    def exchange(self, t_s: float, received: bytes, room_bytes: int) -> bytes:
        """Stores what is new, and returns what to send."""
        for kind, number in self._requests.feed(received):
            if kind == papc.RESEND:
                self._mark_sent(min(self._sent, max(number - 1, 0)))
        data, queue = b"", self.queue
        limit = room_bytes // papc.LONGEST_BYTES - 1  # sentences, leaving room for a heartbeat
        if queue.has_failed or not self._store.is_open_for_writing:
            queue.put()  # only a write can show that the disk is back
        try:
            if queue.is_due(t_s, gather_s=0.0, retry_s=RETRY_S):
                queue.try_write(t_s)
                self._read_state()
            # What is stored can be sent, and sent again, from a disk that is full.
            data = self._unsent(limit)
        except StoreError as error:
            queue.note_failure(error)
        is_due = t_s - self._beat_s >= self._app.config.feed.heartbeat_s
        # A heartbeat that overtook a stored sentence would show the receiver a gap. So it waits
        # for room for both, and goes ahead only if the store cannot be read.
        if is_due and limit >= 1 and (self._sent == self._last or not data):
            self._beat_s, state = t_s, self._stored_state
            quality = worst(self._app.quality, "defect" if queue.has_failed else "regular")
            data += papc.heartbeat(self._last, state.total(0), state.total(1), state.load, quality)
        return data

    def _is_load_sound(self) -> bool:
        """With a timetable, riders are carried into the next trip, and so is any doubt."""
        if self._stored_state.trip_quality != "regular":
            return False
        try:
            for trip in self._ended_trips() if self._app.schedule else ():
                if trip["reason"] == IDLE or not trip["left_on_board"]:
                    break
                if trip["quality"] != "regular":
                    return False
        except StoreError:  # a damaged old record must not stop the counting
            return False
        return True

    def _ended_trips(self) -> Iterator[Row]:
        """The latest first."""
        for last in range(self._last, self._store.dropped(RECORDS), -LOOK_BACK_RECORDS):
            first = max(last - LOOK_BACK_RECORDS, 0) + 1
            rows = list(self._store.rows(RECORDS, first, self._store.count(RECORDS, first, last)))
            yield from (row for _, row in reversed(rows) if row["type"] == "trip")

    def _restore_dating(self) -> None:
        recorder, clock = self._app.trip_recorder, self._store.value(TRIP_CLOCK)
        # An earlier release, after a rollback, moves the state on without this value.
        if clock and recorder.state.utc_s and clock["utc_s"] == recorder.state.utc_s:
            shift_s, recorder.dating = self._corrections.correct(clock["dating"])
            recorder.state.utc_s += shift_s
            recorder.resumption = clock["resumption"] and Resumption(**clock["resumption"])

    def _read_state(self) -> None:
        self._stored_state = TripState(**self._store.value(TRIP_STATE) or {})
        self._last = self._store.last_number(RECORDS)

    def _mark_sent(self, number: int) -> None:
        self._sent = number
        self.queue.put(values={SENT: number})

    def _unsent(self, limit: int) -> bytes:
        if self._sent >= self._last or limit < 1:
            return b""
        rows = list(self._store.rows(RECORDS, self._sent + 1, limit))
        self._mark_sent(rows[-1][0])
        return b"".join(papc.of_record(*row) for row in rows)


class LiveFeed:
    """A source of what the receiver sends. The disk is written in a thread of its own."""

    def __init__(
        self, feed: Feed, port: SerialPort | None, clock: Callable[[], float], may_send: bool = True
    ) -> None:
        self._feed, self._port, self._clock, self._may_send = feed, port, clock, may_send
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
            faults: tuple[str, ...] = ("store",) if is_stuck or self._feed.queue.has_failed else ()
            faults += ("feed_missing",) if self._port and not self._port.is_open else ()
            if (
                received
                or faults != self._faults
                or self._clock() - self._given_s >= SAMPLE_EVERY_S
            ):
                break
        self._given_s, self._faults = self._clock(), faults
        return Sample(self._given_s, FEED, received=received, faults=faults)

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
        if self._port and self._to_send and self._may_send:
            self._port.write(self._to_send)
        return True
