"""A running device: the loop, its sensors, and its listeners."""

import logging
from collections.abc import Sequence
from concurrent.futures import Future, wait
from typing import Any

from edge import __version__
from edge.apps.profile import DeviceIO
from edge.config.shared import shared_settings
from edge.events import Event, event
from edge.hal import system
from edge.hal.pins import Outputs
from edge.runtime.clock import Clock
from edge.runtime.detector_runner import DetectorRunner
from edge.runtime.event_publisher import EventPublisher
from edge.runtime.host import Host, Job
from edge.runtime.load import LeastRate, Shedding
from edge.runtime.loop import Loop
from edge.runtime.pipeline import Pipeline
from edge.runtime.remedies import Diagnosis, diagnose_all
from edge.runtime.supervision import Supervision
from edge.runtime.tallies import load_tallies, save_tallies
from edge.runtime.timing import Durations
from edge.samples import Sample
from edge.worker import Worker

STATUS_EVERY_S = 60.0
SAVE_EVERY_S = 600.0  # of what has been learned
LAST_WRITES_S = 3.0

log = logging.getLogger(__name__)


class Device(Host):
    def __init__(
        self,
        pipeline: Pipeline,
        outputs: Outputs,
        detector_runner: DetectorRunner,
        publisher: EventPublisher,
    ) -> None:
        config = pipeline.config
        super().__init__(config, config.console, Clock(pipeline.state_folder), publisher)
        self.pipeline = pipeline
        self.healthy_since_s: float | None = None  # with data coming, and no fault
        self._told_setting = self.clock.setting
        self.device_io = DeviceIO(self.clock.now_s, pipeline.camera_shift, pipeline.state_folder)
        self.loop = Loop(
            pipeline.loop_app, outputs, detector_runner, self._publish, 0.0, LeastRate(), self.clock
        )
        self._detector_runner = detector_runner
        publisher.counted |= pipeline.profile.counted_events
        publisher.frequent.update(pipeline.profile.frequent_events)
        publisher.tallies.update(load_tallies(pipeline.state_folder))
        self._shedding = Shedding()
        self._supervision = Supervision()
        self._state_writer = Worker("state", capacity=2)
        self._status_s = self._saved_s = 0.0
        self._frame_ages = Durations()

    @property
    def health(self) -> str:
        if self.loop.faults:
            return f"fault: {', '.join(self.loop.faults.names)}"
        return "starting" if self.healthy_since_s is None else "healthy"

    @property
    def _dropped_frames(self) -> int:
        return sum(camera.dropped for camera in self.device_io.cameras)

    def diagnoses(self) -> list[Diagnosis]:
        return diagnose_all(self.loop.faults.names, self.device_io.cameras)

    async def run(self, side_jobs: Sequence[Job]) -> int:
        """Until it is stopped or fails; returns the exit status. A side job may end early."""
        self.publisher.publish([self._start_event()])
        if self.pipeline.config.mqtt:  # for the office, which writes this device's exports
            self.announce("settings", settings=shared_settings(self.pipeline.config))
        self._supervision.say("READY=1")
        error = await self._run_jobs(self.loop.run(self.device_io.sources), side_jobs)
        self.loop.fail_safe(self.clock.now_s(), "crash" if error else "shutdown")
        self.announce("status", **self.status(), **self._dating())
        return 1 if error else 0

    def announce(self, kind: str, **fields: object) -> None:
        """Publishes one event, at the loop's time."""
        self.publisher.publish([event(self.loop.t_s, kind, **fields)])

    def finish_writing(self) -> None:
        wait([*self._save(), self.publisher.written()], timeout=LAST_WRITES_S)

    def status(self) -> dict[str, Any]:
        """Rate and age are since the last `status` event; the counters are since the start."""
        ages, cameras = self._frame_ages.summary(), self.device_io.cameras
        advice = self.pipeline.profile.advice_for(self.pipeline.app)
        return {
            "version": __version__,
            "profile": self.pipeline.config.profile,
            "faults": self.loop.faults.names,
            **({"advice": advice} if advice else {}),
            "fps": round(ages["runs"] / max(self.loop.t_s - self._status_s, 1e-3), 1),
            "frame_age_p99_ms": ages["p99_ms"],
            "camera_reopenings": sum(camera.reopenings for camera in cameras),
            "shedding": self._shedding.cause,
            "time_source": self.clock.setting.source,
            "restarts": self.restarts,
            "overflows": {
                "frames": self._dropped_frames,
                "log": self.publisher.refused,
                "detections": self._detector_runner.found.dropped,
                **self.pipeline.app.overflows,
                **{name: n for read in self.device_io.overflows for name, n in read().items()},
            },
            "rss_mb": round(system.memory_mb()[0], 1),
            "temperature_c": system.temperature_c(),
        }

    def _publish(self, sample: Sample, events: list[Event]) -> None:
        if self.loop.faults:
            self.healthy_since_s = None
        elif sample.has_data and self.healthy_since_s is None:
            self.healthy_since_s = sample.t_s
        if sample.has_data:
            self._frame_ages.add(self.clock.now_s() - sample.t_s)
            self.publisher.publish(self._shedding.update(sample.t_s, self._dropped_frames))
            self._detector_runner.is_resting = self._shedding.is_hot
        self._supervision.note_step(sample.t_s, self.health)
        self._tell_of_clock(sample.t_s)
        for listener in self.device_io.listeners:
            listener(sample, events)
        self.publisher.publish(events)  # after the stores have them: the fleet waits for those
        if sample.t_s - self._status_s >= STATUS_EVERY_S:
            self.publisher.publish([event(sample.t_s, "status", **self.status(), **self._dating())])
            self._status_s, self._frame_ages = sample.t_s, Durations()
        if sample.t_s - self._saved_s >= SAVE_EVERY_S:
            self._saved_s = sample.t_s
            self._save()

    def _tell_of_clock(self, t_s: float) -> None:
        before, self._told_setting = self._told_setting, self.clock.setting
        if before != self.clock.setting:
            step_s = round(self.clock.setting.boot_utc_s - before.boot_utc_s, 3)
            fields = self.clock.describe() | self._dating()
            self.publisher.publish([event(t_s, "clock", **fields, step_s=step_s)])
            self._state_writer.submit(self.clock.save)

    def _save(self) -> list[Future[None]]:
        if self.pipeline.state is None or (folder := self.pipeline.state_folder) is None:
            return []
        write, tallies = self.pipeline.state.snapshot(), dict(self.publisher.tallies)

        def write_or_warn() -> None:
            try:
                write()
            except OSError as error:
                log.warning("cannot save what was learned: %s", error)
            save_tallies(folder, tallies)
            system.release_free_memory()

        return [self._state_writer.submit(write_or_warn)]

    def _start_event(self) -> Event:
        return event(
            0.0,
            "start",
            version=__version__,
            profile=self.pipeline.config.profile,
            boot_id=system.boot_id(),
            **self.clock.describe(),
            **self._dating(),
        )

    def _dating(self) -> dict[str, object]:
        """With this, whoever gets the events can date them exactly as the store does."""
        zero_s = round(self.clock.utc_s() - self.clock.now_s(), 4)
        return {"utc_at_zero_s": zero_s, "clock_setting": list(self.clock.setting)}
