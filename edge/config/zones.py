"""Time zones, by name or as a fixed offset."""

import re
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Annotated

from pydantic import AfterValidator

OFFSET = re.compile(r"(?:UTC)?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", re.IGNORECASE)


@lru_cache(maxsize=8)
def time_zone(name: str) -> tzinfo:
    """Raises ValueError for a name that is not known."""
    if name.upper() in ("UTC", "Z"):
        return timezone.utc
    if match := OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(offset if match[1] == "+" else -offset)
    import zoneinfo

    with suppress(KeyError, ValueError, OSError):  # some, such as posix/CET, are not listed
        return zoneinfo.ZoneInfo(name)
    for known in zoneinfo.available_timezones():
        if known.lower() == name.lower():
            return zoneinfo.ZoneInfo(known)
    raise ValueError('is not a known time zone; write it like "Europe/Berlin" or "+02:00"')


def _check_name(name: str) -> str:
    time_zone(name)
    return name


ZoneName = Annotated[str, AfterValidator(_check_name)]
