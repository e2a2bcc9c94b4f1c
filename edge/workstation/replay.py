"""`edge replay`: the loop on a recording's clock, with mock pins, as fast as it goes."""

import asyncio
import gc
import itertools
import json
import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from edge import __version__
from edge.apps.app import Publish
from edge.config.sections import DeviceConfig
from edge.events import Event, to_line
from edge.hal.picture import CheckedPictures
from edge.hal.pins import Outputs
from edge.hal.recordings.recording import Recording
from edge.hal.system import memory_mb, release_free_memory
from edge.runtime.loop import Loop
from edge.runtime.pipeline import Pipeline
from edge.samples import Sample
from edge.workstation.reports.about import About, ReplayResults
from edge.workstation.reports.charts import Timeline, time_chart
from edge.workstation.reports.page import write_report
from edge.workstation.reports.times import clock_times
from edge.workstation.reports.video import VIDEO_NAME, VideoFile
from edge.workstation.stage_times import StageTimes
from edge.workstation.staging import staging

EVENTS_ON_PAGE = 500
MEMORY_EVERY_FRAMES = 10
Summary = dict[str, Any]


class Replay:
    """Making one reads the input's start and checks it against the configuration."""

    def __init__(
        self, config: DeviceConfig, recording: Recording, state_folder: Path | None = None
    ) -> None:
        self._config, self.recording = config, recording
        self._first = next(self.recording.samples)
        self._decode_cpu_s = self._detector_megapixels = 0.0
        self.recording.samples = itertools.chain([self._first], self._timed(recording.samples))
        if self.recording.has_pixels:
            config.check_for_camera()
        self._pipeline = Pipeline(config, state_folder)
        self._frame_count = self._event_count = self._fault_count = 0
        self._first_events: list[Event] = []
        self.tell: Callable[[str, int], None] = lambda _, __: None  # a stage, and its frames so far
        self._fault_names: set[str] = set()
        self.about = About(_name_of(recording), recording.start, recording.start_source)
        self._times = StageTimes()
        self._memory = Timeline(columns=1)

    def run(
        self, out: Path, with_video: bool = False, watch: Publish | None = None, credit: str = ""
    ) -> Summary:
        pipeline, recording, for_report = self._pipeline, self.recording, self._times.clock.paused
        with staging(out, self.recording.path) as folder, ExitStack() as files:
            self._save_state()  # finds an unwritable folder now, not at the end
            files.enter_context(clock_times(self._first.t_s, self.about.start))
            video = VideoFile(folder / VIDEO_NAME, 1 / recording.period_s, for_report)
            files.enter_context(closing(video))
            results = ReplayResults(
                folder,
                files,
                video if with_video else None,
                pipeline.state_folder,
                for_report,
                about=self.about,
            )
            recorder = pipeline.profile.make_recorder(pipeline.app, results)
            log = files.enter_context((folder / "events.jsonl").open("w"))

            def publish(sample: Sample, events: list[Event]) -> None:
                log.writelines(map(to_line, events))
                recorder.record(sample, events)
                with for_report():
                    self._tally(sample, events)
                    if watch:
                        watch(sample, events)

            summary, end_s = self._play(publish)
            summary["overflows"] |= {k: n for read in results.overflows for k, n in read().items()}
            video.close()
            self._warn_of_overflows(summary["overflows"])
            gc.collect()  # the detector's memory then serves for the report
            release_free_memory()
            self._save_state()
            self._write_report(folder, summary, credit=credit, **recorder.finish(end_s))
        return summary

    def _play(self, publish: Publish) -> tuple[Summary, float]:
        config, pipeline, times = self._config, self._pipeline, self._times
        detector_runner = pipeline.warm_up(
            self.recording.has_pixels, self.recording.needs_detector, self._first.size_px
        )
        mock_pins = config.outputs.model_copy(update={"backend": "mock", "mock_log": None})
        with closing(Outputs(mock_pins, config.pins())) as outputs:
            app, start_s = pipeline.loop_app, self._first.t_s
            loop = Loop(app, outputs, detector_runner, publish, start_s, end_stage=times.end)
            checked = CheckedPictures(self.recording, config.camera, pipeline.camera_shift)
            started_s = times.clock.now_s()
            times.begin()
            asyncio.run(loop.run([checked if config.needs_good_pictures else self.recording]))
            cpu_s = times.clock.now_s() - started_s
            loop.fail_safe(loop.t_s + self.recording.period_s, "shutdown")
        self._detector_megapixels = detector_runner.found.pixels_read / 1e6
        overflows = {"detections": detector_runner.found.dropped, **pipeline.app.overflows}
        return self._summary(loop.t_s, cpu_s, overflows), loop.t_s

    def _summary(self, end_s: float, cpu_s: float, overflows: dict[str, int]) -> Summary:
        return {
            "version": __version__,
            "profile": self._config.profile,
            "frames": self._frame_count,
            "duration_s": round(end_s - self._first.t_s, 4),
            "cpu_ms_per_frame": round(1000 * cpu_s / self._frame_count, 3),
            "decode_cpu_ms_per_frame": round(1000 * self._decode_cpu_s / self._frame_count, 3),
            "detector_megapixels": round(self._detector_megapixels, 3),
            "events": self._event_count,
            "faults": self._fault_count,
            "overflows": overflows,
            "stages": self._times.summary(),
        }

    def _timed(self, samples: Iterator[Sample]) -> Iterator[Sample]:
        started_s = time.process_time()
        for sample in samples:
            self._decode_cpu_s += time.process_time() - started_s
            yield sample
            started_s = time.process_time()

    def _tally(self, sample: Sample, events: list[Event]) -> None:
        self._event_count += len(events)
        faults = [item["name"] for item in events if item["type"] == "fault" and item["on"]]
        self._fault_count += len(faults)
        self._fault_names.update(faults)
        self._first_events += events[: EVENTS_ON_PAGE - len(self._first_events)]
        if sample.has_data:
            if self._frame_count % MEMORY_EVERY_FRAMES == 0:
                self._memory.add(sample.t_s, memory_mb()[:1])
            self._frame_count += 1

    def _warn_of_overflows(self, overflows: dict[str, int]) -> None:
        """Of detections only the weakest are dropped, which is usual in a dense street."""
        if full := [name for name, count in overflows.items() if count and name != "detections"]:
            names = " and ".join(full)
            self.about.warnings.append(f"there were more {names} than fit, and some were dropped")

    def _save_state(self) -> None:
        if self._pipeline.state:
            self._pipeline.state.snapshot()()

    def _write_report(self, folder: Path, summary: Summary, **content: object) -> None:
        summary["peak_rss_mb"] = max(round(memory_mb()[1], 1), summary.get("peak_rss_mb", 0))
        summary["warnings"] = self.about.warnings
        top_mb = 100 * math.ceil(summary["peak_rss_mb"] / 100)
        write_report(
            folder,
            self._config.profile,
            self.about,
            summary=summary,
            fault_names=sorted(self._fault_names),
            events=self._first_events,
            memory_chart=time_chart(self._memory, 0, top_mb),
            **content,
        )
        (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n")


def _name_of(recording: Recording) -> str:
    name, others = recording.path.absolute().name, len(recording.files) - 1
    if others <= 0:
        return name
    return (
        f"{name} ({others + 1} files)" if recording.path.is_dir() else f"{name} and {others} more"
    )
