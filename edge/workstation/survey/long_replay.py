"""The survey of a long recording: its parts are tracked and kept, and then counted in order."""

import hashlib
import logging
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from edge import __version__, files
from edge.algos.survey.fixed_lag_smoother import ID, Frame
from edge.apps.app import Publish
from edge.config.survey import SurveyConfig
from edge.hal.recordings.clips import JOIN_S, Playlist
from edge.hal.recordings.recording import GAP_FAULT, Recording
from edge.samples import Sample
from edge.workstation.replay import Summary
from edge.workstation.survey.parts import LEAD_S, Part, Task, Window, learned_in, windows_of
from edge.workstation.survey.stitching import Stitcher
from edge.workstation.survey.tracked_replay import Tracked, TrackedReplay
from edge.workstation.survey.workers import Workers

PARTS_FOLDER = ".parts"
# Every later part starts with what this one learned, and so notices a camera that has been moved.
OPENING = Window(0.0, LEAD_S)
NOT_OF_TRACKING = {"report", "state_dir", "mqtt", "console", "outputs"}  # settings

log = logging.getLogger(__name__)


class LongReplay(TrackedReplay):
    def __init__(
        self,
        config: SurveyConfig,
        recording: Recording,
        playlist: Playlist,
        workers: AbstractContextManager[Workers],
        state_folder: Path | None = None,
    ) -> None:
        super().__init__(config, recording, state_folder)
        clips = [clip._replace(path=clip.path.absolute()) for clip in playlist.clips]
        self._playlist, self._workers = playlist._replace(clips=clips), workers
        self._task = partial(Task, config, self._playlist)
        self._windows = windows_of(playlist, config.replay.part_s)
        self._learned = learned_in(state_folder)
        self._summaries: list[Summary] = []
        self._folder, self._needs_pictures = Path(), config.report.pictures

    def run(
        self, out: Path, with_video: bool = False, watch: Publish | None = None, credit: str = ""
    ) -> Summary:
        self._folder = out / PARTS_FOLDER / self._fingerprint()
        self._folder.mkdir(parents=True, exist_ok=True)
        self._needs_pictures |= with_video
        with self._workers as workers:
            self._track(workers)
        summary = super().run(out, with_video, watch, credit)
        shutil.rmtree(out / PARTS_FOLDER)
        return summary

    def _track(self, workers: Workers) -> None:
        first, *later = self._windows
        total, fps = sum(clip.frame_count for clip in self._playlist.clips), self._playlist.fps
        done = [window for window in self._windows if self._file(window).exists()]
        frames_since = 0

        def tell() -> None:
            count = round(fps * sum(map(self._filmed_s, done))) + frames_since
            self.tell(
                f"Tracking: {len(done)} of {len(self._windows)} parts done", min(count, total)
            )

        def advance() -> None:
            nonlocal frames_since
            frames_since += 1
            if frames_since % round(fps + 1) == 0:
                tell()

        def keep(tasks: list[Task], on_frame: Callable[[], None]) -> None:
            nonlocal frames_since
            missing = [task for task in tasks if not self._file(task.window).exists()]
            for task, content in workers(missing, on_frame):
                with files.replacing(self._file(task.window)) as file:
                    file.write(content)
                done.extend({task.window} & set(self._windows))
                frames_since = 0
                tell()

        tell()
        keep([self._task(OPENING, self._learned)], lambda: None)
        learned = Part.read(self._file(OPENING)).learned
        keep(
            [self._task(first, self._learned), *(self._task(it, learned) for it in later)], advance
        )
        self.tell("Counting", 0)

    def _filmed_s(self, window: Window) -> float:
        spans = ((it.start_s, it.start_s + it.duration_s) for it in self._playlist.clips)
        return sum(
            max(min(to, window.until_s) - max(since, window.from_s), 0) for since, to in spans
        )

    def _file(self, window: Window) -> Path:
        return self._folder / f"{window.from_s:.1f}-{window.until_s:.1f}.npz"

    def _fingerprint(self) -> str:
        """Of all that a part depends on, so that a part of another job is never used."""
        config = cast(SurveyConfig, self._config)
        paths = [
            *(clip.path for clip in self._playlist.clips),
            Path(config.detector.model or config.detector.shipped_model),
        ]
        stats = [(stat.st_size, stat.st_mtime_ns) for stat in map(Path.stat, paths)]
        settings = config.model_dump(exclude=NOT_OF_TRACKING)
        facts = __version__, settings, self._playlist.clips, stats, self._learned
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]

    def _tracked(self) -> Iterator[Tracked]:
        stitcher, period_s, last_s = Stitcher(), self.recording.period_s, 0.0
        cuts_s = np.array([clip.start_s for clip in self._playlist.clips])
        pictures = (it for it in self.recording.samples if it.has_data)
        picture: Sample | None = next(pictures)
        for window in self._windows:
            part = Part.read(self._file(window))
            for warning in set(part.summary["warnings"]) - set(self.about.warnings):
                log.warning("%s", warning)
            if "frames" in part.summary:  # a part of a file that is cut short has none
                self._summaries.append(part.summary)
            self._learned = part.learned
            for frame in stitcher.join(part.frames, window.from_s):
                if (
                    frame.t_s - last_s - period_s > JOIN_S
                    and ((cuts_s > last_s) & (cuts_s <= frame.t_s)).any()
                ):
                    gap = Frame(last_s + period_s, -1, False, np.zeros((0, ID + 1)))
                    yield Tracked(self._sample(gap, (GAP_FAULT,)), gap)
                faults, blind = part.conditions.get(frame.number, ((), ()))
                sample, last_s = self._sample(frame, tuple(faults)), frame.t_s
                if self._needs_pictures:
                    with self._times.clock.paused():
                        while picture and picture.t_s < frame.t_s - period_s / 2:
                            picture = next(pictures, None)
                sample.image = picture.image if picture else None
                events = tuple(it for it in part.events if it["t_s"] == round(frame.t_s, 4))
                yield Tracked(sample, frame, tuple(blind), events)
        self._keep_learned()

    def _sample(self, frame: Frame, faults: tuple[str, ...]) -> Sample:
        first = self._first
        utc_s = None if first.utc_s is None else first.utc_s + frame.t_s - first.t_s
        return replace(
            first, t_s=frame.t_s, index=frame.number, image=None, utc_s=utc_s, faults=faults
        )

    def _save_state(self) -> None:
        """This process has seen no picture; `_keep_learned` saves what the last part learned."""
        if self._pipeline.state_folder:
            self._pipeline.state_folder.mkdir(parents=True, exist_ok=True)

    def _keep_learned(self) -> None:
        if (folder := self._pipeline.state_folder) is None:
            return
        for name, content in self._learned.items():
            with files.replacing(folder / name) as file:
                file.write(content)

    def _summary(self, end_s: float, cpu_s: float, overflows: dict[str, int]) -> Summary:
        """With the work of every part, the frames that were tracked twice included."""
        parts = [Part.read(self._file(OPENING)).summary, *self._summaries]
        cpu_s += sum(it["cpu_ms_per_frame"] * it["frames"] for it in parts) / 1000
        self._decode_cpu_s = (
            sum(it["decode_cpu_ms_per_frame"] * it["frames"] for it in parts) / 1000
        )
        self._detector_megapixels = sum(it.get("detector_megapixels", 0) for it in parts)
        overflows = {
            name: sum(it["overflows"][name] for it in parts) for name in parts[0]["overflows"]
        }
        summary = super()._summary(end_s, cpu_s, overflows)
        names = dict.fromkeys(name for it in parts for name in it["stages"])
        stages = {
            name: _merged([it["stages"][name] for it in parts if name in it["stages"]])
            for name in names
        }
        most_mb = max(it["peak_rss_mb"] for it in parts)
        return summary | {
            "stages": stages | summary["stages"],
            "parts": len(self._windows),
            "peak_rss_mb": most_mb,
        }


def _merged(stages: list[dict[str, Any]]) -> dict[str, float]:
    """The percentile is that of the slowest part, which is no lower than the true one."""
    runs = sum(it["runs"] for it in stages)
    mean_ms = round(sum(it["runs"] * it["mean_ms"] for it in stages) / runs, 3)
    worst = {key: max(it[key] for it in stages) for key in ("p99_ms", "worst_ms")}
    return {"runs": runs, "mean_ms": mean_ms, **worst}
