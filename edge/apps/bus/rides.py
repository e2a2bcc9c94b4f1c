"""Reports each ride of this trip, and reports it again if later riders change its match."""

from typing import NamedTuple

from edge.algos.assignment import UNPAIRED
from edge.algos.bus.matching import Match, Matcher
from edge.algos.bus.passages import Passage
from edge.apps.bus.trip_recorder import TripRecorder
from edge.events import Event
from edge.hal.system import release_free_memory

MIN_CONFIDENCE_CHANGE = 0.05  # a smaller one is not reported


class _End(NamedTuple):
    number: int  # among the trip's boardings, or its alightings
    stop_sequence: int
    earlier_trip: int | None = None  # for a rider who was carried into this one


class Rides:
    def __init__(self, trip_recorder: TripRecorder) -> None:
        self.matcher, self._trip_recorder = Matcher(), trip_recorder
        self._boardings: list[_End] = []  # these three are as long as the matcher's tables at most
        self._alightings: list[_End] = []
        self._reported: dict[int, Match] = {}
        self._has_new_alighting = False

    def add(self, passage: Passage) -> None:
        state = self._trip_recorder.state
        if self.matcher.add(passage.t_s, passage.is_boarding, passage.features):
            end = _End(state.trip_counts[not passage.is_boarding], state.stop_sequence)
            (self._boardings if passage.is_boarding else self._alightings).append(end)
            self._has_new_alighting |= not passage.is_boarding

    def revise(self, t_s: float, all_have_left: bool) -> list[Event]:
        if not (self._has_new_alighting or (all_have_left and self._alightings)):
            return []
        self._has_new_alighting, events = False, []
        matches = self.matcher.solve(all_have_left)
        release_free_memory()  # its tables of every pair grow to megabytes in a long trip
        for end, match in zip(self._alightings, matches, strict=True):
            last = self._reported.get(end.number)
            change = abs(last.confidence - match.confidence) if last else 0.0
            if last and last.boarding == match.boarding and change < MIN_CONFIDENCE_CHANGE:
                continue
            self._reported[end.number] = match
            start = None if match.boarding == UNPAIRED else self._boardings[match.boarding]
            carried = {}
            if start and start.earlier_trip:  # the feed has no place for it, and says "not seen"
                carried, start = {"carried_from": [start.earlier_trip, start.stop_sequence]}, None
            ride = self._trip_recorder.post(
                t_s,
                "ride",
                rider=end.number,
                from_sequence=start.stop_sequence if start else None,
                to_sequence=end.stop_sequence,
                confidence=round(match.confidence, 2),
                **carried,
            )
            events.append(ride)
        return events

    def renumber(self, stops: int, boardings: int, alightings: int) -> None:
        """Takes that many off the start of the trip. All of them were before this run."""
        for ends, riders in (self._boardings, boardings), (self._alightings, alightings):
            ends[:] = [_End(end.number - riders, end.stop_sequence - stops) for end in ends]
        self._reported = {number - alightings: it for number, it in self._reported.items()}

    def end_trip(self, staying: int) -> None:
        """Erases all appearance, but that of the latest `staying` riders who have not left."""
        left = {match.boarding for match in self._reported.values()}
        aboard = [index for index in range(len(self._boardings)) if index not in left]
        aboard, trip = aboard[-staying:] if staying else [], self._trip_recorder.state.trip
        self.matcher.keep_only(aboard)
        ends = [self._boardings[index] for index in aboard]
        self._boardings = [end._replace(earlier_trip=end.earlier_trip or trip) for end in ends]
        self._alightings.clear()
        self._reported.clear()
        self._has_new_alighting = False
