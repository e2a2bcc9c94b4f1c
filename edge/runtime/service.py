"""`edge run`: the loop in real time, on real pins, until it is told to stop."""

import asyncio
import contextlib
import logging
import os
import signal
import sys
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from datetime import datetime, timezone
from functools import partial
from pathlib import Path

from edge import __version__
from edge.apps.profile import Wiring
from edge.config.sections import DeviceConfig
from edge.errors import StuckError
from edge.events import Event, event, to_line
from edge.hal import system
from edge.hal.pins import Outputs
from edge.hal.worker import Worker
from edge.runtime.looking import Looker
from edge.runtime.loop import Loop
from edge.runtime.parts import Parts
from edge.runtime.timing import Durations
from edge.samples import Sample

STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
STATUS_EVERY_S, SAVE_EVERY_S = 60.0, 600.0
LOG_CAPACITY = 256
LAST_WRITES_S = 3.0

log = logging.getLogger(__name__)


def serve(config: DeviceConfig, wire_more: Callable[[Wiring], None] | None = None) -> int:
    """Returns the exit status. A driver's thread may be stuck, so leave with `os._exit`."""
    config.check_for_camera()
    for gap in config.gaps():
        log.warning(gap)
    with contextlib.closing(Outputs(config.outputs, config.pins())) as outputs:

        def stop_during_start(*_: object) -> None:
            outputs.close()
            os._exit(0)

        for number in STOP_SIGNALS:
            signal.signal(number, stop_during_start)
        parts = Parts(config, Path(config.state_dir) if config.state_dir else None)
        parts.warm_up(has_pixels=True)
        detector = parts.warm_detector(config.camera.size_px)
        looker = Looker(config.detector, detector, Worker("detector", capacity=1))
        service = _Service(parts, outputs, looker)
        status = asyncio.run(service.run(wire_more))
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
    service.finish_writing()
    return status


class _Service:
    def __init__(self, parts: Parts, outputs: Outputs, looker: Looker) -> None:
        self._parts, self._looker = parts, looker
        self._started_s = time.monotonic()
        self._wiring = Wiring(self._clock_s, parts.aim, parts.state_folder)
        self._loop = Loop(parts.app, outputs, looker, self._publish, start_s=0.0)
        # A reader that stops reading, or a slow card, must not hold up the relay.
        self._log_writer = Worker("log", LOG_CAPACITY)
        self._state_writer = Worker("state", capacity=1)
        self._status_s = self._saved_s = 0.0
        self._frame_ages = Durations()

    async def run(self, wire_more: Callable[[Wiring], None] | None) -> int:
        with self._wiring.closing:
            self._parts.profile.connect(self._parts.app, self._wiring)
            if wire_more:
                wire_more(self._wiring)
            return await self._run_loop()

    async def _run_loop(self) -> int:
        self._tell([self._start_event()])
        running = asyncio.create_task(self._loop.run(self._wiring.sources))
        for number in STOP_SIGNALS:
            asyncio.get_running_loop().add_signal_handler(number, running.cancel)
        await asyncio.wait([running])
        error = None if running.cancelled() else running.exception()
        self._loop.fail_safe(self._clock_s(), "crash" if error else "shutdown")
        if error:
            trace = None if isinstance(error, StuckError) else error
            log.error("stopping, with the outputs safe: %s", error, exc_info=trace)
        self._tell([self._status_event()])
        return 1 if error else 0

    def finish_writing(self) -> None:
        wait([*self._save(), self._log_writer.submit(lambda: None)], timeout=LAST_WRITES_S)

    def _clock_s(self) -> float:
        return time.monotonic() - self._started_s

    def _publish(self, sample: Sample, events: list[Event]) -> None:
        if sample.has_data:
            self._frame_ages.add(self._clock_s() - sample.t_s)
        self._tell(events)
        for listener in self._wiring.listeners:
            listener(sample, events)
        if sample.t_s - self._status_s >= STATUS_EVERY_S:
            self._tell([self._status_event()])
        if sample.t_s - self._saved_s >= SAVE_EVERY_S:
            self._saved_s = sample.t_s
            self._save()

    def _tell(self, events: list[Event]) -> None:
        if events:
            text = "".join(map(to_line, events))
            self._log_writer.submit(partial(print, text, end="", file=sys.stdout, flush=True))

    def _save(self) -> list[Future[None]]:
        if self._parts.state is None:
            return []
        write = self._parts.state.snapshot()

        def write_or_warn() -> None:
            try:
                write()
            except OSError as error:
                log.warning("cannot save what was learned: %s", error)

        return [self._state_writer.submit(write_or_warn)]

    def _start_event(self) -> Event:
        return event(
            0.0,
            "start",
            version=__version__,
            profile=self._parts.config.profile,
            boot_id=system.boot_id(),
            wall_time=datetime.now(timezone.utc).isoformat(timespec="seconds"),
            wall_time_trusted=system.wall_clock_is_trusted(),
        )

    def _status_event(self) -> Event:
        """Rate and age are since the last status; the counters are since the start."""
        t_s, ages = self._loop.t_s, self._frame_ages.summary()
        fps = ages["runs"] / max(t_s - self._status_s, 1e-3)
        self._status_s, self._frame_ages = t_s, Durations()
        cameras = self._wiring.cameras
        overflows = {
            "frames": sum(camera.dropped for camera in cameras),
            "log": self._log_writer.refused,
        }
        overflows |= {"detections": self._looker.found.dropped, **self._parts.app.overflows}
        return event(
            t_s,
            "status",
            faults=self._loop.faults.names,
            fps=round(fps, 1),
            frame_age_p99_ms=ages["p99_ms"],
            camera_reopenings=sum(camera.reopenings for camera in cameras),
            overflows=overflows,
            rss_mb=round(system.memory_mb()[0], 1),
            temperature_c=system.temperature_c(),
        )
