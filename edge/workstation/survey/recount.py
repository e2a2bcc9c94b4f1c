"""Counts the lines and zones of today's settings from a trajectories.csv that was kept."""

import base64
import logging
import math
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timezone
from itertools import pairwise
from pathlib import Path
from typing import cast

import cv2
import numpy as np

from edge.algos.boxes import CLASS, SCORE
from edge.algos.kernel import Image
from edge.algos.survey.fixed_lag_smoother import ID, Frame
from edge.apps.survey.aggregator import INPUT_CLOCK
from edge.apps.survey.app import GIVEN_SIDE_M
from edge.apps.survey.site import Site
from edge.config.survey import SurveyConfig
from edge.errors import UserError
from edge.hal.frame_size import is_same_shape
from edge.hal.recordings.clips import unix_s
from edge.hal.recordings.ground_tracks import UNIX_TIME_S
from edge.hal.recordings.limits import MAX_SIDE_PX
from edge.hal.recordings.recording import Recording
from edge.samples import GroundTracks, Sample
from edge.workstation.survey import coverage
from edge.workstation.survey.coverage import Coverage
from edge.workstation.survey.tracked_replay import Tracked, TrackedReplay
from edge.workstation.survey.trajectory_file import (
    IS_PART,
    KIND,
    TIME,
    WIDTH,
    Trajectory,
    X,
    read_trajectories,
)

STEP_S = 0.125  # half the time between stored points
IDLE_STEP_S = 30.0  # while nobody is in view; no interval is shorter
ROUNDING_S = 0.002
LONGEST_S = 400 * 86_400
FAULT = "not_recorded"  # or recorded with a fault

log = logging.getLogger(__name__)


class Recount(TrackedReplay):
    def __init__(
        self,
        config: SurveyConfig,
        path: Path,
        kept: Coverage | None,
        start: datetime | None = None,
        state_folder: Path | None = None,
    ) -> None:
        has_only_metres = not config.camera.ground_points and any(m for *_, m in config.shapes)
        in_metres = kept.is_plan if kept else has_only_metres
        self._tracks = read_trajectories(path, in_metres)
        if kept is None or not kept.recorded_s:
            kept = _guess_coverage(path, self._tracks)
        if len(kept.clocks) > 1 and INPUT_CLOCK in kept.clocks:
            raise UserError(f"{path} mixes recordings that have a date with some that have none")
        origin_s, self._end_s = min(kept.recorded_s)[0], max(end for _, end in kept.recorded_s)
        if self._end_s - origin_s > LONGEST_S and len(kept.recorded_s) == 1:
            raise UserError(f"{path} spans more than a year; is t_s in seconds, and on one clock?")
        is_dated = origin_s >= UNIX_TIME_S
        self._shift_s = origin_s if is_dated else 0.0  # events count from the start
        self._faulty_s, self._start_s = _faulty_spans(kept), origin_s
        self._utc_s = unix_s(start) if start else origin_s if is_dated else None
        self._is_trusted = bool(start) or "unverified" not in kept.clocks
        first = self._sample(origin_s, 0)
        if in_metres:
            self._place_on_plan(config, first)
        else:
            self._place_in_picture(config, first, kept)
        recording = Recording(iter([first]), None, STEP_S, not in_metres, path=path)
        if start:
            recording.start, recording.start_source = start, "--start"
        elif is_dated:
            time = datetime.fromtimestamp(origin_s, config.report.zone or timezone.utc)
            recording.start = (
                time
                if kept.knows_zone
                else datetime.fromtimestamp(origin_s, timezone.utc).replace(tzinfo=None)
            )
            recording.start_source = kept.start_source
        super().__init__(config, recording, state_folder)
        self.about.is_recount = True
        for warning in kept.warnings:
            log.warning("%s", warning)

    def _save_state(self) -> None:
        """There is no picture to learn from."""

    def _place_on_plan(self, config: SurveyConfig, first: Sample) -> None:
        starts_m = np.array([it.points[0, X:WIDTH] for it in self._tracks]).reshape(-1, 2)
        first.ground_tracks = GroundTracks(np.arange(len(starts_m)), starts_m, ())
        plan = Site(config, first).ground
        assert plan is not None
        side_px = math.dist(*plan.to_image(np.array([[0.0, 0.0], [GIVEN_SIDE_M, 0.0]])))
        for _, points in self._tracks:
            points[:, X:WIDTH], points[:, WIDTH:IS_PART] = (
                plan.to_image(points[:, X:WIDTH]),
                side_px,
            )

    def _place_in_picture(self, config: SurveyConfig, first: Sample, kept: Coverage) -> None:
        drawn = [point for _, pixels, _ in config.shapes for point in pixels or ()]
        reached = [it.points[:, X:WIDTH].max(axis=0) for it in self._tracks]
        farthest_px = np.max([[64, 64], *drawn, *reached], axis=0).clip(max=MAX_SIDE_PX)
        guessed_px = math.ceil(farthest_px[0]), math.ceil(farthest_px[1])
        size_px = first.size_px = config.camera.size_px or kept.size_px or guessed_px
        if kept.size_px and kept.size_px != size_px:
            if not is_same_shape(kept.size_px, size_px):
                raise UserError(
                    "the trajectories are of a {}x{} picture, and camera.width_px and height_px "
                    "have another shape".format(*kept.size_px)
                )
            for _, points in self._tracks:
                points[:, X:IS_PART] *= np.tile(np.divide(size_px, kept.size_px), 2)
        with suppress(ValueError, cv2.error):  # the report does without a picture
            jpeg = np.frombuffer(base64.b64decode(kept.picture.partition(",")[2]), np.uint8)
            picture = cast(Image, cv2.imdecode(jpeg, cv2.IMREAD_COLOR))
            first.image = cast(Image, cv2.resize(picture, size_px))

    def _sample(self, t_s: float, index: int) -> Sample:
        sample = Sample(t_s - self._shift_s, index=index, is_utc_trusted=self._is_trusted)
        sample.utc_s = None if self._utc_s is None else self._utc_s + (t_s - self._start_s)
        return sample

    def _tracked(self) -> Iterator[Tracked]:
        waiting = sorted(self._tracks, key=lambda it: -it.points[0, TIME])
        in_view: list[Iterator[list[float]]] = []
        edges_s, end_s = self._faulty_s, self._end_s - ROUNDING_S
        t_s, index = self._start_s, 0
        while True:
            while waiting and waiting[-1].points[0, TIME] < t_s + STEP_S:
                in_view.append(_rows(waiting.pop(), t_s))
            followed = [(rows, row) for rows in in_view if (row := next(rows, None))]
            in_view = [rows for rows, _ in followed]
            table = np.array([row for _, row in followed]).reshape(-1, ID + 3)
            table[:, ID + 1] = np.minimum(table[:, ID + 1], end_s) - self._shift_s
            passed = bisect_right(edges_s, t_s)
            sample = self._sample(t_s, index) if index else self._first
            sample.faults = (FAULT,) * (passed % 2)
            frame = Frame(sample.t_s, index, not sample.faults, table[:, : ID + 1])
            yield Tracked(sample, frame, given=table[:, ID + 1 :])
            if t_s >= end_s:
                return
            next_s = t_s + STEP_S
            if not in_view:  # on to the next road user, or to just before the next change of health
                idle_s = math.inf if sample.faults else t_s + IDLE_STEP_S
                change_s = edges_s[passed] - ROUNDING_S if passed < len(edges_s) else math.inf
                comes_s = waiting[-1].points[0, TIME] if waiting else math.inf
                next_s = max(next_s, min(idle_s, change_s, comes_s))
            t_s, index = float(min(next_s, end_s)), index + 1


