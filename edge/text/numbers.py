"""Numbers as people write them, with a decimal point or comma, and thousands in groups."""

import math
import re
import unicodedata

from edge.errors import UserError, quoted

# 1,250 is 1.25 in Berlin and 1250 in Boston.
AMBIGUOUS = re.compile(r"[-+\N{MINUS SIGN}]?[1-9]\d{0,2}([.,])\d{3}")
GROUPED = re.compile(
    r"(?P<whole>[-+]?[1-9]\d{0,2}(?P<gap>[., '\u2019])\d{3}(?:(?P=gap)\d{3})*)"
    r"(?:(?!(?P=gap))[.,](?P<fraction>\d+))?"
)
DECIMAL_MARK = re.compile(r"([.,])\d+(?:[eE][-+]?\d+)?$")


def number(cell: str, name: str, place: str) -> float:
    """A lone point or comma is the decimal mark; a table checks that against its other cells."""
    try:
        value = float(cell)
    except ValueError:
        value = _as_typed(cell)
    if math.isfinite(value) and "_" not in cell:
        return value
    if not cell.strip():
        raise UserError(f"{place}: {name} is empty")
    raise UserError(f"{place}: {name} is {quoted(cell)}, which is not a number")


def shown_mark(cell: str) -> str | None:
    """The decimal mark, if this cell leaves no doubt of it."""
    found = DECIMAL_MARK.search(cell)
    return (
        found[1] if found and cell.count(found[1]) == 1 and not AMBIGUOUS.fullmatch(cell) else None
    )


def _as_typed(cell: str) -> float:
    plain = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").strip()
    try:
        return float(plain.replace(",", "."))
    except ValueError:
        if (parts := GROUPED.fullmatch(plain)) is None:
            return math.nan
        return float(f"{parts['whole'].replace(parts['gap'], '')}.{parts['fraction'] or 0}")
