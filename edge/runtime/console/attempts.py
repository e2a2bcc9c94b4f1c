"""Keeps the count of wrong passphrases beside the configuration, so a restart earns no guesses."""

import logging
from pathlib import Path

from edge import files
from edge.io.console.guard import FREE_ATTEMPTS

log = logging.getLogger(__name__)


class Attempts:
    """Its calls block. A disk that fails locks nobody out: the console is how it gets mended."""

    def __init__(self, config_path: Path) -> None:
        self._path = config_path.with_name(f"{config_path.name}.attempts")

    def read(self) -> int:
        try:
            return max(int(self._path.read_text()), 0)
        except OSError:
            return 0
        except ValueError:  # it exists only after a wrong one
            return FREE_ATTEMPTS

    def write(self, failures: int) -> None:
        try:
            if failures == 0:
                files.remove(self._path)
                return
            with files.replacing(self._path) as file:
                file.write(b"%d\n" % failures)
        except OSError as error:
            log.warning("cannot store the count of wrong passphrases: %s", error)
