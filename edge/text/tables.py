"""Tables as spreadsheets and people save them. What could be read in two ways is refused."""

import csv
import re
import sys
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from edge.errors import UserError, quoted
from edge.text.decoding import composed, read_text
from edge.text.numbers import AMBIGUOUS, shown_mark

DELIMITERS = ";\t,"  # the comma last, since it may be a decimal mark
TITLE_LINES = 30  # above the table
LONGEST_HEADER = 10_000
NUMBER_LIKE = re.compile(r"[-+\N{MINUS SIGN}]?\d[-+.,\deE]* *")
NUMBERS_IN_A_ROW = 3
TOTAL = re.compile(r"totals?:?$", re.IGNORECASE)  # the label of a row of sums
ABSENT = sys.maxsize  # the position of an optional column that the table lacks
Row = tuple[str, list[str]]  # its place, for messages, and its cells in the order asked for


class Layout(NamedTuple):
    delimiter: str
    skipped_lines: int
    positions: list[int]
    header: list[str]  # empty if there is none
    least_cells: int  # in a row


def read_table(
    path: Path,
    columns: Sequence[str],
    limit_mb: int,
    text_columns: Collection[str] = (),
    optional: Collection[str] = (),
    aliases: Mapping[str, Sequence[str]] | None = None,
) -> Iterator[Row]:
    """The header may have its columns in any order, and others among them.

    A missing `optional` column has empty cells. `aliases` are other names for a column.
    """
    text = composed(read_text(path, limit_mb))
    layout = _layout_by_header(path, text, columns, optional, aliases or {})
    return _Table(path, text, columns, layout).checked_rows(text_columns)


def read_bare_table(path: Path, columns: Sequence[str], limit_mb: int) -> Iterator[Row]:
    """Rows of numbers that need no header, and begin with `columns`. Spaces may part them."""
    text = read_text(path, limit_mb)
    return _Table(path, text, columns, _layout_by_first_row(path, text, columns)).checked_rows(())


class _Table:
    def __init__(self, path: Path, text: str, columns: Sequence[str], layout: Layout) -> None:
        self._path, self._text, self._columns, self._layout = path, text, columns, layout

    def checked_rows(self, text_columns: Collection[str]) -> Iterator[Row]:
        numeric = [index for index, name in enumerate(self._columns) if name not in text_columns]
        unproven = {".", ","}
        for place, cells in self._rows():
            for index in numeric:
                cell = cells[index]
                if (mark := cell[-4:-3]) in unproven and AMBIGUOUS.fullmatch(cell):
                    if not self._is_decimal(mark, numeric):
                        raise UserError(
                            f"{place}: {self._columns[index]} is {quoted(cell)}, where the mark "
                            "may be for decimals or thousands; save it without thousands separators"
                        )
                    unproven.remove(mark)
            yield place, cells

    def _is_decimal(self, mark: str, numeric: list[int]) -> bool:
        """By the numbers that leave no doubt; without any, by what goes with the delimiter."""
        has_other_mark = False
        for _, cells in self._rows():
            for shown in filter(None, (shown_mark(cells[index]) for index in numeric)):
                if shown == mark:
                    return True
                has_other_mark = True
        return not has_other_mark and mark == ("," if self._layout.delimiter == ";" else ".")

    def _rows(self) -> Iterator[Row]:
        delimiter, skipped_lines, positions, header, least_cells = self._layout
        lines = islice(_lines(self._text), skipped_lines, None)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        width, end_line = len(header or positions), skipped_lines
        try:
            for cells in reader:
                line, end_line = end_line + 1, skipped_lines + reader.line_num
                place = f"{self._path} line {line}"
                if not "".join(cells).strip() or cells == header:  # joined files repeat it
                    continue
                if end_line > line and any(holds_a_row(cell, delimiter, width) for cell in cells):
                    raise UserError(f"{place}: a quotation mark is not closed")
                if len(cells) < least_cells:
                    raise UserError(f"{place}: too few values for {', '.join(self._columns)}")
                if header and "".join(cells[width:]).strip():
                    raise UserError(f"{place}: more values than the header has; decimal commas?")
                yield place, [cells[at].strip() if at < len(cells) else "" for at in positions]
        except csv.Error:
            place = f"{self._path} line {end_line + 1}"
            raise UserError(f"{place}: a value is too long; is a quotation mark open?") from None


def _lines(text: str) -> Iterator[str]:
    """One at a time, without the copy of four bytes a letter that io.StringIO would make."""
    return (line[0] for line in re.finditer(r".+\n?|\n", text))


def holds_a_row(cell: str, delimiter: str, width: int) -> bool:
    """As it does when its quotation mark is not closed."""
    return "\n" in cell and cell.count(delimiter) >= width - 1


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line[:LONGEST_HEADER]], delimiter=delimiter, skipinitialspace=True), [])


def bare_name(name: str) -> str:
    """So that "Track ID" is track_id, and "x (m)" is x_m."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def _layout_by_header(
    path: Path,
    text: str,
    columns: Sequence[str],
    optional: Collection[str],
    aliases: Mapping[str, Sequence[str]],
) -> Layout:
    if not text.strip():
        raise UserError(f"{path} is empty")
    required = [column for column in columns if column not in optional]
    fewest_missing, hint = len(required), ""
    for line_number, line in enumerate(islice(_lines(text), TITLE_LINES + 1), 1):
        for delimiter in DELIMITERS:
            header = _split(line, delimiter)
            names = list(map(bare_name, header))
            found = {
                column: names.index(name)
                for column in columns
                for name in map(bare_name, (*reversed(aliases.get(column, ())), column))
                if name in names
            }
            missing = [column for column in required if column not in found]
            if not missing:
                if twice := [column for column, at in found.items() if names.count(names[at]) > 1]:
                    raise UserError(f"{path} line {line_number}: two columns are named {twice[0]}")
                positions = [found.get(column, ABSENT) for column in columns]
                least_cells = 1 + max(map(found.__getitem__, required))
                return Layout(delimiter, line_number, positions, header, least_cells)
            if len(missing) < fewest_missing:
                fewest_missing = len(missing)
                hint = f"; line {line_number} has no {' or '.join(missing)}"
    raise UserError(f"{path} needs a header row with the columns {', '.join(required)}{hint}")


def _layout_by_first_row(path: Path, text: str, columns: Sequence[str]) -> Layout:
    positions = list(range(len(columns)))
    for skipped_lines, line in enumerate(islice(_lines(text), TITLE_LINES + 1)):
        for delimiter in f"{DELIMITERS} ":  # a damaged first row must not pass for a title
            numbers = [cell for cell in _split(line, delimiter) if NUMBER_LIKE.fullmatch(cell)]
            if len(numbers) >= NUMBERS_IN_A_ROW:
                return Layout(delimiter, skipped_lines, positions, [], len(columns))
    if text.strip():
        raise UserError(f"{path} needs rows of numbers that begin with {', '.join(columns)}")
    return Layout(",", 0, positions, [], len(columns))
