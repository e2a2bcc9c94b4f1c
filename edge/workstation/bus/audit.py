"""Compares the counts with a manual count: the bias, its interval, and an equivalence test."""

import math
from collections.abc import Sequence
from pathlib import Path
from statistics import NormalDist, stdev
from typing import NamedTuple

from edge.algos.bus.trip_matching import UNSURE
from edge.algos.timetable import Timetable
from edge.config.bus import BusConfig
from edge.errors import UserError
from edge.workstation.bus.count_sheet import SheetRow, locate_rows, read_sheet
from edge.workstation.bus.hindsight import on_timetable
from edge.workstation.bus.history import Trip, stored_trips
from edge.workstation.bus.performed import PerformedTrip, StopVisit, visit_of
from edge.workstation.bus.service import timetable_of

COUNTS = ("boardings", "alightings")
MISPLACED_SHARE = 1 / 3  # no counter invents this much of its count
CONFIDENCE = 0.95
MIN_STOPS = 5
UNSEEN_ERRORS = 3  # the rule of three: a sample without errors allows about this many


class Bias(NamedTuple):
    manual: int
    counted: int
    low: float  # the interval's ends, as shares of the manual count
    high: float

    @property
    def share(self) -> float:
        return self.counted / self.manual - 1

    def is_within(self, margin: float) -> bool:
        """Two one-sided tests. Too little data fails them, where it would pass a plain t-test."""
        return -margin <= self.low and self.high <= margin


class Audit(NamedTuple):
    stops: int
    doubtful: int  # the counter had marked them; they are compared all the same
    unseen: int  # the counter has no such stop; they are compared as zero
    unlisted: int  # passages of the sheet's trips at stops that it lacks; they are not compared
    biases: dict[str, Bias]


class _Pair(NamedTuple):
    manual: SheetRow
    counted: list[StopVisit]  # none, if the counter has no such stop

    def counts(self, name: str) -> tuple[int, int]:
        return getattr(self.manual, name), sum(getattr(it.raw, name) for it in self.counted)


def audit(state_folder: Path, sheet: Path, config: BusConfig | None = None) -> Audit:
    """Without a timetable in `config`, the sheet must use the device's own numbers."""
    rows = read_sheet(sheet)
    if len(rows) < MIN_STOPS:
        raise UserError(f"{sheet} has {len(rows)} stops; an interval needs {MIN_STOPS} at least")
    trips = list(stored_trips(state_folder))
    timetable = timetable_of(config) if config else None
    is_numbered = all(None not in (row.trip_number, row.sequence) for row in rows)
    if timetable and (not is_numbered or rows[0].trip.encode() in timetable.tables.trip_ids):
        pairs, visits = _by_timetable(rows, trips, timetable)
    elif is_numbered:
        pairs, visits = _by_number(rows, trips, sheet)
    else:
        raise UserError(f"{sheet} names a timetable's trips or stops; set route.gtfs to that feed")
    if not all(row.stop_id for row in rows) or not timetable:
        _check_numbering(pairs, sheet)
    biases = {}
    for name in COUNTS:
        manual, counted = zip(*(pair.counts(name) for pair in pairs), strict=True)
        if any(manual):
            biases[name] = bias(manual, counted)
    if not biases:
        raise UserError(f"{sheet} counts nobody")
    listed = {visit for pair in pairs for visit in pair.counted}
    return Audit(
        stops=len(pairs),
        doubtful=sum(any(map(_is_doubted, pair.counted)) for pair in pairs),
        unseen=sum(not pair.counted for pair in pairs),
        unlisted=sum(it.raw.boardings + it.raw.alightings for it in visits - listed),
        biases=biases,
    )


def _by_number(
    rows: list[SheetRow], trips: list[Trip], sheet: Path
) -> tuple[list[_Pair], set[StopVisit]]:
    stored = {
        trip.number: {at: visit_of([stop]) for at, stop in trip.stops.items()} for trip in trips
    }
    pairs: dict[tuple[int, int], _Pair] = {}
    for row in rows:
        trip, sequence = key = row.trip_number or 0, row.sequence or 0
        if trip not in stored:
            held = f"trips {min(stored)} to {max(stored)}" if stored else "no trip"
            raise UserError(f"{sheet} has trip {trip}, and the store has {held}")
        if key in pairs:
            raise UserError(f"{row.place}: stop {sequence} of trip {trip} is listed twice")
        pairs[key] = _Pair(row, [stored[trip][sequence]] if sequence in stored[trip] else [])
    return list(pairs.values()), {visit for trip, _ in pairs for visit in stored[trip].values()}


def _by_timetable(
    rows: list[SheetRow], trips: list[Trip], timetable: Timetable
) -> tuple[list[_Pair], set[StopVisit]]:
    pairs: dict[tuple[PerformedTrip, int], _Pair] = {}
    audited: set[StopVisit] = set()
    service = on_timetable(trips, "", timetable)
    for row, performed, position in locate_rows(rows, service, timetable):
        if (performed[0], position) in pairs:
            raise UserError(f"{row.place}: this stop of trip {row.trip} is listed twice")
        visits = [visit for trip in performed for visit in trip.visits if visit.sequence]
        here = [it for it in visits if position in (it.position, it.nearest)]
        pairs[performed[0], position] = _Pair(row, here)
        audited.update(visits)
    return list(pairs.values()), audited


def _check_numbering(pairs: list[_Pair], sheet: Path) -> None:
    """Numbers that mean other stops would give a bias that says nothing about the counter."""
    counts = [pair.counts(name) for pair in pairs for name in COUNTS]
    excess = sum(max(counted - manual, 0) for manual, counted in counts)
    empty = [pair for pair in pairs if pair.counted and not any(pair.counts(n)[0] for n in COUNTS)]
    used = sum(any(pair.counts(name)[1] for name in COUNTS) for pair in empty)
    has_excess = excess > max(
        MISPLACED_SHARE * sum(counted for _, counted in counts), UNSEEN_ERRORS
    )
    if has_excess or used >= max(len(empty) / 2, UNSEEN_ERRORS):
        raise UserError(
            f"{sheet} does not seem to number its stops as the counter does: {excess} passengers "
            "were counted at stops where the sheet has fewer. The counter numbers only the stops "
            "at which a door was used. Number them so, "
            "or set route.gtfs and give trip_id and stop_id"
        )


def _is_doubted(visit: StopVisit) -> bool:
    return visit.quality != "regular" or visit.match == UNSURE


def bias(manual: Sequence[int], counted: Sequence[int]) -> Bias:
    """A ratio estimate, with the stops as independent samples."""
    total, ratio = sum(manual), sum(counted) / sum(manual)
    residuals = [seen - ratio * true for true, seen in zip(manual, counted, strict=True)]
    error = stdev(residuals) * math.sqrt(len(manual)) / total
    half = max(_t_quantile((1 + CONFIDENCE) / 2, len(manual) - 1) * error, UNSEEN_ERRORS / total)
    least_ratio = max(ratio - half, 0.0)  # no counter counts fewer than nobody
    return Bias(total, sum(counted), least_ratio - 1, ratio - 1 + half)


def _t_quantile(p: float, degrees: int) -> float:
    """Student's, by the Cornish-Fisher series: good to 0.3% from 4 degrees on."""
    z = NormalDist().inv_cdf(p)
    terms = (z**3 + z) / 4, (5 * z**5 + 16 * z**3 + 3 * z) / 96
    third = (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384
    return z + terms[0] / degrees + terms[1] / degrees**2 + third / degrees**3
