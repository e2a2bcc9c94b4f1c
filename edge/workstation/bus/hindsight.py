"""Finds the scheduled trip and stop of each stored stop, with the whole day in view."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import groupby, pairwise

from edge.algos.bus.trip_matching import (
    NONE,
    SURE,
    SURE_CONFIDENCE,
    UNSURE,
    Halt,
    Leg,
    Match,
    TripMatcher,
    verdict,
)
from edge.algos.bus.trip_search import SAME_TERMINUS_M
from edge.algos.timetable import Timetable, distance_m
from edge.apps.bus.route import AT_STOP_M
from edge.apps.bus.trail import Point, path_of
from edge.io.store import Row
from edge.workstation.bus import performed
from edge.workstation.bus.history import Trip
from edge.workstation.bus.loads import NIGHT_S
from edge.workstation.bus.performed import Counts, PerformedTrip, Service, StopKey, StopVisit

MAX_STOPS = 3000  # that are matched together; a vehicle that never rests begins anew after these
CLOCK_STEP_S = 120.0  # a larger change between the device's two clocks is a restart
TERMINUS_WAIT_S = 3600.0


@dataclass(eq=False)
class _Stop:
    """One of the device's stops."""

    key: StopKey
    records: list[Row]
    visit: StopVisit
    halt: Halt
    path: list[Point]
    is_whole: bool
    ends_idle: bool = False
    follows_restart: bool = False
    step: int = 0  # of the search; 0 if it was not observed
    is_guess: bool = False

    @property
    def has_date(self) -> bool:
        """A board's clock that nothing set would name a wrong trip. A recording's may do."""
        return all(item.get("time_trusted") or "time_source" not in item for item in self.records)


@dataclass(eq=False)
class _Run:
    """A leg, or with None the stops between two legs."""

    leg: Leg | None
    stops: list[_Stop] = field(default_factory=list)


def on_timetable(trips: list[Trip], vehicle: str, timetable: Timetable) -> Service:
    service = Service(vehicle, starts_empty=performed.starts_empty(trips))
    for day in _days(list(_stops(trips))):
        _Day(service, timetable, day).add_trips()
    seen = Counter[tuple[date, str]]()
    for trip in service.trips:  # a vehicle may leave a trip, and take it up again
        seen[key := (trip.service_date, trip.name)] += 1
        trip.name += f"-{seen[key]}" if seen[key] > 1 else ""
    return service


def _stops(trips: list[Trip]) -> Iterator[_Stop]:
    stop: _Stop | None = None
    started_s: float | None = None
    for trip in trips:
        for sequence, records in trip.by_stop().items():
            visit = performed.visit_of(records)
            noted: Row = next((item["halt"] for item in reversed(records) if "halt" in item), {})
            place = noted.get("place") and tuple(noted["place"])
            halt = Halt(visit.arrived_s or 0.0, place, **noted.get("ibis", {}))
            path = [point for item in records for point in path_of(item)]
            is_whole = trip.is_whole or trip.end is None
            stop = _Stop((trip.number, sequence), records, visit, halt, path, is_whole)
            before_s, started_s = started_s, records[0]["utc_s"] - records[0]["t_s"]
            stop.follows_restart = before_s is not None and abs(started_s - before_s) > CLOCK_STEP_S
            yield stop
        if stop and trip.end:
            stop.path += path_of(trip.end)
            stop.ends_idle |= trip.ends_idle


def _days(stops: list[_Stop]) -> Iterator[list[_Stop]]:
    day: list[_Stop] = []
    for stop in stops:
        gap_s = stop.halt.utc_s - day[-1].halt.utc_s if day else 0.0
        is_apart = not -CLOCK_STEP_S < gap_s < NIGHT_S or len(day) == MAX_STOPS
        if day and (is_apart or stop.has_date != day[-1].has_date):
            yield day
            day = []
        day.append(stop)
    if day:
        yield day


