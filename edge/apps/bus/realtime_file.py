"""Writes each `occupancy` event to the state folder, as a GTFS-realtime file."""

import logging
from functools import partial
from pathlib import Path

from edge.events import Event
from edge.files import replacing
from edge.samples import Sample
from edge.worker import Worker

log = logging.getLogger(__name__)


class RealtimeFile:
    """Keeps the latest message in a folder. A slow disk costs messages, and never time."""

    def __init__(self, folder: Path) -> None:
        from edge.io.gtfs import realtime

        self._path, self._encode = folder / realtime.FILE_NAME, realtime.feed_message
        self._worker = Worker("realtime", capacity=1)
        self._has_failed = False

    def record(self, sample: Sample, events: list[Event]) -> None:
        for item in events:
            if item["type"] == "occupancy":
                self._worker.submit(partial(self._write, self._encode(item, sample.utc_s or 0)))

    def _write(self, message: bytes) -> None:
        had_failed, self._has_failed = self._has_failed, False
        try:
            with replacing(self._path) as file:
                file.write(message)
        except OSError as error:
            self._has_failed = True
            if not had_failed:
                log.warning("cannot write %s: %s", self._path, error.strerror)
