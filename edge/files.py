"""Writes files so that a power cut leaves the old content or the new, and never half of either."""

import itertools
import logging
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from edge.errors import UserError

log = logging.getLogger(__name__)


class NewerFormatError(UserError):
    def __init__(self, path: Path | str, version: int) -> None:
        super().__init__(f"{path} has format {version}, from a newer release; upgrade streetedge")


@contextmanager
def replacing(path: Path, like: Path | None = None) -> Iterator[BinaryIO]:
    """The new file gets the permissions of `like`, or else of the one that it replaces."""
    unfinished = path.with_name(f"{path.name}.unfinished")
    unfinished.unlink(missing_ok=True)  # one that a power cut left may have been made read-only
    try:
        with unfinished.open("wb") as file:
            if (model := like or path).exists():
                shutil.copymode(model, unfinished)
            yield file
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    except BaseException:
        with suppress(OSError):
            unfinished.unlink()  # or it would keep a full disk full
        raise
    _sync_folder(path)


def remove(path: Path) -> None:
    path.unlink(missing_ok=True)
    _sync_folder(path)


def set_aside(path: Path, cause: Exception, companions: Sequence[str] = ()) -> None:
    """Renames a damaged file, and any beside it whose names go on with one of `companions`."""
    names = (f"{path}.unusable-{number}" for number in itertools.count(1))
    aside = next(name for name in names if not Path(name).exists())
    log.warning("%s cannot be used (%s); setting it aside", path, cause)
    try:
        for ending in ("", *companions):
            if Path(f"{path}{ending}").exists():
                Path(f"{path}{ending}").rename(aside + ending)
    except OSError as error:  # then it cannot be overwritten either
        log.warning("cannot rename %s: %s", path, error.strerror)


def nearest_existing(path: Path) -> Path:
    """Itself, or the folder in which it would be made; a file, if one is in the way."""
    return next(it for it in (path, *path.absolute().parents) if it.exists())


def _sync_folder(path: Path) -> None:
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
