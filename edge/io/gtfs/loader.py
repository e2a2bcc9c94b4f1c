"""Reads a feed on a device without holding up a frame.

Parsing would hold the interpreter's lock for minutes, and leave its memory behind. So a child
process of the lowest priority parses, and writes the arrays to a file that later starts use again.
"""

import logging
import os
import resource
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np

from edge import __version__
from edge.algos.timetable import Tables, Timetable
from edge.errors import UserError
from edge.files import replacing
from edge.io.gtfs.files import GtfsFiles
from edge.io.gtfs.reader import read_gtfs

CACHE_NAME = "timetable.npz"
LOWEST_PRIORITY = 19
PARSING_MB = 400  # beside the interpreter; the service and this child have 768 MB together
REFUSED = 2  # the child's exit status when it has printed a UserError

log = logging.getLogger(__name__)


class TimetableLoader:
    """Starts at once. In time, it has either a `timetable` or a `problem`."""

    def __init__(self, path: Path, state_folder: Path | None) -> None:
        self.timetable: Timetable | None = None
        self.problem: str | None = None
        self._path, self._state_folder = path, state_folder
        self._child: subprocess.Popen[str] | None = None
        self._is_closed = False
        self.thread = threading.Thread(target=self._work, name="timetable", daemon=True)
        self.thread.start()

    def close(self) -> None:
        self._is_closed = True
        if self._child:
            self._child.kill()

    def _work(self) -> None:
        try:
            self.timetable = self._load()
        except (UserError, OSError) as error:
            if not self._is_closed:
                log.error("counting goes on without the timetable: %s", error)
                self.problem = str(error)

    def _load(self) -> Timetable:
        stamp = f"{__version__} {GtfsFiles(self._path).stamp}"
        if self._state_folder:
            cache = self._state_folder / CACHE_NAME
            if timetable := _read_cache(cache, stamp) or self._parse(cache, stamp):
                return timetable
        with tempfile.TemporaryDirectory() as folder:  # also when the card is full or read-only
            if timetable := self._parse(Path(folder) / CACHE_NAME, stamp):
                return timetable
        raise UserError(f"there is no room on the disk or in memory to read {self._path}")

    def _parse(self, cache: Path, stamp: str) -> Timetable | None:
        if self._is_closed:
            return None
        command = [sys.executable, "-m", __name__, str(self._path), str(cache), stamp]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        self._child = child = subprocess.Popen(
            command, stdout=subprocess.PIPE, text=True, env=environment
        )
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, child.pid, LOWEST_PRIORITY)
        message = child.communicate()[0]
        if child.returncode == REFUSED:
            raise UserError(message.strip())
        return _read_cache(cache, stamp)


def _read_cache(cache: Path, stamp: str) -> Timetable | None:
    """None if it is missing, damaged or of another feed."""
    # numpy and zipfile raise many kinds for a damaged file.
    with suppress(Exception), np.load(cache) as arrays:
        if str(arrays["stamp"]) == stamp:
            return Timetable(Tables(*(arrays[name] for name in Tables._fields)))
    return None


def _write_cache(path: str, cache: str, stamp: str) -> None:
    with suppress(OSError, ValueError):  # the service's own limit would end the counter too
        used_bytes = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used_bytes + PARSING_MB * 10**6,) * 2)
    try:
        tables = read_gtfs(Path(path)).tables
        with replacing(Path(cache)) as file:
            np.savez(file, stamp=stamp, **tables._asdict())
    except (UserError, MemoryError) as error:
        is_refused = isinstance(error, UserError)
        print(error if is_refused else f"reading {path} takes more than {PARSING_MB} MB")
        sys.exit(REFUSED)
    except OSError as error:
        sys.exit(f"cannot write {cache}: {error.strerror}")


if __name__ == "__main__":
    _write_cache(*sys.argv[1:])
