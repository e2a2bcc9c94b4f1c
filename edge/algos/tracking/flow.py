"""How far each box's pixels moved between two frames: median flow (Kalal et al. 2010).

It carries tracks over the frames that the detector skips, at a small part of its cost.
"""

import cv2
import numpy as np

from edge.algos.boxes import X1, X2, Y1, Y2
from edge.algos.kernel import Floats, Floats32, Image, kernel
from edge.algos.scaling import Shrinker
from edge.algos.tracking.table import MAX_TRACKS, Tracks

LONG_SIDE_PX = 480
ACROSS = (0.4, 0.6)
DOWN = (0.12, 0.26, 0.4, 0.54)  # head and trunk: legs swing
POINTS_PER_BOX = len(ACROSS) * len(DOWN)
WINDOW_PX = (9, 9)
PYRAMID_LEVELS = 2
STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.03)


class BoxFlow:
    def __init__(self, frame_shape: tuple[int, ...]) -> None:
        self._scale = min(1.0, LONG_SIDE_PX / max(frame_shape[:2]))
        height, width = (max(1, round(side * self._scale)) for side in frame_shape[:2])
        self._shrinker = Shrinker(frame_shape, height, width)
        self._before, self._now = np.zeros((2, height, width), np.uint8)
        self._starts, self._ends = np.zeros((2, MAX_TRACKS * POINTS_PER_BOX, 2), np.float32)
        self._found = np.zeros((MAX_TRACKS * POINTS_PER_BOX, 1), np.uint8)
        self._shifts_px = np.zeros((MAX_TRACKS, 2))

    def add_frame(self, image: Image) -> None:
        self._before, self._now = self._now, self._before
        cv2.cvtColor(self._shrinker.shrink(image), cv2.COLOR_BGR2GRAY, dst=self._now)

    def shifts_px(self, tracks: Tracks) -> Floats:
        """For each track, x and y from the frame before the newest; NaN where unknown."""
        count = _place_points(tracks, self._scale, self._starts)
        starts, ends, found = self._starts[:count], self._ends[:count], self._found[:count]
        if count:
            cv2.calcOpticalFlowPyrLK(
                self._before, self._now, starts, ends, found,
                winSize=WINDOW_PX, maxLevel=PYRAMID_LEVELS, criteria=STOP,
            )  # fmt: skip
        _take_medians(tracks, starts, ends, found, self._scale, self._shifts_px)
        return self._shifts_px


@kernel
def _place_points(tracks: Tracks, scale: float, points: Floats32) -> int:
    count = 0
    for track in tracks:
        if track["missed_s"] > 0:
            continue  # its box shows whatever hides it
        box = track["box_px"]
        for down in DOWN:
            for across in ACROSS:
                points[count, 0] = scale * (box[X1] + across * (box[X2] - box[X1]))
                points[count, 1] = scale * (box[Y1] + down * (box[Y2] - box[Y1]))
                count += 1
    return count


@kernel
def _take_medians(
    tracks: Tracks, starts: Floats32, ends: Floats32, found: Image, scale: float, shifts: Floats
) -> None:
    first = 0
    for index, track in enumerate(tracks):
        shifts[index, 0] = shifts[index, 1] = np.nan
        if track["missed_s"] > 0:
            continue
        good = 0
        for point in range(first, first + POINTS_PER_BOX):
            if found[point, 0]:
                for axis in range(2):
                    ends[first + good, axis] = ends[point, axis] - starts[point, axis]
                good += 1
        if 2 * good >= POINTS_PER_BOX:
            for axis in range(2):
                shifts[index, axis] = np.median(ends[first : first + good, axis]) / scale
        first += POINTS_PER_BOX
