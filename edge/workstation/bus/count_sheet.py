"""Reads a checker's sheet, and finds the counter's stop for each of its rows."""

import re
from collections import defaultdict
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from edge.algos.timetable import DAY_S, Timetable
from edge.errors import UserError, quoted
from edge.text import number, read_table
from edge.text.dates import possible_dates
from edge.text.tables import TOTAL
from edge.text.times import seconds_of_day
from edge.workstation.bus.performed import PerformedTrip, Service

ALIASES = {
    "trip": ("trip_id",),
    "stop_sequence": ("sequence", "seq"),
    "boardings": ("on", "ons", "boarding", "boarded"),
    "alightings": ("off", "offs", "alighting", "alighted"),
    "date": ("service_date",),
    "time": ("departure_time", "scheduled_time"),
}
OPTIONAL = ("stop_sequence", "stop_id", "date", "time")
COLUMNS = ("trip", "boardings", "alightings", *OPTIONAL)
TEXTS = ("trip", "stop_id", "date", "time")
LIMIT_MB = 20
ZEROS = ("", "-", "\N{EN DASH}", "\N{EM DASH}")
TIME = re.compile(r"(?P<h>\d{1,2}):(?P<m>\d\d)(?::\d\d)?\s*(?P<half>[ap]m)?", re.IGNORECASE)


class SheetRow(NamedTuple):
    place: str
    trip: str
    boardings: int
    alightings: int
    sequence: int | None
    stop_id: str
    date: str
    time: str

    @property
    def trip_number(self) -> int | None:
        """If it can be the device's own. A spreadsheet may have given it decimals."""
        with suppress(UserError):
            return _whole(self.trip, "trip", self.place)
        return None


def read_sheet(path: Path) -> list[SheetRow]:
    """A blank count is zero. A blank trip or date is that of the row above. Totals are left out."""
    rows: list[SheetRow] = []
    for place, cells in read_table(path, COLUMNS, LIMIT_MB, TEXTS, OPTIONAL, ALIASES):
        trip, on, off, sequence, stop_id, day, time = cells
        if TOTAL.match(stop_id or sequence or day or trip) or TOTAL.match(day):
            continue
        if rows:
            trip, day = trip or rows[-1].trip, day or rows[-1].date
        if not trip or not (sequence or stop_id):
            raise UserError(f"{place}: a row needs its trip, and a stop_id or a stop_sequence")
        counts = _whole(on, "boardings", place), _whole(off, "alightings", place)
        at = _whole(sequence, "stop_sequence", place) if sequence else None
        rows.append(SheetRow(place, trip, *counts, at, stop_id, day, time))
    return rows


def locate_rows(
    rows: list[SheetRow], service: Service, timetable: Timetable
) -> list[tuple[SheetRow, list[PerformedTrip], int]]:
    """Each row with the counter's record of its trip, and its position in that trip."""
    groups, found = defaultdict(list), []
    for row in rows:
        groups[row.trip, row.date].append(row)
    for group in groups.values():
        trips = _performed(group, service, timetable)
        positions = _positions(group, trips[0], timetable)
        found += [(row, trips, at) for row, at in zip(group, positions, strict=True)]
    return found


def _performed(rows: list[SheetRow], service: Service, timetable: Timetable) -> list[PerformedTrip]:
    """More than one only if the vehicle left the trip, and took it up again."""
    first, runs = rows[0], defaultdict(list)
    for trip in service.trips:
        if trip.scheduled and trip.scheduled.trip_id == first.trip:
            runs[trip.scheduled].append(trip)
    name = f"{first.place}: trip {quoted(first.trip)}"
    if not runs:
        raise UserError(f"{name} is not among those that the counter found; see edge export")
    chosen, days = list(runs), _dates(first) if first.date else None
    if days:
        # A checker may have dated a trip after midnight by the calendar.
        late = [it for it in runs if it.arrivals_s[-1] - timetable.day_start_s(it.day) >= DAY_S]
        chosen = [it for it in runs if it.service_date in days]
        chosen = chosen or [it for it in late if it.service_date + timedelta(1) in days]
    if not chosen:
        held = ", ".join(sorted({str(it.service_date) for it in runs})[-5:])
        raise UserError(f"{name} was counted on {held}, and not on {first.date}")
    if len({it.day for it in chosen}) > 1:
        raise UserError(f"{name} was counted on several days; give its date as YYYY-MM-DD")
    if len(chosen) > 1:  # it has frequencies
        if (sheet_s := next(filter(None, map(_seconds, rows)), None)) is None:
            raise UserError(f"{name} was run {len(chosen)} times that day; give a time")
        start_s = timetable.day_start_s(chosen[0].day) + sheet_s
        chosen.sort(
            key=lambda it: abs((it.departures_s[0] - start_s + DAY_S / 2) % DAY_S - DAY_S / 2)
        )
    return runs[chosen[0]]


def _positions(rows: list[SheetRow], trip: PerformedTrip, timetable: Timetable) -> list[int]:
    """A stop_id decides, since a checker's numbers are often not the feed's."""
    assert trip.scheduled
    ids, sequences = list(map(timetable.stop_id, trip.scheduled.stops)), trip.scheduled.sequences
    choices = []
    for row in rows:
        if row.stop_id:
            options = [at for at, stop_id in enumerate(ids) if stop_id == row.stop_id]
        else:
            options = [at for at, sequence in enumerate(sequences) if sequence == row.sequence]
        if not options:
            what = f"stop {quoted(row.stop_id)}" if row.stop_id else f"stop_sequence {row.sequence}"
            raise UserError(f"{row.place}: trip {quoted(row.trip)} has no {what} in route.gtfs")
        choices.append(options)
    if all(len(options) == 1 for options in choices):
        return [options[0] for options in choices]
    # A loop calls twice at a stop. The rows' order must leave only one way to read them.
    earliest = _in_order(choices)
    latest = _in_order([[-at for at in options] for options in reversed(choices)])
    if earliest and earliest == [-at for at in reversed(latest)]:
        return earliest
    numbered = [
        [at for at in options if len(options) == 1 or sequences[at] == row.sequence]
        for row, options in zip(rows, choices, strict=True)
    ]
    for row, options in zip(rows, numbered, strict=True):
        if not options:
            raise UserError(
                f"{row.place}: the trip calls more than once at {quoted(row.stop_id)}; "
                "list all its stops in order, or give the feed's stop_sequence"
            )
    return [options[0] for options in numbered]


def _in_order(choices: list[list[int]]) -> list[int]:
    """The least rising choice, or nothing."""
    chosen: list[int] = []
    for options in choices:
        if not (later := [at for at in options if not chosen or at > chosen[-1]]):
            return []
        chosen.append(min(later))
    return chosen


def _whole(cell: str, name: str, place: str) -> int:
    value = 0 if cell in ZEROS else number(cell, name, place)
    if value < 0 or value % 1:
        raise UserError(f"{place}: {name} is {cell}; counts and stops are whole numbers from zero")
    return int(value)


def _dates(row: SheetRow) -> set[date]:
    if not (days := possible_dates(row.date)):
        raise UserError(f"{row.place}: the date is {quoted(row.date)}, and not like 2026-03-06")
    return days


def _seconds(row: SheetRow) -> int | None:
    if not (parts := TIME.fullmatch(row.time)):
        return None
    return seconds_of_day(parts) or DAY_S
