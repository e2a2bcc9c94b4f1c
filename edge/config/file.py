"""A device's configuration file: changed whole or not at all, and on trial until it has worked.

Beside FILE lie FILE.previous, the last one that was kept; FILE.trial, while a change is unproven;
FILE.rejected, the last that was undone; and FILE.log, the latest changes.
"""

import contextlib
import logging
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from edge import files
from edge.addresses import scrubbed
from edge.config import keys
from edge.config.load import LIMIT_MB, load_config, parse_config, parse_document
from edge.config.salvage import salvage_console
from edge.config.sections import ConsoleConfig, DeviceConfig
from edge.errors import UserError
from edge.iso_time import utc_text
from edge.text import read_text

LOG_LINES = 200
WAITING, STARTED = "waiting", "started"  # what FILE.trial holds
LONGEST_DRAFT = 100_000

log = logging.getLogger(__name__)


class ConfigFile:
    """Every method blocks on the disk."""

    def __init__(self, path: Path, overrides: Sequence[str] = ()) -> None:
        self.path, self._overrides = path, overrides
        self._previous, self._trial, self._rejected, self._log = (
            path.with_name(f"{path.name}.{suffix}")
            for suffix in ("previous", "trial", "rejected", "log")
        )
        self._runs_previous = False

    @property
    def is_on_trial(self) -> bool:
        return self._trial.exists() and not self._runs_previous

    def text(self) -> str:
        return read_text(self.path, LIMIT_MB)

    def changed_ns(self) -> int | None:
        with contextlib.suppress(OSError):
            return self.path.stat().st_mtime_ns
        return None

    def console(self) -> ConsoleConfig:
        """For a device that cannot start. If the file has lost its shape, the last one's."""
        for path in (self.path, self._previous):
            text = ""
            with contextlib.suppress(UserError, OSError):
                text = read_text(path, LIMIT_MB)
            console = salvage_console(text, self.path, self._overrides)
            if console.port or "profile" in _settings(text, self.path):
                break
        return console

    def start(self) -> DeviceConfig:
        """For a device that is starting. A change gets one start to prove itself.

        If the disk cannot note that start, or undo the change, the last kept settings are used.
        """
        try:
            if self.is_on_trial and self._trial.read_bytes() != WAITING.encode():
                self._undo("the device stopped before it was healthy")
            elif self.is_on_trial:
                self._write(self._trial, STARTED)
        except OSError as error:
            log.warning("cannot write %s (%s); using %s", self.path, error.strerror, self._previous)
            self._runs_previous = True
            return parse_config(read_text(self._previous, LIMIT_MB), self.path, self._overrides)
        return load_config(self.path, self._overrides)

    def apply(self, text: str) -> list[str]:
        """Returns the new configuration's gaps."""
        config = parse_config(text, self.path, self._overrides)
        config.check_for_camera()
        before = self._text_or_nothing()
        # An unproven file is nothing to go back to, and a broken one must not replace a good one.
        if not self._trial.exists() and (self._is_valid(before) or not self._previous.exists()):
            self._write(self._previous, before)
        self._write(self._trial, WAITING)
        self._write(self.path, text)
        self._note(*(f"changed {line}" for line in differences(before, text, self.path)))
        return config.all_gaps()

    def keep(self) -> bool:
        """Only a change that has been started: this process's health says nothing of a newer."""
        if not self.is_on_trial or self._trial.read_text() != STARTED:
            return False
        files.remove(self._trial)
        self._note("kept the change")
        return True

    def undo(self, cause: str) -> None:
        """Before a restart, which uses the last kept settings even if the disk refuses this."""
        try:
            self._undo(cause)
        except OSError as error:
            log.warning("cannot undo the change in %s: %s", self.path, error.strerror)

    def roll_back(self) -> None:
        if self._trial.exists():
            self._undo("asked for on the console")
        elif self._previous.exists():
            self.apply(read_text(self._previous, LIMIT_MB))
        else:
            raise UserError("there is no earlier configuration")

    def history(self) -> list[str]:
        """An earlier release may have logged a password."""
        text = self._log.read_text("utf-8", "replace") if self._log.exists() else ""
        return scrubbed(text).splitlines()

    def _text_or_nothing(self) -> str:
        with contextlib.suppress(UserError, OSError):
            return self.text()
        return ""

    def _is_valid(self, text: str) -> bool:
        with contextlib.suppress(UserError):
            return parse_config(text, self.path, self._overrides) is not None
        return False

    def _undo(self, cause: str) -> None:
        rejected, previous = self._text_or_nothing(), read_text(self._previous, LIMIT_MB)
        if rejected != previous:  # equal, if the power failed in the middle of undoing
            self._write(self._rejected, rejected)
            self._write(self.path, previous)
        files.remove(self._trial)
        self._note(f"undid the change: {cause}")

    def _note(self, *entries: str) -> None:
        """Never raises OSError: the change that it logs has been made, even if the log fails."""
        now = utc_text(time.time())
        lines = [
            *self.history(),
            *(f"{now} {scrubbed(' '.join(entry.split()))}" for entry in entries),
        ]
        try:
            self._write(self._log, "".join(f"{line}\n" for line in lines[-LOG_LINES:]))
        except OSError as error:
            log.warning("cannot write %s: %s", self._log, error.strerror)

    def _write(self, path: Path, text: str) -> None:
        with files.replacing(path.resolve(), like=self.path) as file:
            file.write(text.encode())


def edited(text: str, path: Path, key: str, value: Any) -> str:
    """With one setting changed, or removed if `value` is None, and every comment kept."""
    document = parse_document(text, path)
    expected = document.unwrap()
    try:
        for tree in (expected, document):
            keys.delete(tree, key) if value is None else keys.assign(tree, key, value)
        text = document.as_string()
        # tomlkit accepts some edits that it then cannot write faithfully.
        written = parse_document(text, path).unwrap()
        is_faithful = dict(keys.leaves(written)) == dict(keys.leaves(expected))
    except (ValueError, TypeError):
        is_faithful = False
    if not is_faithful or len(text) > LONGEST_DRAFT:
        raise UserError(f"{key} cannot be given that value")
    return text


def differences(before: str, after: str, path: Path) -> list[str]:
    old, new = _settings(before, path), _settings(after, path)

    def side(key: str, settings: dict[str, Any]) -> str:
        return keys.shown(key, settings[key]) if key in settings else "(not set)"

    changed = (key for key in {**old, **new} if old.get(key) != new.get(key))
    return [f"{key}: {side(key, old)} -> {side(key, new)}" for key in changed]


def _settings(text: str, path: Path) -> dict[str, Any]:
    """By dotted key; none, if the text is not TOML."""
    with contextlib.suppress(UserError):
        return dict(keys.leaves(parse_document(text, path).unwrap()))
    return {}