def _rows(track: Trajectory, from_s: float) -> Iterator[list[float]]:
    """A frame's row for each step from `from_s`, and then the row's own time and `is_part`."""
    points, times_s = track.points, track.points[:, TIME]
    count = max(math.ceil((times_s[-1] - from_s) / STEP_S), 0) + 1
    steps_s = (from_s + STEP_S * np.arange(count)).clip(times_s[0], times_s[-1])
    x, y, width, height = (np.interp(steps_s, times_s, points[:, it]) for it in range(X, IS_PART))
    held = points[np.searchsorted(times_s, steps_s, "right") - 1]
    rows = np.ones((count, ID + 3))
    rows[:, :SCORE] = np.column_stack([x - width / 2, y - height, x + width / 2, y])
    rows[:, CLASS], rows[:, ID] = held[:, KIND], track.track_id
    rows[:, ID + 1], rows[:, ID + 2] = steps_s, held[:, IS_PART]
    return iter(rows.tolist())


def _guess_coverage(path: Path, tracks: list[Trajectory]) -> Coverage:
    if not tracks:
        raise UserError(f"{path} has a header and no rows")
    log.warning(
        "%s has no %s beside it, so faults and gaps in the recording are not known, and the "
        "trusted time may be too high", path.name, coverage.NAME,
    )  # fmt: skip
    first_s = min(float(it.points[0, TIME]) for it in tracks)
    last_s = max(float(it.points[-1, TIME]) for it in tracks)
    return Coverage(recorded_s=[(first_s, last_s + STEP_S)])


def _faulty_spans(kept: Coverage) -> list[float]:
    """The times at which a fault or a gap begins and ends, by turns."""
    pairs = list(pairwise(sorted(kept.recorded_s)))
    if any(start_s < end_s - IDLE_STEP_S for (_, end_s), (start_s, _) in pairs):
        log.warning("the trajectories are of recordings that overlap in time")
    gaps = [(end_s, start_s) for (_, end_s), (start_s, _) in pairs if start_s > end_s + STEP_S]
    edges_s: list[float] = []
    for from_s, to_s in sorted([*kept.faulty_s, *gaps]):
        if edges_s and from_s <= edges_s[-1] + STEP_S:
            edges_s[-1] = max(edges_s[-1], to_s)
        else:
            edges_s += [from_s, max(to_s, from_s)]
    return edges_s
