"""counts.xlsx: a summary, and each table of the survey as a sheet."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from edge.workstation.reports.page import Share
from edge.workstation.survey.sheets import Cell, Sheet

NAME = "counts.xlsx"
FORMATS = {Share: "0%", datetime: "yyyy-mm-dd hh:mm:ss", timedelta: "[h]:mm:ss"}
NARROWEST, WIDEST = 10, 42  # a column, in letters
SUMMARY_WIDTHS = (20, 90)
HEAD_FILL = "DDE6F0"


def write_workbook(
    path: Path, facts: dict[str, Cell], caveats: list[str], sheets: Iterable[Sheet]
) -> None:
    from openpyxl import Workbook  # only now, so that it is no part of a replay's memory
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    bold, fill = Font(bold=True), PatternFill("solid", fgColor=HEAD_FILL)
    wrapped = Alignment(horizontal="left", vertical="top", wrap_text=True)
    page = book.create_sheet("Summary")
    for letter, width in zip("AB", SUMMARY_WIDTHS, strict=True):
        page.column_dimensions[letter].width = width
    for name, value in [*facts.items(), *(("Take care", caveat) for caveat in caveats)]:
        page.append(
            [_cell(page, name, font=bold, alignment=wrapped), _cell(page, value, alignment=wrapped)]
        )
    for sheet in sheets:
        if not sheet.rows:
            continue
        page = book.create_sheet(sheet.title)
        page.freeze_panes = "A2"
        for number, column in enumerate(zip(sheet.heads, *sheet.rows, strict=True), 1):
            letters = max(len(str(cell)) for cell in column if not isinstance(cell, float))
            width = min(max(letters + 3, NARROWEST), WIDEST)
            page.column_dimensions[get_column_letter(number)].width = width
        page.append([_cell(page, head, font=bold, fill=fill) for head in sheet.heads])
        for row in sheet.rows:
            page.append([_cell(page, value) for value in row])
    book.save(path)


def _cell(page: Any, value: Cell, **style: object) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if isinstance(value, str):  # a file's name may hold what XML cannot
        text = "".join(letter if letter.isprintable() else "\ufffd" for letter in value)
        cell = WriteOnlyCell(page, text)
        # As text, so that "=1" and "007" stay names, even if they are edited.
        cell.data_type, cell.number_format = "s", "@"
    else:
        cell = WriteOnlyCell(page, round(value, 4) if isinstance(value, Share) else value)
        cell.number_format = FORMATS.get(type(value), "General")
    for name, setting in style.items():
        setattr(cell, name, setting)
    return cell
