"""Records that must survive a power cut: a SQLite file of bounded tables, with a format version.

A table is a numbered log of JSON objects. When it is full its oldest rows go, and numbers are
never used twice. Beside the tables are named values, written in the same transaction, so that
totals always agree with the rows. Every call blocks: on a device, make them in a Worker.
"""

import json
import logging
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from edge import files
from edge.errors import UserError

Row = dict[str, Any]
NO_LIMIT = -1
SCHEMA = """
    CREATE TABLE IF NOT EXISTS rows (
        name TEXT, number INTEGER, json TEXT NOT NULL, PRIMARY KEY (name, number)
    );
    CREATE TABLE IF NOT EXISTS named_values (name TEXT PRIMARY KEY, json TEXT NOT NULL);
"""

log = logging.getLogger(__name__)


class StoreError(UserError):
    """The file cannot be read or written now: a full or failing disk, or wrong permissions."""


class DamagedStoreError(StoreError):
    pass


class Store:
    """Use `open_store` or `read_store`. One thread at a time may call it."""

    def __init__(self, address: str, label: str, max_rows: Mapping[str, int]) -> None:
        self._label, self._max_rows = label, max_rows
        with self._explained():
            self._database = sqlite3.connect(address, uri=True, check_same_thread=False)

    def write(
        self, rows: Iterable[tuple[str, Row]] = (), values: Mapping[str, Any] | None = None
    ) -> None:
        """Appends (table, row) pairs and sets `values`: all on the disk at return, or none."""
        with self._explained(), self._database as database:
            for table, row in rows:
                number = self.last_number(table) + 1
                database.execute("INSERT INTO rows VALUES (?, ?, ?)", (table, number, _pack(row)))
                database.execute(
                    "DELETE FROM rows WHERE name = ? AND number <= ?",
                    (table, number - self._max_rows[table]),
                )
            for name, value in (values or {}).items():
                database.execute("REPLACE INTO named_values VALUES (?, ?)", (name, _pack(value)))

    def rows(self, table: str, first: int = 1, limit: int = NO_LIMIT) -> Iterator[tuple[int, Row]]:
        """Each row with its number, oldest first. A table's first row ever is number 1."""
        query = "SELECT number, json FROM rows WHERE name = ? AND number >= ? ORDER BY 1 LIMIT ?"
        with self._explained():
            for number, text in self._database.execute(query, (table, first, limit)):
                yield number, json.loads(text)

    def value(self, name: str) -> Any:
        """None if it was never written."""
        text = self._one("SELECT max(json) FROM named_values WHERE name = ?", name)
        return None if text is None else json.loads(text)

    def last_number(self, table: str) -> int:
        return self._one("SELECT max(number) FROM rows WHERE name = ?", table) or 0

    def dropped(self, table: str) -> int:
        """How many of its oldest rows have made way."""
        return int(self._one("SELECT min(number) FROM rows WHERE name = ?", table) or 1) - 1

    def close(self) -> None:
        self._database.close()

    def _prepare(self, format_version: int, may_write: bool) -> "Store":
        try:
            found = self._one("PRAGMA user_version")
            if found != format_version and (found or not may_write):
                raise UserError(
                    f"{self._label} has format {found}, and this release reads {format_version}"
                )
            if may_write:
                if self._one("PRAGMA quick_check(1)") != "ok":
                    raise DamagedStoreError(f"{self._label} is damaged")
                with self._explained():
                    self._database.executescript(
                        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; "
                        f"BEGIN; {SCHEMA} PRAGMA user_version = {format_version}; COMMIT;"
                    )
        except UserError:
            self.close()
            raise
        return self

    def _one(self, query: str, *arguments: object) -> Any:
        with self._explained():
            return self._database.execute(query, arguments).fetchone()[0]

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise StoreError(f"cannot use {self._label}: {error}") from None
        except (sqlite3.DatabaseError, json.JSONDecodeError) as error:
            raise DamagedStoreError(f"{self._label} is damaged: {error}") from None


def open_store(path: Path | None, format_version: int, max_rows: Mapping[str, int]) -> Store:
    """For writing; in memory without a path. A damaged file is renamed, never deleted."""
    if path is None:
        return Store(":memory:", "the store", max_rows)._prepare(format_version, may_write=True)
    path.parent.mkdir(parents=True, exist_ok=True)
    address = path.absolute().as_uri()
    try:
        return Store(address, str(path), max_rows)._prepare(format_version, may_write=True)
    except DamagedStoreError as error:
        log.warning("%s; setting it aside", error)
    files.set_aside(path, companions=("-wal", "-shm"))
    return Store(address, str(path), max_rows)._prepare(format_version, may_write=True)


def read_store(path: Path, format_version: int) -> Store:
    """For reading, also while a device writes to it."""
    if not path.is_file():
        raise UserError(f"{path} does not exist: nothing has been stored in that folder")
    store = Store(f"{path.absolute().as_uri()}?mode=ro", str(path), {})
    return store._prepare(format_version, may_write=False)


def _pack(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))
