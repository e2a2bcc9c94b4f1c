"""Which of the foreground may be a new road user, and which is only rain, leaves or a flag.

A cell's strength is the summed residual of the moving cells around it. It must pass two adaptive
thresholds, as in a radar with a constant false alarm rate. One follows the lone specks all over
the picture, which rain and a codec make. The other is each cell's own: it rises whenever a pass is
spent on that cell, and a road user who is then tracked there takes it away again.
"""

import math
from typing import Any

import cv2
import numpy as np

from edge.algos.background import cells_under
from edge.algos.boxes import X1, X2, Y1, Y2
from edge.algos.kernel import Floats, Floats32, Image, lean_kernel
from edge.algos.tracking.foreground import Foreground
from edge.algos.tracking.motion import grown_box
from edge.algos.tracking.table import Tracks

MOVING_P = 0.7  # a cell moves above this probability of foreground
LARGEST_P = 0.999  # a surer cell adds no more strength
LEAST_SPECKS = 6  # fewer lone cells may be road users
SPECK_GAIN = 4.0  # times the mean speck's strength
BACKOFF_GAIN = 2.0  # on a cell's own threshold, for each pass
LARGEST_THRESHOLD = 300.0  # no strength is greater
BACKOFF_MEMORY_S = 30.0  # the time constant with which a raised threshold fades
BACKOFF_REACH = 3  # cells around a blob, on a street with nobody in it
# A blob over this share of the picture may be a bus or a headlamp's beam, with someone behind it.
# It raises the thresholds only so far that leaves stay under them.
SMALL_SHARE = 0.02
FAINT_THRESHOLD = 4.0
STRONG = 60.0  # as a road user in daylight is, and leaves are not
MAX_BLOBS = 128  # with more, the whole picture is one blob
STILL, MOVING, NEW = range(3)  # what a cell shows
LEFT, TOP, WIDTH, HEIGHT, AREA = range(5)
NEIGHBOURS = np.ones((3, 3), np.uint8)


class MotionMap:
    """Cells under a road user who is being tracked count as still."""

    def __init__(self, foreground: Foreground) -> None:
        self.foreground = foreground
        cells = foreground.probability.shape
        self.kinds = np.zeros(cells, np.uint8)
        self._ratios = np.zeros((cells[0] + 2, cells[1] + 2), np.float32)  # with a still border
        self._thresholds = np.ones(cells, np.float32)
        self._grown, self._labels = np.zeros(cells, np.uint8), np.zeros(cells, np.int32)
        self._blobs_px = np.zeros((MAX_BLOBS, 4))
        self._blob_count = 0
        self._t_s = -math.inf

    def update(self, t_s: float, tracks: Tracks, focus_px: Floats, retries: bool) -> bool:
        """Whether anything is NEW. With `retries`, so is strong motion, and any at the focus."""
        fading, self._t_s = math.exp((self._t_s - t_s) / BACKOFF_MEMORY_S), t_s
        seen = self.foreground
        return _classify(
            seen.probability, seen.cell_px, tracks, focus_px, retries, fading,
            self._ratios, self._thresholds, self.kinds,
        )  # fmt: skip

    def find_blobs(self, has_new: bool) -> Floats:
        """Boxes around the connected motion that holds something NEW, in the frame's pixels."""
        self._blob_count = 0
        if has_new:
            cv2.dilate(self.kinds, NEIGHBOURS, dst=self._grown)
            stats = cv2.connectedComponentsWithStats(self._grown, self._labels)[2]
            self._blob_count = _box_blobs(
                self._labels, stats, self.kinds, self.foreground.cell_px, self._blobs_px
            )
        return self._blobs_px[: self._blob_count]

    def back_off(self, is_deserted: bool) -> None:
        """A pass has read the blobs that were found last.

        While anyone is tracked, much motion is shadows and legs, so the blobs' own cells suffice.
        """
        if self._blob_count:
            blobs_px, cell_px = self._blobs_px[: self._blob_count], self.foreground.cell_px
            reach = BACKOFF_REACH if is_deserted else -1  # a blob's box has a rim of one cell
            _back_off(blobs_px, reach, cell_px, self._thresholds)


