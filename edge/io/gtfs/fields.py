"""GTFS's kinds of value, and the limits that keep a feed's memory bounded."""

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import date

import numpy as np

from edge.algos.timetable import Array, Place
from edge.errors import UserError, quoted
from edge.io.gtfs.files import GtfsFiles
from edge.text import number
from edge.text.numbers import AMBIGUOUS
from edge.text.times import seconds_of_day

LIMITS = {
    "stops": 200_000,
    "routes": 50_000,
    "services": 100_000,
    "calendar dates": 2_000_000,
    "trips": 600_000,  # a trip with frequencies counts once for each departure
    "stop times": 20_000_000,
    "stops in one trip": 2000,
    "stop times that no two trips share": 8_000_000,
    "calls of distinct patterns": 2_000_000,
    "bytes of ids in one table": 48_000_000,
}
STOP_OR_PLATFORM = ("", "0")  # location_type; the others are stations, entrances and their parts
TIME = re.compile(r"(?P<h>\d{1,3}):(?P<m>[0-5]?\d)(?::(?P<s>[0-5]?\d))?")
LARGEST_WHOLE = 2**31 - 1


def check_limit(files: GtfsFiles, what: str, count: int) -> None:
    if count > LIMITS[what]:
        raise UserError(
            f"{files.path} has more than {LIMITS[what]:,} {what}, which is the limit; "
            "cut the feed down to this operator's routes"
        )


def texts(files: GtfsFiles, values: Collection[str]) -> Array:
    width = max((len(value.encode()) for value in values), default=0) or 1
    check_limit(files, "bytes of ids in one table", width * len(values))
    return np.fromiter(map(str.encode, values), f"S{width}", len(values))


def code(text: str) -> str:
    """A whole number in plain digits, though a script saved it as 1.0. Other text stays."""
    if text and not text.isdecimal() and not AMBIGUOUS.fullmatch(text):
        with suppress(UserError):
            if (value := number(text, "", "")).is_integer():
                return str(int(value))
    return text


def seconds(files: GtfsFiles, name: str, text: str) -> int:
    if not (parts := TIME.fullmatch(text)):
        raise UserError(f"{files.where}: {name} is {quoted(text)}, and not like 25:10:00")
    return seconds_of_day(parts)


def day(files: GtfsFiles, name: str, text: str) -> int:
    digits = code(text).replace("-", "")
    try:
        if len(digits) == len("YYYYMMDD"):
            return date(int(digits[:4]), int(digits[4:6]), int(digits[6:])).toordinal()
    except ValueError:
        pass
    raise UserError(f"{files.where}: {name} is {quoted(text)}, and not like 20260131")


def whole(files: GtfsFiles, name: str, text: str) -> int:
    digits = code(text)
    if not (digits.isdecimal() and len(digits) <= 10 and int(digits) <= LARGEST_WHOLE):
        raise UserError(f"{files.where}: {name} is {quoted(text)}, and not a whole number")
    return int(digits)


def place(where: str, latitude: str, longitude: str) -> Place:
    north, east = number(latitude, "stop_lat", where), number(longitude, "stop_lon", where)
    if abs(north) > 90 or abs(east) > 180:
        raise UserError(f"{where}: {north}, {east} is no place on Earth")
    return north, east
