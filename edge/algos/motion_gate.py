"""Whether a detection pass is wanted, from what moves and what the tracker is unsure of.

Motion only ever asks for a detection pass; it never ends a track.
"""

import math
from typing import NamedTuple

import numpy as np

from edge.algos.kernel import Floats
from edge.algos.motion_map import MAX_BLOBS, MotionMap
from edge.algos.regions import list_regions
from edge.algos.roi_mosaic import REGION_COLUMNS
from edge.algos.tracking.coasting import has_only_walkers, is_any_due
from edge.algos.tracking.foreground import Foreground
from edge.algos.tracking.table import MAX_TRACKS
from edge.algos.tracking.tracker import Tracker

WALKERS_PASS_GAP_S = 0.195  # while all who are tracked are on foot; their templates do between
RETRY_EVERY_S = 1.0  # for motion that has been backed off, if it is strong or at a line or area
MAX_FOCUS = 32


class Guidance(NamedTuple):
    """What an application tells the detection scheduler."""

    tracker: Tracker
    focus_px: Floats  # a box around each line, zone, crosswalk and waiting area


class MotionGate:
    """Call `wants_pass`, then `regions` if there may be one, and `note_pass` if there was."""

    def __init__(self, foreground: Foreground) -> None:
        self.motion = MotionMap(foreground)
        self._regions = np.zeros((MAX_TRACKS + MAX_BLOBS + MAX_FOCUS, REGION_COLUMNS))
        self._has_new = self._retries = False
        self._pass_s = self._retried_s = -math.inf

    @classmethod
    def warm_up(cls) -> None:
        spare = Guidance(Tracker(), np.zeros((1, 4)))
        gate = cls(spare.tracker.watch(0.0, np.zeros((96, 128, 3), np.uint8)))
        for probability in (1.0, 0.0):  # new motion, and then none
            gate.motion.foreground.probability[0, 0] = probability
            gate.wants_pass(RETRY_EVERY_S - probability, spare)
            gate.regions(0.0, spare, is_full=True)
            gate.note_pass(0.0, spare)
        has_only_walkers(spare.tracker.tracks)

    def wants_pass(self, t_s: float, guidance: Guidance) -> bool:
        tracker, self._retries = guidance.tracker, t_s - self._retried_s >= RETRY_EVERY_S
        self._has_new = False
        if t_s - self._pass_s < WALKERS_PASS_GAP_S and has_only_walkers(tracker.tracks):
            return False
        self._has_new = self.motion.update(t_s, tracker.tracks, guidance.focus_px, self._retries)
        since_frame_s = t_s - tracker.frame_t_s
        return self._has_new or is_any_due(tracker.tracks, since_frame_s, tracker.sizes.sums)

    def regions(self, t_s: float, guidance: Guidance, is_full: bool) -> Floats:
        tracker = guidance.tracker
        count = list_regions(
            tracker.tracks, t_s - tracker.frame_t_s, self.motion.find_blobs(self._has_new),
            guidance.focus_px[:MAX_FOCUS], is_full, tracker.sizes.sums, self._regions,
        )  # fmt: skip
        return self._regions[:count]

    def note_pass(self, t_s: float, guidance: Guidance) -> None:
        self.motion.back_off(is_deserted=not guidance.tracker.has_road_users)
        self._pass_s = t_s
        if self._retries:
            self._retried_s = t_s