class _Day:
    def __init__(self, service: Service, timetable: Timetable, stops: list[_Stop]) -> None:
        self._service, self._vehicle, self._timetable = service, service.vehicle, timetable
        self._stops, matcher = stops, TripMatcher(timetable, for_hindsight=True)
        for stop in stops:
            if stop.has_date:
                for point in (point for point in stop.path if point[0] <= stop.halt.utc_s):
                    matcher.move(*point)
                stop.step, stop.is_guess = matcher.halt(stop.halt)
                for point in (point for point in stop.path if point[0] > stop.halt.utc_s):
                    matcher.move(*point)
        self._legs = [leg for leg in matcher.legs() if verdict(leg.confidence, False) != NONE]
        self._matches = {it.found.step: it for leg in self._legs for it in leg.matches}

    def add_trips(self) -> None:
        runs = self._runs()
        trips = [self._scheduled(run.leg, run.stops) if run.leg else None for run in runs]
        legs = [(run.leg, trip) for run, trip in zip(runs, trips, strict=True) if run.leg and trip]
        for (ended, one), (begun, other) in pairwise(legs):
            if self._meet(one, other):
                last, first = ended.matches[-1], begun.matches[0]
                missed = one.visits[last.position + 1 :] + other.visits[: first.position]
                self._mark_missed(missed, last, first)
        for at, (run, trip) in enumerate(zip(runs, trips, strict=True)):
            if trip is None:
                continue
            around = [trips[to] if 0 <= to < len(trips) else None for to in (at - 1, at + 1)]
            for stop in run.stops:
                self._place(stop, trip, *around)
        for at, (run, trip) in enumerate(zip(runs, trips, strict=True)):
            if trip is None:
                self._add_unscheduled(run.stops)
            elif trip.records or _is_between(trip, trips[max(at - 1, 0) : at + 2]):
                self._finish(trip, run.stops)

    def _runs(self) -> list[_Run]:
        runs, stops = [], list(reversed(self._stops))
        for leg in [*self._legs, None]:
            before, during = _Run(None), _Run(leg)
            while stops and (leg is None or stops[-1].step < leg.matches[0].found.step):
                before.stops.append(stops.pop())
            while leg and stops and stops[-1].step <= leg.matches[-1].found.step:
                during.stops.append(stops.pop())
            runs += [run for run in (before, during) if run.leg or run.stops]
        return runs

    def _scheduled(self, leg: Leg, stops: list[_Stop]) -> PerformedTrip:
        """With a visit for each of its calls, and no passengers yet."""
        trip, timetable = leg.trip, self._timetable
        is_trusted = all(stop.records[0].get("time_trusted") for stop in stops or self._stops)
        said = verdict(leg.confidence, not (is_trusted and leg.is_believable))
        visits = [
            StopVisit(timetable.stop_id(stop), position, performed.UNKNOWN, said)
            for position, stop in enumerate(trip.stops)
        ]
        for match in leg.matches:
            visit = visits[match.position]
            visit.status = performed.PASSED
            visit.arrived_s = visit.departed_s = visit.arrived_s or match.found.utc_s
        for before, after in pairwise(leg.matches):
            self._mark_missed(visits[before.position + 1 : after.position], before, after)
        names = timetable.describe(trip)
        name = f"{self._vehicle}-{trip.trip_id}-{names.start_time.replace(':', '')}"
        return PerformedTrip(name, trip.service_date, visits, [], trip, leg.confidence)

    def _mark_missed(self, visits: list[StopVisit], before: Match, after: Match) -> None:
        """Of the calls between two that were made, unless the device was off in between."""
        if not visits:
            return
        since = next((stop for stop in self._stops if stop.step > before.found.step), None)
        if not (since and since.follows_restart):
            has_gap = before.found.gaps != after.found.gaps
            for visit in visits:
                visit.status = performed.UNSEEN if has_gap else performed.SKIPPED

    def _place(self, stop: _Stop, trip: PerformedTrip, *around: PerformedTrip | None) -> None:
        """At a terminus, those who alight are of the trip that ends, and the others of the next."""
        if not (match := self._matches.get(stop.step)):
            on = off = trip, self._added_visit(stop, trip)
        else:
            on = off = trip, next(it for it in trip.visits if it.position == match.position)
            before, after = around
            if match.position == 0 and before and self._meet(before, trip):
                off = before, before.visits[-1]
            if match.position == match.trip.last and after and self._meet(trip, after):
                on = after, after.visits[0]
        is_doubted = stop.is_guess or (match is not None and match.confidence < SURE_CONFIDENCE)
        whole, counts = stop.visit, stop.visit.raw
        parts = [(on, whole)]
        if on[1] is not off[1]:
            parts = [
                (off, _part(whole, "alight", Counts(alightings=counts.alightings))),
                (on, _part(whole, "board", Counts(boardings=counts.boardings))),
            ]
            parts = [it for it in parts if it[1].raw != Counts() or it[0][0] is trip]
        for (owner, visit), part in parts:
            if visit.status != performed.SERVED:
                visit.status, visit.arrived_s, visit.departed_s = performed.SERVED, None, None
            visit.add(part)
            visit.match = UNSURE if is_doubted and visit.match == SURE else visit.match
            if part.raw != Counts() or visit not in (owner.visits[0], owner.visits[-1]):
                owner.records += [*part.passengers, *stop.records[len(whole.passengers) :]]
        self._service.boarded[stop.key], self._service.alighted[stop.key] = on, off

    def _added_visit(self, stop: _Stop, trip: PerformedTrip) -> StopVisit:
        """At a place that is no stop of the trip. It goes after the last call that was made."""
        steps = [step for step, match in self._matches.items() if match.trip == trip.scheduled]
        before = self._matches[max(step for step in steps if step < stop.step)]
        after = self._matches[min(step for step in steps if step > stop.step)]
        visit = StopVisit(None, match=trip.visits[0].match, nearest=before.position)
        if place := stop.halt.place:
            visit.nearest = min(
                range(before.position, max(after.position, before.position) + 1),
                key=lambda at: distance_m(self._timetable.place(before.trip.stops[at]), place),
            )
        later = (at for at, it in enumerate(trip.visits) if (it.position or 0) > before.position)
        trip.visits.insert(next(later, len(trip.visits) - 1), visit)
        return visit

    def _meet(self, one: PerformedTrip, other: PerformedTrip) -> bool:
        assert one.scheduled and other.scheduled
        ends = map(self._timetable.place, (one.scheduled.stops[-1], other.scheduled.stops[0]))
        wait_s = other.scheduled.departures_s[0] - one.scheduled.arrivals_s[-1]
        return distance_m(*ends) <= SAME_TERMINUS_M and wait_s <= TERMINUS_WAIT_S

    def _finish(self, trip: PerformedTrip, stops: list[_Stop]) -> None:
        """A stop that was driven by has the quality of the next, which covers the way to it."""
        end_s = trip.span_s[1]
        quality = next(
            (it.visit.quality for it in self._stops if it.halt.utc_s >= end_s), "regular"
        )
        for visit in reversed(trip.visits):
            quality = visit.quality = visit.quality if visit.status == performed.SERVED else quality
        came = (it for it in trip.visits if it.status not in (performed.SKIPPED, performed.UNKNOWN))
        for sequence, visit in enumerate(came, 1):
            visit.sequence = sequence
        trip.records.sort(key=lambda item: item["number"])
        trip.is_whole = all(stop.is_whole for stop in stops)
        trip.ends_idle = bool(stops) and stops[-1] is self._stops[-1] and stops[-1].ends_idle
        self._service.trips.append(trip)

    def _add_unscheduled(self, stops: list[_Stop]) -> None:
        for number, group in groupby(stops, key=lambda stop: stop.key[0]):
            own = list(group)
            day = date.fromordinal(self._timetable.day_of(own[0].halt.utc_s))
            records = [item for stop in own for item in stop.records]
            trip = PerformedTrip(f"{self._vehicle}-{number}", day, [], records)
            trip.is_whole, trip.ends_idle = all(it.is_whole for it in own), own[-1].ends_idle
            for sequence, stop in enumerate(own, 1):
                stop.visit.sequence, stop.visit.stop_id = sequence, self._nearest_stop(stop)
                trip.visits.append(stop.visit)
                call = trip, stop.visit
                self._service.boarded[stop.key] = self._service.alighted[stop.key] = call
            self._service.trips.append(trip)

    def _nearest_stop(self, stop: _Stop) -> str | None:
        return stop.halt.place and self._timetable.nearest_stop_id(stop.halt.place, AT_STOP_M)


def _part(visit: StopVisit, direction: str, counts: Counts) -> StopVisit:
    passengers = [item for item in visit.passengers if item["direction"] == direction]
    times_s = [item["utc_s"] for item in passengers] or [visit.arrived_s]
    ends = {"arrived_s": min(times_s)} if direction == "board" else {"departed_s": max(times_s)}
    return replace(visit, raw=counts, passengers=passengers, **ends)


def _is_between(trip: PerformedTrip, around: list[PerformedTrip | None]) -> bool:
    """A trip with no passenger is reported only if it fits its neighbours, and was driven.

    A vehicle that runs empty to its next start passes the stops of other vehicles' trips.
    """
    own = trip.scheduled
    others = [it.scheduled for it in around if it and it is not trip and it.scheduled]
    if own is None or 2 * sum(it.status == performed.PASSED for it in trip.visits) <= own.last:
        return False
    if own.before is not None or own.after is not None:
        return any(other.index in (own.before, own.after) for other in others)
    return len(others) == 2 and all(other.route == own.route for other in others)
