"""How tall each class of road user is in the picture, by where it stands.

On flat ground, that height is linear in the row of the feet. The line is fitted for each class by
least squares, from the ground points where there are any, and from the tracks.
"""

import math

import numpy as np

from edge.algos.boxes import CLASSES, PERSON, X1, X2, Y1, Y2
from edge.algos.ground import Ground
from edge.algos.kernel import Floats, lean_kernel
from edge.algos.tracking.table import Tracks

WEIGHT, ROW, HEIGHT, ROW_SQUARED, PRODUCT = range(5)  # the sums that are kept for each class
PERSON_HEIGHT_M = 1.7
GROUND_SAMPLES = 8  # along each side of the picture
KNOWN_S = 1.0  # of tracks, before a class's line is used; the ground points count as much
MEMORY_S = 600.0  # of tracks; older ones fade
PLAUSIBLE_RATIO = 2.0  # to the usual height, either way: a child or a wheelchair is within it
LEAST_HEIGHT_SHARE = 0.25  # of the class's mean: the line is not trusted up to the horizon


class Sizes:
    def __init__(self, size_px: tuple[int, int], ground: Ground | None = None) -> None:
        self.sums = np.zeros((len(CLASSES), 5))
        if ground is None:
            return
        shares = (
            np.indices((GROUND_SAMPLES, GROUND_SAMPLES)).reshape(2, -1).T + 0.5
        ) / GROUND_SAMPLES
        feet_px = shares * size_px
        step_m = ground.to_ground(feet_px + np.array([1, 0])) - ground.to_ground(feet_px)
        heights_px = PERSON_HEIGHT_M / np.linalg.norm(step_m, axis=1)
        is_ground = np.isfinite(heights_px)
        # A little over KNOWN_S in all, so that rounding cannot leave the line unknown.
        for row_px, height_px in zip(feet_px[is_ground, 1], heights_px[is_ground], strict=True):
            self.add(PERSON, row_px, height_px, 1.01 * KNOWN_S / is_ground.sum())

    def add(self, class_index: int, row_px: float, height_px: float, weight_s: float) -> None:
        _add(self.sums[class_index], row_px, height_px, weight_s)


@lean_kernel
def learn(sums: Floats, tracks: Tracks, view_px: Floats) -> None:
    """From the confirmed tracks that move, were just detected, and are wholly in view."""
    for track in tracks:
        box = track["box_px"]
        is_whole = min(box[X1], box[Y1], view_px[X2] - box[X2], view_px[Y2] - box[Y2]) > 1
        if is_whole and track["shown"] and track["travelled"] and track["missed_s"] == 0:
            _add(sums[track["class"]], box[Y2], box[Y2] - box[Y1], min(track["pass_gap_s"], 0.5))


@lean_kernel
def expected_height_px(sums: Floats, class_index: int, row_px: float) -> float:
    """NaN for a class of which too little has been seen."""
    total = sums[class_index]
    if total[WEIGHT] < KNOWN_S:
        return math.nan
    row, height = total[ROW] / total[WEIGHT], total[HEIGHT] / total[WEIGHT]
    # The ridge term keeps the line level until rows a few heights apart have been seen.
    variance = total[ROW_SQUARED] / total[WEIGHT] - row**2 + (height / 4) ** 2
    slope = max(total[PRODUCT] / total[WEIGHT] - row * height, 0.0) / variance
    return float(max(height + slope * (row_px - row), LEAST_HEIGHT_SHARE * height))


@lean_kernel
def is_implausible(sums: Floats, class_index: int, box: Floats) -> bool:
    """Never by the ground points alone: a steep camera makes everyone shorter than they say."""
    ratio = (box[Y2] - box[Y1]) / expected_height_px(sums, class_index, box[Y2])
    return bool(sums[class_index, WEIGHT] > 2 * KNOWN_S and max(ratio, 1 / ratio) > PLAUSIBLE_RATIO)


@lean_kernel
def smallest_height_px(sums: Floats, row_px: float) -> float:
    """Of any class that is known; infinite if none is."""
    smallest = math.inf
    for class_index in range(len(sums)):
        height_px = expected_height_px(sums, class_index, row_px)
        if height_px < smallest:
            smallest = height_px
    return smallest


@lean_kernel
def _add(total: Floats, row_px: float, height_px: float, weight_s: float) -> None:
    kept = 1.0 if total[WEIGHT] < MEMORY_S else 1 - weight_s / total[WEIGHT]
    for column, value in enumerate((1.0, row_px, height_px, row_px**2, row_px * height_px)):
        total[column] = kept * total[column] + weight_s * value
