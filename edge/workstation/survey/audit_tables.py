"""Reads what a survey's audit compares: the manual count, and the passages of the results."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta, tzinfo
from pathlib import Path
from typing import NamedTuple

from edge.algos.boxes import CLASSES
from edge.config.survey import SurveyConfig
from edge.errors import UserError, quoted, suggestion
from edge.hal.recordings.ground_tracks import UNIX_TIME_S, class_index, has_columns
from edge.text import number, read_table
from edge.text.dates import possible_dates
from edge.text.tables import TOTAL
from edge.text.times import seconds_of_day
from edge.workstation.reports.spreadsheet import as_text

SHEET_LIMIT_MB = 20
RESULTS_LIMIT_MB = 500
REQUIRED = ("start", "line", "count")
OPTIONAL = ("end", "direction", "class")
VEHICLE = "vehicle"  # any with a motor: the detector tells them apart less well than it finds them
TIME_OF_DAY = re.compile(
    r"(?P<h>\d{1,3}):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d))? ?(?P<half>[AP]M)?", re.IGNORECASE
)
DATE_AND_TIME = re.compile(r"(.+?),? +(\d{1,2}:\d\d(?::\d\d)? ?(?:[AP]M)?)", re.IGNORECASE)
DAY_S = 86_400
SLACK_S = 2.0  # a sheet's period may reach this far beyond the recording
Key = tuple[str, str, str]  # line, direction and class; "" is any


class Passage(NamedTuple):
    t_s: float
    line: str
    direction: str
    class_name: str


class Row(NamedTuple):
    place: str
    key: Key
    from_s: float
    to_s: float
    manual: int
    has_end: bool  # or else it is of an interval, as far as that was recorded


def overlap_s(row: Row, spans_s: Iterable[tuple[float, float]]) -> float:
    return sum(max(min(to_s, row.to_s) - max(from_s, row.from_s), 0.0) for from_s, to_s in spans_s)


def read_passages(folder: Path, zone: tzinfo) -> tuple[list[Passage], list[tuple[float, float]]]:
    """Also the intervals that counted more than are listed. The first release listed none."""
    columns, listed, passages = (
        ("time", "interval", "line", "direction", "class"),
        Counter[str](),
        [],
    )
    for place, (time, interval, *names) in read_table(
        folder / "passages.csv", columns, RESULTS_LIMIT_MB, columns
    ):
        passages.append(Passage(_seconds(time, place, zone), *names))
        listed[interval] += 1
    unlisted_s = []
    columns_of_interval = ("start", "duration_s", "count")
    for place, (start, duration, count) in read_table(
        folder / "intervals.csv", columns_of_interval, RESULTS_LIMIT_MB, {"start"}
    ):
        if listed[start] < number(count, "count", place):
            start_s = _seconds(start, place, zone)
            unlisted_s.append((start_s, start_s + number(duration, "duration_s", place)))
    return passages, unlisted_s


def read_sheet(
    config: SurveyConfig,
    sheet: Path,
    zone: tzinfo,
    first_s: float | None,
    last_s: float,
    passages: list[Passage],
) -> list[Row]:
    if has_columns(sheet, ("clock", "healthy_share"), SHEET_LIMIT_MB):
        raise UserError(f"{sheet} is one of a survey's own results, and no manual count")
    columns = (
        *REQUIRED,
        *(it for it in OPTIONAL if has_columns(sheet, (*REQUIRED, it), SHEET_LIMIT_MB)),
    )
    lines = {line.name: line for line in config.lines}
    rows: list[Row] = []
    span_s = None if first_s is None else (first_s, last_s)
    needs_dates = first_s is not None and last_s - first_s > DAY_S + SLACK_S
    for place, cells in read_table(sheet, columns, SHEET_LIMIT_MB, set(columns) - {"count"}):
        given = dict.fromkeys(OPTIONAL, "") | dict(zip(columns, cells, strict=True))
        if TOTAL.match(given["start"]):
            continue
        start, end = (_plain_time(given[it], place, zone, span_s) for it in ("start", "end"))
        line = _known(given["line"], lines, "line", place)
        ways = lines[line].direction_names or {
            it.direction for it in passages if it.line == as_text(line)
        }
        direction = given["direction"] and _known(given["direction"], ways, "direction", place)
        kind = given["class"].lower()
        kind = kind if kind in ("", VEHICLE) else CLASSES[class_index(kind, place)]
        if needs_dates and TIME_OF_DAY.fullmatch(start):
            raise UserError(f"{place}: the survey has several days, so start needs a date")
        from_s = _seconds(start, place, zone, first_s)
        to_s = from_s + 60 * config.report.interval_min
        if end:
            to_s = _seconds(end, place, zone, None if first_s is None else from_s + SLACK_S + 1)
        if (manual := number(given["count"], "count", place)) < 0 or manual % 1 or to_s <= from_s:
            raise UserError(f"{place}: needs a whole count from 0, and an end after its start")
        row = Row(place, (line, direction, kind), from_s, to_s, int(manual), bool(end))
        if any(it.key == row.key and overlap_s(row, [(it.from_s, it.to_s)]) for it in rows):
            raise UserError(f"{place}: an earlier row counts the same road users in that time")
        rows.append(row)
    if not rows:
        raise UserError(f"{sheet} has a header and no rows")
    return rows


def _known(name: str, names: Iterable[str], what: str, place: str) -> str:
    names, plain = list(names), " ".join(name.split()).casefold()
    alike = [it for it in names if it == name] or [it for it in names if it.casefold() == plain]
    if len(alike) != 1:
        hint = suggestion(name, names) or f"; it has {', '.join(names) or 'none'}"
        raise UserError(f"{place}: the survey has no {what} {quoted(name)}{hint}")
    return alike[0]


def _plain_time(text: str, place: str, zone: tzinfo, span_s: tuple[float, float] | None) -> str:
    """Undoes a spreadsheet's format. `span_s` is the time surveyed, if that has a date."""
    with suppress(ValueError):
        if 0 < float(text) < (UNIX_TIME_S if span_s else 1):
            raise UserError(
                f"{place}: {quoted(text)} looks like a spreadsheet's number for a time; "
                "give the column a format like 07:30 or 2026-05-04 07:30"
            )
    parts = DATE_AND_TIME.fullmatch(text)
    if not (parts and span_s and (days := possible_dates(parts[1]))):
        return text
    if len(days) > 1:
        first, last = (datetime.fromtimestamp(it, zone).date() for it in span_s)
        days = {day for day in days if first <= day <= last + timedelta(1)} or {min(days)}
    if len(days) > 1:
        raise UserError(f"{place}: {quoted(text)} may be {min(days)} or {max(days)}; write it so")
    since = timedelta(seconds=_seconds(parts[2], place, zone))
    try:
        return (datetime.fromisoformat(str(*days)) + since).isoformat()
    except OverflowError:  # past the year 9999
        return text


def _seconds(text: str, place: str, zone: tzinfo, first_s: float | None = None) -> float:
    """A time of day is the first from `first_s` on; without that, it is time into the recording."""
    if match := TIME_OF_DAY.fullmatch(text):
        since = timedelta(seconds=seconds_of_day(match))
        if first_s is None:
            return since.total_seconds()
        midnight = datetime.fromtimestamp(first_s, zone).replace(
            hour=0, minute=0, second=0, microsecond=0
        )
        days = 0 if (midnight + since).timestamp() >= first_s - SLACK_S else 1
        return (midnight + since + timedelta(days)).timestamp()
    with suppress(ValueError):
        if math.isfinite(seconds_in := float(text)):
            return seconds_in
    with suppress(ValueError):
        time = datetime.fromisoformat(text.upper().replace("Z", "+00:00"))
        return time.replace(tzinfo=time.tzinfo or zone).timestamp()
    raise UserError(f"{place}: {quoted(text)} is not a time like 07:30 or 2026-05-04 07:30")
