"""Trips as they were performed, which is what the exports and the audit speak of."""

from dataclasses import dataclass, field
from datetime import date, datetime, tzinfo

from edge.algos.bus.trip_matching import NONE
from edge.algos.timetable import ScheduledTrip
from edge.apps.bus.door import worst
from edge.io.store import Row
from edge.workstation.bus.history import Trip

# What became of a stop: its doors were used; the vehicle drove by; the GPS had a gap; the vehicle
# did not come near; or the device was off.
SERVED, PASSED, UNSEEN, SKIPPED, UNKNOWN = "served", "passed", "unseen", "skipped", "unknown"
StopKey = tuple[int, int]  # the device's trip and stop_sequence


@dataclass
class Counts:
    boardings: int = 0
    alightings: int = 0
    load: int = 0  # on leaving


@dataclass(eq=False)
class StopVisit:
    stop_id: str | None
    position: int | None = None  # in the scheduled trip
    status: str = SERVED
    match: str = NONE
    quality: str = "regular"
    arrived_s: float | None = None
    departed_s: float | None = None
    raw: Counts = field(default_factory=Counts)
    balanced: Counts = field(default_factory=Counts)
    passengers: list[Row] = field(default_factory=list)
    sequence: int = 0  # among the stops that the vehicle came to
    nearest: int | None = None  # the position that stands for a stop that the timetable lacks
    is_open: bool = False  # it had not ended when the store did

    def add(self, other: "StopVisit") -> None:
        """The doors were used again at the same stop."""
        times_s = [
            it for visit in (self, other) for it in (visit.arrived_s, visit.departed_s) if it
        ]
        self.arrived_s, self.departed_s = min(times_s, default=None), max(times_s, default=None)
        self.raw.boardings += other.raw.boardings
        self.raw.alightings += other.raw.alightings
        self.passengers += other.passengers
        self.quality = worst(self.quality, other.quality)
        self.is_open |= other.is_open


@dataclass(eq=False)
class PerformedTrip:
    name: str
    service_date: date
    visits: list[StopVisit]
    records: list[Row]  # of its passengers and stops, in order
    scheduled: ScheduledTrip | None = None
    confidence: float | None = None
    is_whole: bool = True  # none of its records is missing
    ends_idle: bool = False  # the device then stood unused for `route.idle_s`
    balancing: str = ""  # what was done to its counts, or why not

    def scheduled_sequence(self, position: int | None) -> int | None:
        if self.scheduled is None or position is None:
            return None
        return self.scheduled.sequences[position]

    @property
    def surplus(self) -> int:
        return sum(visit.raw.boardings - visit.raw.alightings for visit in self.visits)

    @property
    def span_s(self) -> tuple[float, float]:
        times_s = [it for visit in self.visits for it in (visit.arrived_s, visit.departed_s) if it]
        return min(times_s, default=0.0), max(times_s, default=0.0)


@dataclass
class Service:
    """All that a store holds. `boarded` and `alighted` say where each device's stop has gone."""

    vehicle: str
    trips: list[PerformedTrip] = field(default_factory=list)
    boarded: dict[StopKey, tuple[PerformedTrip, StopVisit]] = field(default_factory=dict)
    alighted: dict[StopKey, tuple[PerformedTrip, StopVisit]] = field(default_factory=dict)
    starts_empty: bool = False


def as_counted(trips: list[Trip], vehicle: str, zone: tzinfo | None) -> Service:
    """Without a timetable, the device's own trips and stops stand."""
    service = Service(vehicle, starts_empty=starts_empty(trips))
    for trip in trips:
        if not (records := trip.records):
            continue
        began = datetime.fromtimestamp((trip.passengers or records)[0]["utc_s"], zone)
        performed = PerformedTrip(f"{vehicle}-{trip.number}", began.date(), [], records)
        performed.is_whole, performed.ends_idle = trip.is_whole, trip.ends_idle
        for sequence, at_stop in trip.by_stop().items():
            performed.visits.append(visit := visit_of(at_stop))
            visit.sequence, key = sequence, (trip.number, sequence)
            service.boarded[key] = service.alighted[key] = performed, visit
        service.trips.append(performed)
    return service


def starts_empty(trips: list[Trip]) -> bool:
    """The store still holds the device's very first stop."""
    first = next((record for trip in trips for record in trip.records), None)
    if first is None or (first["trip"], first["stop_sequence"]) != (1, 1):
        return False
    return first["type"] == "stop" or sum(first["totals"]) == 1


def visit_of(records: list[Row]) -> StopVisit:
    """From a stop's passengers, and after them its own record if it has ended."""
    last, passengers = records[-1], [item for item in records if item["type"] == "passenger"]
    visit = StopVisit(last["stop"], passengers=passengers, is_open=last["type"] != "stop")
    visit.quality = worst(*(item["quality"] for item in (records if visit.is_open else [last])))
    if visit.is_open:
        on = sum(item["direction"] == "board" for item in passengers)
        visit.raw = Counts(on, len(passengers) - on)
    else:
        visit.raw = Counts(last["boardings"], last["alightings"])
    times_s = [item["utc_s"] for item in passengers] or [last["utc_s"]]
    if timed := [item for item in records if "halt" in item]:
        times_s = [timed[-1]["utc_s"] + after_s for after_s in timed[-1]["halt"]["used_s"]]
    visit.arrived_s, visit.departed_s = min(times_s), max(times_s)
    return visit
