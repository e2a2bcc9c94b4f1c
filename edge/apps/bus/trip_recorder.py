"""Keeps the totals, the load, the stop and the trip. Each change is an event and a record to store.

A record comes with the state as it was just after it, so the store never holds one without the
other, and a restart goes on from the last record that reached the disk.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field

from edge.algos.bus.passages import Passage
from edge.apps.bus.door import Door, worst
from edge.apps.bus.resumption import Resumption
from edge.config.bus import MAX_DOORS
from edge.events import Event, event
from edge.io.store import Row

CLASSES = ("adult", "child")
DIRECTIONS = ("board", "alight")
OF_A_STOP = ("stop_id", "scheduled_stop_sequence")  # among the labels


@dataclass
class TripState:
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

    @property
    def has_begun(self) -> bool:
        """It has had a stop, or has riders from the trip before."""
        return bool(self.stop_sequence or self.load)

    def total(self, direction: int) -> int:
        return sum(door[direction] + door[2 + direction] for door in self.totals)


class TripRecorder:
    def __init__(self) -> None:
        self.state = TripState()
        self.records: list[tuple[Row, Row]] = []  # of the last step, each with the state after it
        self.utc_at_zero_s: float | None = None
        self.dating: Row = {}  # how `utc_at_zero_s` is known; each record gets these fields
        self.resumption: Resumption | None = None
        # With a timetable: the fields of this stop's events, and what a record stores besides.
        self.labels: Row = {}
        self.notes: Callable[[float, str], Row] = lambda t_s, kind: {}
        self.is_load_sound = True  # no door has been in doubt since the load was last reset
        self._unvisited_quality = "regular"

    def arrive(self, line: str | None, stop: str | None) -> None:
        state = self.state
        state.is_at_stop, state.stop, state.line = True, stop, line
        state.stop_sequence += 1
        state.stop_counts, state.stop_quality = [0, 0], self._unvisited_quality
        self._unvisited_quality = "regular"

    def lower_quality(self, quality: str, may_hide_a_stop: bool) -> None:
        """A door that sees nothing and has no contact may have been used without a sign of it."""
        if self.state.is_at_stop:
            self.state.stop_quality = worst(self.state.stop_quality, quality)
        elif may_hide_a_stop:
            self._unvisited_quality = worst(self._unvisited_quality, quality)

    def count(self, door: Door, passage: Passage, is_child: bool) -> Event:
        state, direction = self.state, int(not passage.is_boarding)
        state.totals[door.number - 1][2 * is_child + direction] += 1
        state.stop_counts[direction] += 1
        state.trip_counts[direction] += 1
        state.load = max(state.load + (1 if passage.is_boarding else -1), 0)
        if resumed := self.resumption:
            resumed.load_since = max(resumed.load_since + (1 if passage.is_boarding else -1), 0)
        fields = {"direction": DIRECTIONS[direction], "class": CLASSES[is_child]}
        height_m = round(passage.height_m, 2)
        return self._about_door(
            passage.t_s, "passenger", door, **fields, height_m=height_m, **self.labels
        )

    def report_quality(self, t_s: float, door: Door) -> Event:
        return self._about_door(t_s, "quality", door)

    def depart(self, t_s: float) -> Event:
        state = self.state
        state.is_at_stop = False
        state.trip_quality = worst(state.trip_quality, state.stop_quality)
        self.is_load_sound &= state.trip_quality == "regular"
        if resumed := self.resumption:
            resumed.quality_since = worst(resumed.quality_since, state.stop_quality)
        on, off = state.stop_counts
        where = {"line": state.line, "stop_sequence": state.stop_sequence, "stop": state.stop}
        counts = {"boardings": on, "alightings": off, "load": state.load}
        return self.post(t_s, "stop", **where, **counts, quality=state.stop_quality, **self.labels)

    def end_trip(self, t_s: float, reason: str, carries_load: bool = False) -> Event:
        ended, (on, off) = self.state, self.state.trip_counts
        self.state = TripState(ended.totals, ended.load if carries_load else 0, ended.trip + 1)
        self.resumption = None
        self.is_load_sound |= not carries_load
        counts = {"boardings": on, "alightings": off, "left_on_board": ended.load}
        quality = worst(ended.trip_quality, self._unvisited_quality)
        labels = {name: value for name, value in self.labels.items() if name not in OF_A_STOP}
        labels |= {"carried": self.state.load} if labels else {}
        return self.post(
            t_s, "trip", trip=ended.trip, **counts, quality=quality, reason=reason, **labels
        )

    def resume(self, boot: str | None, up_s: float, last_utc_s: float, last_dating: Row) -> None:
        state = self.state
        trip = state.stop_sequence, list(state.trip_counts), state.load, state.trip_quality
        self.resumption = Resumption(boot, up_s, last_utc_s, last_dating, *trip)

    def end_trip_at(self, t_s: float, resumed: Resumption) -> Event:
        """Ends the trip as the power left it. What came since goes on as the next."""
        state, (on, off), self.resumption = self.state, resumed.trip_counts, None
        state.trip += 1
        state.stop_sequence -= resumed.stop_sequence
        state.trip_counts = [state.trip_counts[0] - on, state.trip_counts[1] - off]
        state.load, state.trip_quality = resumed.load_since, resumed.quality_since
        self.is_load_sound = state.trip_quality == "regular"
        item = self.post(
            t_s,
            "trip",
            trip=state.trip - 1,
            boardings=on,
            alightings=off,
            left_on_board=resumed.load,
            quality=resumed.trip_quality,
            reason="idle",
            last_stop_sequence=resumed.stop_sequence,
        )
        record = {**item, "utc_s": resumed.last_utc_s, **resumed.last_dating}
        self.records[-1] = record, self.records[-1][1]
        return item

    def post(self, t_s: float, kind: str, **fields: object) -> Event:
        item = event(t_s, kind, **{"trip": self.state.trip, **fields})
        utc_s = round((self.utc_at_zero_s or 0) + t_s, 2)
        self.state.utc_s = None if self.utc_at_zero_s is None else utc_s
        record = {**item, "utc_s": utc_s, "time_trusted": False, **self.dating}
        self.records.append((record | self.notes(t_s, kind), asdict(self.state)))
        return item

    def _about_door(self, t_s: float, kind: str, door: Door, **fields: object) -> Event:
        state = self.state
        return self.post(
            t_s,
            kind,
            door=door.config.name,
            **fields,
            stop_sequence=state.stop_sequence,
            stop=state.stop,
            load=state.load,
            quality=door.quality,
            door_number=door.number,
            totals=list(state.totals[door.number - 1]),
        )
