"""The device's one clock. Decisions use monotonic time; UTC only labels what is stored or sent.

A board with no battery starts with a wrong date. UTC is trusted once the network, a GPS receiver,
a vehicle's IBIS master or a person at the console has given it, in that order of trust. Only the
network's time is the system's: the others are kept here, so the service needs no right to set it.
"""

import contextlib
import json
import logging
import math
import secrets
import time
from pathlib import Path

from edge import files
from edge.errors import UserError
from edge.hal import system
from edge.iso_time import utc_text
from edge.samples import EARLIEST_UTC_S, NETWORK, TIME_SOURCES, ClockSetting, Sample, TimeOffer

FILE_NAME = "clock.json"
TRUST_CHECK_EVERY_S = 1.0
JUMP_S = 2.0  # a smaller difference is a sentence's delay or the crystal's drift
HOLDOVER_S = 86_400.0  # a source that has been silent for this long gives way to a lesser one
LATEST_UTC_S = 4_102_444_800.0  # the year 2100

log = logging.getLogger(__name__)


class Clock:
    """With a `folder`, a time that it was given outlasts a restart, though not a boot."""

    def __init__(self, folder: Path | None = None) -> None:
        self._started_s = time.monotonic()
        self._path = folder / FILE_NAME if folder else None
        self._checked_s = self._heard_s = -math.inf
        self._doubted: set[str] = set()
        boot = (system.boot_id() or secrets.token_hex(6)).replace("-", "")[:12]
        self.setting = ClockSetting(boot, None, 0.0, time.time() - time.monotonic())
        self._recall()
        self._follow_system()

    def now_s(self) -> float:
        """Monotonic, from the start of this run."""
        return time.monotonic() - self._started_s

    def utc_s(self) -> float:
        """As a Unix time, from any thread. It jumps when the clock is set."""
        return self.setting.boot_utc_s + time.monotonic()

    @property
    def is_utc_trusted(self) -> bool:
        return self.setting.source is not None

    def describe(self) -> dict[str, object]:
        return {
            "wall_time": utc_text(self.utc_s()),
            "wall_time_trusted": self.is_utc_trusted,
            "time_source": self.setting.source,
        }

    def stamp(self, sample: Sample) -> None:
        """Takes any time that the sample offers, and gives it the UTC of its own moment."""
        self._follow_system()
        if offer := sample.time_offer:
            self._consider(offer, self._started_s + sample.taken_s)
        sample.utc_s = self.setting.boot_utc_s + self._started_s + sample.t_s
        sample.is_utc_trusted, sample.clock_setting = self.is_utc_trusted, self.setting

    def set_by_hand(self, utc_s: float) -> None:
        if not EARLIEST_UTC_S <= utc_s <= LATEST_UTC_S:
            raise UserError("that cannot be today's date")
        self._follow_system()
        if self._is_outranked("console"):
            raise UserError(f"the time comes from {self.setting.source}, which is trusted more")
        self._consider(TimeOffer("console", utc_s), time.monotonic())

    def save(self) -> None:
        """Blocks."""
        if self._path is None or self.setting.source in (None, NETWORK):
            return
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with files.replacing(self._path) as file:
                file.write(json.dumps(self.setting).encode())
        except OSError as error:
            log.warning("cannot keep the time over a restart: %s", error)

    def _recall(self) -> None:
        with contextlib.suppress(OSError, ValueError, TypeError):
            kept = ClockSetting(*json.loads(self._path.read_text())) if self._path else self.setting
            is_sound = EARLIEST_UTC_S <= kept.boot_utc_s + kept.set_s <= LATEST_UTC_S
            if kept.boot == self.setting.boot and kept.source in TIME_SOURCES and is_sound:
                self.setting, self._heard_s = kept, kept.set_s

    def _follow_system(self) -> None:
        up_s, source = time.monotonic(), self.setting.source
        if source != NETWORK and up_s - self._checked_s >= TRUST_CHECK_EVERY_S:
            self._checked_s = up_s
            source = NETWORK if system.wall_clock_is_trusted() else source
        if source in (None, NETWORK):
            self._set(source, time.time() - up_s)

    def _consider(self, offer: TimeOffer, up_s: float) -> None:
        if not EARLIEST_UTC_S <= offer.utc_s <= LATEST_UTC_S:  # as after a GPS week rollover
            if offer.source not in self._doubted:
                self._doubted.add(offer.source)
                log.warning("%s gives a date that cannot be today's; it is not used", offer.source)
        elif not self._is_outranked(offer.source):
            self._heard_s = up_s
            ahead_s = self.setting.boot_utc_s + up_s - offer.utc_s
            agrees = -JUMP_S <= ahead_s <= offer.resolution_s + JUMP_S
            if offer.source != self.setting.source or not agrees:
                self._set(offer.source, self.setting.boot_utc_s - (0.0 if agrees else ahead_s))

    def _is_outranked(self, source: str) -> bool:
        held = self.setting.source
        is_alive = held == NETWORK or time.monotonic() - self._heard_s < HOLDOVER_S
        return is_alive and held in TIME_SOURCES[: TIME_SOURCES.index(source)]

    def _set(self, source: str | None, boot_utc_s: float) -> None:
        old = self.setting
        if source != old.source or abs(boot_utc_s - old.boot_utc_s) > JUMP_S:
            set_s = max(round(time.monotonic(), 3), old.set_s + 0.001) if source else 0.0
            self.setting = ClockSetting(old.boot, source, set_s, round(boot_utc_s, 3))