@lean_kernel
def _classify(
    probability: Floats32,
    cell_px: tuple[float, float],
    tracks: Tracks,
    focus_px: Floats,
    retries: bool,
    fading: float,
    ratios: Floats32,
    thresholds: Floats32,
    kinds: Image,
) -> bool:
    for row in range(kinds.shape[0]):
        for column in range(kinds.shape[1]):
            p = min(probability[row, column], LARGEST_P)
            ratios[row + 1, column + 1] = math.sqrt(p / (1 - p)) if p > MOVING_P else 0.0
            thresholds[row, column] = max(thresholds[row, column] * fading, 1.0)
    for track in tracks:
        if track["missed_s"] == 0 and (track["shown"] or track["travelled"]):
            rows, columns = cells_under(grown_box(track["box_px"], 0.5), cell_px, kinds.shape)
            for row in rows:
                for column in columns:
                    ratios[row + 1, column + 1] *= not track["shown"]
                    thresholds[row, column] = 1.0
    least, has_new = _speck_threshold(ratios), False
    for row in range(kinds.shape[0]):
        for column in range(kinds.shape[1]):
            kind = STILL
            if ratios[row + 1, column + 1]:
                strength = _strength(ratios, row + 1, column + 1)
                x_px, y_px = (column + 0.5) * cell_px[0], (row + 0.5) * cell_px[1]
                is_retried = retries and (strength > STRONG or _is_at(focus_px, x_px, y_px))
                is_new = strength >= least * (1.0 if is_retried else thresholds[row, column])
                kind, has_new = NEW if is_new else MOVING, has_new or is_new
            kinds[row, column] = kind
    return has_new


@lean_kernel
def _strength(ratios: Floats32, row: int, column: int) -> float:
    total = 0.0
    for near_row in range(row - 1, row + 2):
        for near_column in range(column - 1, column + 2):
            total += ratios[near_row, near_column]
    return total


@lean_kernel
def _speck_threshold(ratios: Floats32) -> float:
    """From the geometric mean of the lone cells, which one bright lamp does not sway."""
    count, logarithms = 0, 0.0
    for row in range(1, ratios.shape[0] - 1):
        for column in range(1, ratios.shape[1] - 1):
            if ratios[row, column] and _strength(ratios, row, column) == ratios[row, column]:
                count, logarithms = count + 1, logarithms + math.log(ratios[row, column])
    return SPECK_GAIN * math.exp(logarithms / count) if count >= LEAST_SPECKS else 1.0


@lean_kernel
def _is_at(focus_px: Floats, x_px: float, y_px: float) -> bool:
    """With no focus, every place matters."""
    for area in focus_px:
        if area[X1] <= x_px <= area[X2] and area[Y1] <= y_px <= area[Y2]:
            return True
    return len(focus_px) == 0


@lean_kernel
def _box_blobs(
    labels: Any, stats: Any, kinds: Image, cell_px: tuple[float, float], boxes_px: Floats
) -> int:
    """`stats` has OpenCV's left, top, width, height and area for each label."""
    count = 0
    for row in range(kinds.shape[0]):
        for column in range(kinds.shape[1]):
            stat = stats[labels[row, column]]
            if kinds[row, column] != NEW or stat[AREA] == 0:
                continue
            if count == len(boxes_px):
                box = boxes_px[0]
                box[X1] = box[Y1] = 0.0
                box[X2], box[Y2] = kinds.shape[1] * cell_px[0], kinds.shape[0] * cell_px[1]
                return 1
            box, count, stat[AREA] = boxes_px[count], count + 1, 0  # so that it is listed once
            box[X1], box[X2] = stat[LEFT] * cell_px[0], (stat[LEFT] + stat[WIDTH]) * cell_px[0]
            box[Y1], box[Y2] = stat[TOP] * cell_px[1], (stat[TOP] + stat[HEIGHT]) * cell_px[1]
    return count


@lean_kernel
def _back_off(
    blobs_px: Floats, reach: int, cell_px: tuple[float, float], thresholds: Floats32
) -> None:
    across_px, down_px = reach * cell_px[0], reach * cell_px[1]
    for blob in blobs_px:
        cell_count = (blob[X2] - blob[X1]) * (blob[Y2] - blob[Y1]) / (cell_px[0] * cell_px[1])
        most = LARGEST_THRESHOLD if cell_count <= SMALL_SHARE * thresholds.size else FAINT_THRESHOLD
        box = blob[X1] - across_px, blob[Y1] - down_px, blob[X2] + across_px, blob[Y2] + down_px
        rows, columns = cells_under(box, cell_px, thresholds.shape)
        for row in rows:
            for column in columns:
                if thresholds[row, column] < most:
                    thresholds[row, column] *= BACKOFF_GAIN
