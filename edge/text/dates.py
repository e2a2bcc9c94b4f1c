"""Dates as people and spreadsheets write them."""

import re
from contextlib import suppress
from datetime import date

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def possible_dates(text: str) -> set[date]:
    """Every reading: 03/04/2026 has two, and the days that were recorded may settle it."""
    parts = re.findall(r"\d+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))[:3]
    orders = [(0, 1, 2)] if parts and len(parts[0]) == 4 else [(2, 1, 0), (2, 0, 1)]
    if named := [at for at, name in enumerate(MONTHS, 1) if name in text.casefold()]:
        parts, orders = [str(named[0]), *parts], [(2, 0, 1)]
    days = set()
    for order in orders:
        with suppress(ValueError, IndexError, OverflowError):
            year, month, day = (int(parts[at]) for at in order)
            days.add(date(year + 2000 * (year < 100), month, day))
    return days
