"""The state folder: as old as a device's that has run for years, and now and then full."""

import os
import resource
import sqlite3
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

Bounds = Mapping[tuple[str, str], int]  # the most rows, by file and table
JOURNALS = ("-wal", "-shm")


@contextmanager
def full_disk(is_full: bool = True) -> Iterator[None]:
    """The kernel refuses this process every write to a file. It needs no rights and no mount."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0 if is_full else limits[0], limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def fill_stores(folder: Path, bounds: Bounds) -> None:
    """Repeats the rows that the device wrote until each table is at its bound."""
    repeat = """
        INSERT INTO rows SELECT name, number + :last, json FROM rows
        WHERE name = :table AND number + :last <= :most ORDER BY number
    """
    for (name, table), most in bounds.items():
        with closing(sqlite3.connect(folder / name)) as database:
            while 0 < (last := _extent(database, table)[1]) < most:
                database.execute(repeat, {"last": last, "table": table, "most": most})
            database.commit()
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")  # the file has its full size now


def extents(folder: Path, bounds: Bounds) -> dict[tuple[str, str], tuple[int, int]]:
    """How many rows each table holds, and the number of its last."""
    found = {}
    for name, table in bounds:
        with closing(sqlite3.connect(folder / name)) as database:
            found[name, table] = _extent(database, table)
    return found


def sizes_bytes(folder: Path) -> tuple[int, int]:
    """Of all but SQLite's journals, and of the largest journal."""
    sizes = {file.name: _size_bytes(file) for file in os.scandir(folder)}
    journals = [size for name, size in sizes.items() if name.endswith(JOURNALS)]
    return sum(sizes.values()) - sum(journals), max(journals, default=0)


def _size_bytes(file: os.DirEntry[str]) -> int:
    """Learned state packs worse as it learns, so it counts as unpacked: the most it can take."""
    if not file.name.endswith(".npz"):
        return file.stat().st_size
    with zipfile.ZipFile(file) as archive:
        return sum(member.file_size for member in archive.infolist())


def _extent(database: sqlite3.Connection, table: str) -> tuple[int, int]:
    query = "SELECT count(*), coalesce(max(number), 0) FROM rows WHERE name = ?"
    count, last = database.execute(query, [table]).fetchone()
    return count, last
