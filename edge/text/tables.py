"""Reads text and tables as people save them: any usual encoding, delimiter and decimal mark."""

import codecs
import csv
import io
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from edge.errors import UserError

DELIMITERS = ",;\t"
HEADER_WITHIN_LINES = 10  # a title or two may stand above it


def read_text(path: Path, limit_mb: int) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(limit_mb * 10**6 + 1)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > limit_mb * 10**6:
        raise UserError(f"{path} is larger than the limit of {limit_mb} MB")
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise UserError(f"{path} is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_table(
    path: Path, columns: Sequence[str], limit_mb: int
) -> Iterator[tuple[str, list[str]]]:
    """Each row's place, for messages, and its cells in the order of `columns`."""
    lines = io.StringIO(read_text(path, limit_mb))
    header_line, delimiter, names = _find_header(path, lines, columns)
    positions = [names.index(column) for column in columns]
    rows = csv.reader(lines, delimiter=delimiter)
    try:
        for cells in rows:
            if not "".join(cells).strip():
                continue
            place = f"{path} line {header_line + rows.line_num}"
            if len(cells) <= max(positions):
                raise UserError(f"{place}: too few values for {', '.join(columns)}")
            if "".join(cells[len(names) :]).strip():
                raise UserError(f"{place}: more values than the header has; decimal commas?")
            yield place, [cells[position].strip() for position in positions]
    except csv.Error as error:
        raise UserError(f"{path} line {header_line + rows.line_num}: {error}") from None


def number(cell: str, name: str, place: str) -> float:
    try:
        value = float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise UserError(f'{place}: {name} is "{cell}", which is not a number')
    return value


def _find_header(
    path: Path, lines: io.StringIO, columns: Sequence[str]
) -> tuple[int, str, list[str]]:
    for line_number in range(1, HEADER_WITHIN_LINES + 1):
        line = lines.readline()
        for delimiter in DELIMITERS:
            names = [name.strip().strip('"').strip().lower() for name in line.split(delimiter)]
            if set(columns) <= set(names):
                return line_number, delimiter, names
    raise UserError(f"{path} needs a header row with the columns {', '.join(columns)}")
