"""The tables of a GTFS feed, in a zip file or a folder, read one row at a time."""

import csv
import lzma
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from operator import itemgetter
from pathlib import Path, PurePosixPath
from typing import IO

from edge.errors import UserError
from edge.text.decoding import read_lines
from edge.text.tables import bare_name, holds_a_row

MAIN_TABLE = "stop_times.txt"
LONGEST_LINE = 100_000  # characters
DELIMITERS = ",;\t"  # GTFS has commas, but a spreadsheet may have saved a table again
# A damaged, encrypted or oddly compressed zip file fails in any of these ways.
READ_ERRORS = (
    OSError,
    EOFError,
    RuntimeError,
    UnicodeDecodeError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)


class GtfsFiles:
    """The tables may be in a folder within, and their names in any case."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._name, self._line = "", 0
        names = [PurePosixPath(name) for name in self._listing() if "__MACOSX" not in name]
        folders = [name.parent for name in names if name.name.lower() == MAIN_TABLE]
        if not folders:
            raise UserError(f"{path} is no GTFS feed: it has no {MAIN_TABLE}")
        if len(folders) > 1 and PurePosixPath() not in folders:
            raise UserError(
                f"{path} holds several feeds, in {folders[0]} and {folders[1]}; give one"
            )
        folder = min(folders, key=lambda folder: len(folder.parts))
        self._members = {name.name.lower(): str(name) for name in names if name.parent == folder}

    @property
    def where(self) -> str:
        """The row that was given last, for a message."""
        return f"{self.path}: {self._name} line {self._line}"

    @property
    def stamp(self) -> str:
        """Changes when the feed does."""
        members = [self.path / name for name in sorted(self._members.values())]
        files = members if self.path.is_dir() else [self.path]
        return repr([(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files])

    def has(self, name: str) -> bool:
        return name in self._members

    def rows(
        self, name: str, required: Sequence[str], optional: Sequence[str] = ()
    ) -> Iterator[tuple[str, ...]]:
        """The cells of two or more columns. Those of a missing optional column are empty."""
        if not self.has(name):
            raise UserError(f"{self.path} has no {name}")
        try:
            with self._open(name) as file:
                lines = self._lines(name, file)
                first = next(filter(str.strip, lines), "")
                delimiter = max(DELIMITERS, key=first.count)
                header = list(map(bare_name, first.split(delimiter)))
                if first and (missing := [it for it in required if bare_name(it) not in header]):
                    raise UserError(
                        f"{self.path}: {name} has no column {missing[0]} in its first row"
                    )
                width, wanted = len(header), map(bare_name, (*required, *optional))
                pick = itemgetter(*(header.index(c) if c in header else width for c in wanted))
                end_line = self._line
                for cells in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
                    line, end_line = end_line + 1, self._line
                    if end_line > line and any(holds_a_row(it, delimiter, width) for it in cells):
                        self._line = line
                        raise UserError(f"{self.where}: a quotation mark is not closed")
                    if any(cells):
                        cells[width:] = [""] * (max(width - len(cells), 0) + 1)
                        yield tuple(map(str.strip, pick(cells)))
        except csv.Error:
            raise UserError(
                f"{self.where}: a value is too long; is a quotation mark open?"
            ) from None
        except READ_ERRORS as error:
            raise UserError(f"cannot read {name} in {self.path}: {error}") from None

    def _lines(self, name: str, file: IO[bytes]) -> Iterator[str]:
        self._name, self._line = name, 0
        for line in read_lines(file, self.path / name, LONGEST_LINE):
            self._line += 1
            if len(line) == LONGEST_LINE:
                raise UserError(f"{self.where} is longer than {LONGEST_LINE} characters")
            yield line

    @contextmanager
    def _open(self, name: str) -> Iterator[IO[bytes]]:
        with ExitStack() as stack:
            if self.path.is_dir():
                yield stack.enter_context((self.path / self._members[name]).open("rb"))
            else:
                archive = stack.enter_context(zipfile.ZipFile(self.path))
                yield stack.enter_context(archive.open(self._members[name]))

    def _listing(self) -> list[str]:
        try:
            if self.path.is_dir():
                files = [*self.path.glob("*.*"), *self.path.glob("*/*.*")]
                return [file.relative_to(self.path).as_posix() for file in files]
            with zipfile.ZipFile(self.path) as archive:
                return archive.namelist()
        except zipfile.BadZipFile:
            problem = "is not a zip file, or is cut short; give a GTFS feed's zip file or folder"
            raise UserError(f"{self.path} {problem}") from None
        except OSError as error:
            raise UserError(f"cannot read {self.path}: {error.strerror}") from None
        except READ_ERRORS as error:
            raise UserError(f"cannot read {self.path}: {error}") from None
