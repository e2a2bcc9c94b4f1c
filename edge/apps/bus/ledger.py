"""The books: totals, load, the stop and the trip. Each change is an event and a record to store.

A record carries the books as they were just after it, so the store never holds one without the
other, and a restart goes on from the last record that reached the disk.
"""

from collections import deque
from dataclasses import asdict, dataclass, field

from edge.apps.bus.door import Door, worst
from edge.config.bus import MAX_DOORS
from edge.events import Event, event
from edge.io.store import Row

OUTBOX_RECORDS = 4096  # later ones are dropped; the totals still reach the store with the next
CLASSES, DIRECTIONS = ("adult", "child"), ("board", "alight")


@dataclass
class Books:
    """Stored as it is: a change here is a change of the store's format."""

    # For each door: adults on, adults off, children on, children off. They never go back.
    totals: list[list[int]] = field(default_factory=lambda: [[0] * 4 for _ in range(MAX_DOORS)])
    load: int = 0
    trip: int = 1
    line: str | None = None
    trip_counts: list[int] = field(default_factory=lambda: [0, 0])
    trip_quality: str = "regular"
    stop_sequence: int = 0
    stop: str | None = None
    is_at_stop: bool = False
    stop_counts: list[int] = field(default_factory=lambda: [0, 0])
    stop_quality: str = "regular"
    utc_s: float | None = None

    def total(self, direction: int) -> int:
        return sum(door[direction] + door[2 + direction] for door in self.totals)


class Ledger:
    def __init__(self) -> None:
        self.books = Books()
        self.outbox: deque[tuple[Row, Row]] = deque()  # a record, and the books after it
        self.posted = self.overflow = 0  # records that the outbox took, and those it did not
        self.utc_at_zero_s: float | None = None
        self._unvisited_quality = "regular"

    def arrive(self, line: str | None, stop: str | None) -> None:
        books = self.books
        books.is_at_stop, books.stop, books.line = True, stop, line
        books.stop_sequence += 1
        books.stop_counts, books.stop_quality = [0, 0], self._unvisited_quality
        self._unvisited_quality = "regular"

    def doubt(self, quality: str, may_hide_a_stop: bool) -> None:
        """A door that sees nothing and has no contact may have been used without a sign of it."""
        if self.books.is_at_stop:
            self.books.stop_quality = worst(self.books.stop_quality, quality)
        elif may_hide_a_stop:
            self._unvisited_quality = worst(self._unvisited_quality, quality)

    def count(
        self, t_s: float, door: Door, is_boarding: bool, height_m: float, is_child: bool
    ) -> Event:
        books, direction = self.books, int(not is_boarding)
        books.totals[door.number - 1][2 * is_child + direction] += 1
        books.stop_counts[direction] += 1
        books.trip_counts[direction] += 1
        books.load = max(books.load + (1 if is_boarding else -1), 0)
        fields = {"direction": DIRECTIONS[direction], "class": CLASSES[is_child]}
        return self._about_door(t_s, "passenger", door, **fields, height_m=round(height_m, 2))

    def report_quality(self, t_s: float, door: Door) -> Event:
        return self._about_door(t_s, "quality", door)

    def depart(self, t_s: float) -> Event:
        books = self.books
        books.is_at_stop = False
        books.trip_quality = worst(books.trip_quality, books.stop_quality)
        on, off = books.stop_counts
        where = {"line": books.line, "stop_sequence": books.stop_sequence, "stop": books.stop}
        counts = {"boardings": on, "alightings": off, "load": books.load}
        return self.post(t_s, "stop", **where, **counts, quality=books.stop_quality)

    def end_trip(self, t_s: float, reason: str) -> Event:
        ended, (on, off) = self.books, self.books.trip_counts
        self.books = Books(totals=ended.totals, trip=ended.trip + 1)
        counts = {"boardings": on, "alightings": off, "left_on_board": ended.load}
        quality = worst(ended.trip_quality, self._unvisited_quality)
        return self.post(t_s, "trip", trip=ended.trip, **counts, quality=quality, reason=reason)

    def post(self, t_s: float, kind: str, **fields: object) -> Event:
        item = event(t_s, kind, **{"trip": self.books.trip, **fields})
        is_dated = self.utc_at_zero_s is not None
        utc_s = round((self.utc_at_zero_s or 0) + t_s, 2)
        self.books.utc_s = utc_s if is_dated else None
        if len(self.outbox) < OUTBOX_RECORDS:
            self.outbox.append(({**item, "utc_s": utc_s}, asdict(self.books)))
            self.posted += 1
        else:
            self.overflow += 1
        return item

    def _about_door(self, t_s: float, kind: str, door: Door, **fields: object) -> Event:
        books = self.books
        return self.post(
            t_s,
            kind,
            door=door.config.name,
            **fields,
            stop_sequence=books.stop_sequence,
            stop=books.stop,
            load=books.load,
            quality=door.quality,
            door_number=door.number,
            totals=list(books.totals[door.number - 1]),
        )
