"""Template matching: a coarse copy of a box's pixels, and the search for it in a later frame."""

import math

import numpy as np

from edge.algos.boxes import X1, Y1
from edge.algos.kernel import Floats, Image, lean_kernel

PATCH_SHAPE = (16, 8, 3)
DOWN = (0.02, 0.68)  # the span of a box's height that is sampled: head and trunk, since legs swing
ACROSS = (0.15, 0.85)  # and of its width
LARGEST_PIXEL_ERROR = 150  # over three colours; what is partly occluded can still match
FIRST_REACH = 3  # steps to each side
REFINEMENTS = 3  # rounds of the search, each with half the step of the last


@lean_kernel
def copy_patch(image: Image, box: Floats, patch: Image) -> None:
    for row in range(PATCH_SHAPE[0]):
        y_px = grid_px(image, box, Y1, DOWN, row, PATCH_SHAPE[0], 0.0)
        for column in range(PATCH_SHAPE[1]):
            x_px = grid_px(image, box, X1, ACROSS, column, PATCH_SHAPE[1], 0.0)
            for colour in range(3):
                patch[row, column, colour] = image[y_px, x_px, colour]


@lean_kernel
def find_patch(
    image: Image, box: Floats, patch: Image, step_px: float, reach_y: int
) -> tuple[float, float, float]:
    """Coarse to fine around `box`. Returns the shift in x and y, and the mismatch there."""
    best_x, best_y, least = 0.0, 0.0, mismatch(image, box, patch, 0.0, 0.0, math.inf)
    reach_x = FIRST_REACH
    for _ in range(REFINEMENTS):
        centre_x, centre_y = best_x, best_y
        for down in range(-reach_y, reach_y + 1):
            for across in range(-reach_x, reach_x + 1):
                if across == down == 0:
                    continue
                x_px, y_px = centre_x + across * step_px, centre_y + down * step_px
                error = mismatch(image, box, patch, x_px, y_px, least)
                if error < least:
                    best_x, best_y, least = x_px, y_px, error
        reach_x, reach_y, step_px = 1, 1, step_px / 2
    return best_x, best_y, least


@lean_kernel
def mismatch(
    image: Image, box: Floats, patch: Image, across_px: float, down_px: float, enough: float
) -> float:
    """The mean difference from the shifted box's pixels, in grey levels. It stops at `enough`."""
    total = 0
    for row in range(PATCH_SHAPE[0]):
        y_px = grid_px(image, box, Y1, DOWN, row, PATCH_SHAPE[0], down_px)
        for column in range(PATCH_SHAPE[1]):
            x_px = grid_px(image, box, X1, ACROSS, column, PATCH_SHAPE[1], across_px)
            error = 0
            for colour in range(3):
                error += abs(np.int64(image[y_px, x_px, colour]) - patch[row, column, colour])
            total += min(error, LARGEST_PIXEL_ERROR)
        if total > enough * patch.size:
            break
    return total / patch.size


@lean_kernel
def grid_px(
    image: Image, box: Floats, edge: int, span: tuple[float, float], i: int, n: int, shift_px: float
) -> int:
    """The i-th of n columns (`edge` is X1) or rows (Y1) that evenly sample a span of a box."""
    share = span[0] + (span[1] - span[0]) * (i + 0.5) / n
    place_px = int(box[edge] + shift_px + share * (box[edge + 2] - box[edge]))
    return min(max(place_px, 0), int(image.shape[1 - edge]) - 1)
