"""Keeps a camera running for years: deadlines on every call, and a new device after each failure.

A camera call can hang for ever. Silence is reported first, so the outputs go safe. Then the
thread is abandoned and a new one opens the camera again. If abandoned threads pile up, or one
keeps the camera from coming back, only a new process helps, and StuckError says so.
"""

import asyncio
import contextlib
import logging
import threading
from collections.abc import Callable

from edge.addresses import scrubbed
from edge.config.sections import CameraConfig
from edge.errors import StuckError
from edge.hal.cameras.device import CameraDevice, LoginError
from edge.hal.cameras.ring import FrameRing
from edge.hal.frame_size import FrameSize
from edge.hal.waiting import wait_at_most
from edge.samples import Sample

REOPEN_AFTER_STALE_PERIODS = 3
STUCK_AFTER_OPEN_TIMEOUTS = 3
MAX_STUCK_THREADS = 3
RETRY_S = 1.0
LOGIN_RETRY_S = 60.0
TICK_S = 0.1  # between samples, while there is no picture

log = logging.getLogger(__name__)


class _Attempt(threading.Thread):
    """One opening of the camera, with a ring of its own that no later attempt shares."""

    def __init__(
        self,
        device: CameraDevice,
        size: FrameSize,
        clock: Callable[[], float],
        on_news: Callable[[], object],
    ) -> None:
        super().__init__(name="capture", daemon=True)
        self.ring: FrameRing | None = None
        self.error: str | None = None
        self.retry_s = RETRY_S
        self.started_s = self.frame_s = clock()
        self.abandoned_s: float | None = None
        self._device, self._size, self._clock, self._on_news = device, size, clock, on_news

    def run(self) -> None:
        try:
            self._device.open()
            while self.abandoned_s is None:
                frame = self._device.read()
                self.frame_s = self._clock()
                size_px = (
                    frame.size_px if isinstance(frame, Sample) else self._size.for_frame(frame)
                )
                assert size_px is not None
                self.ring = self.ring or FrameRing(size_px)
                self.ring.put(self.frame_s - getattr(self._device, "age_s", 0.0), frame)
                self._on_news()
                del frame  # a stream's next picture then takes its memory: 6 MB at 1080p
        except Exception as error:  # whatever a driver throws, the answer is to open it again
            self.retry_s = LOGIN_RETRY_S if isinstance(error, LoginError) else RETRY_S
            self.error = scrubbed(str(error)) or type(error).__name__
        finally:
            with contextlib.suppress(Exception):  # what has failed often cannot be closed either
                self._device.close()

    def abandon(self) -> None:
        self.abandoned_s = self._clock()
        self._device.interrupt()


class LiveCamera:
    def __init__(
        self,
        make_device: Callable[[], CameraDevice],
        config: CameraConfig,
        clock: Callable[[], float],
        name: str = "camera",
    ) -> None:
        self.reopenings = 0
        self.error: str | None = None  # the driver's last word, until a frame comes
        self._make_device, self._config, self._clock, self.name = make_device, config, clock, name
        self._size = FrameSize(config)
        self._news = asyncio.Event()
        self._attempt: _Attempt | None = None
        self._abandoned: list[_Attempt] = []
        self._frame_count = self._dropped_before = 0
        self._frame_s = clock()
        self._fault: str | None = None
        self._wants_reopening = False

    @property
    def dropped(self) -> int:
        ring = self._attempt.ring if self._attempt else None
        return self._dropped_before + (ring.dropped if ring else 0)

    async def next(self) -> Sample:
        while True:
            self._news.clear()
            attempt = self._current_attempt()
            if sample := self._take_frame(attempt):
                return sample
            await wait_at_most(self._news, TICK_S)
            if sample := self._take_frame(attempt):  # news of a frame that is too old is silence
                return sample
            if fault := self._silence(attempt):
                return Sample(self._clock(), self.name, faults=(f"{self.name}_{fault}",))

    def reopen(self) -> None:
        """For a camera that delivers, but only its last picture. Ask again at each such frame."""
        self._wants_reopening = True

    def close(self) -> None:
        if self._attempt:
            self._attempt.abandon()

    def _take_frame(self, attempt: _Attempt) -> Sample | None:
        sample = attempt.ring.take() if attempt.ring else None
        if sample is None or self._clock() - sample.t_s > self._config.stale_s:
            return None
        sample.t_s = sample.taken_s = max(sample.t_s, self._frame_s + 1e-6)  # ages are estimates
        self._frame_s, sample.sensor, sample.index = sample.t_s, self.name, self._frame_count
        self._fault = self.error = None
        self._wants_reopening = False  # or a camera that has recovered would be closed later
        self._frame_count += 1
        return sample

    def _silence(self, attempt: _Attempt) -> str | None:
        """The fault to report while there is no frame, or None if it is too soon for one."""
        if attempt.error:
            self._fault = "missing"
            if attempt.error != self.error:
                log.warning("%s: %s; trying again", self.name, attempt.error)
                self.error = attempt.error
        elif self._fault is None:
            patience_s = self._config.stale_s if self._frame_count else self._config.open_timeout_s
            if self._clock() - self._frame_s >= patience_s:
                self._fault = "stale"
        return self._fault

    def _current_attempt(self) -> _Attempt:
        """The attempt to read from: a new one if the last has failed or is overdue."""
        if self._attempt is not None:
            if not self._has_failed(self._attempt):
                return self._attempt
            self._attempt.abandon()
            self._give_up_if_stuck()
            self._abandoned.append(self._attempt)
            self._dropped_before = self.dropped
            self.reopenings += 1
        loop = asyncio.get_running_loop()
        self._wants_reopening = False
        self._attempt = _Attempt(
            self._make_device(),
            self._size,
            self._clock,
            lambda: loop.call_soon_threadsafe(self._news.set),
        )
        self._attempt.start()
        return self._attempt

    def _has_failed(self, attempt: _Attempt) -> bool:
        now_s, config = self._clock(), self._config
        is_old = now_s - attempt.started_s >= config.open_timeout_s
        if self._fault is None:  # a failure is reported before it is mended
            return self._wants_reopening and is_old
        if attempt.error:
            return now_s - attempt.frame_s >= attempt.retry_s
        if attempt.ring is None:
            return is_old
        return now_s - attempt.frame_s >= REOPEN_AFTER_STALE_PERIODS * config.stale_s

    def _give_up_if_stuck(self) -> None:
        self._abandoned = [attempt for attempt in self._abandoned if attempt.is_alive()]
        blind_s = self._clock() - self._frame_s
        is_overdue = blind_s >= STUCK_AFTER_OPEN_TIMEOUTS * self._config.open_timeout_s
        if len(self._abandoned) >= MAX_STUCK_THREADS or (self._abandoned and is_overdue):
            raise StuckError(f"a call to the {self.name}'s driver has not returned")
