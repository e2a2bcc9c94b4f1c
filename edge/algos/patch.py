"""A coarse copy of a box's pixels, and the search for it in a later frame."""

import numpy as np

from edge.algos.boxes import X1, X2, Y1, Y2
from edge.algos.kernel import Floats, Image, lean_kernel

PATCH_SHAPE = (16, 8, 3)
TOP, BOTTOM, LEFT, RIGHT = 0.02, 0.68, 0.15, 0.85  # head and trunk: legs swing
LARGEST_PIXEL_ERROR = 150  # over three colours; what is partly hidden can still match
FIRST_REACH = (3, 1)  # steps each way, across and down
REFINEMENTS = 3


@lean_kernel
def copy_patch(image: Image, box: Floats, patch: Image) -> None:
    for row in range(PATCH_SHAPE[0]):
        y_px = _row_px(image, box, row, 0.0)
        for column in range(PATCH_SHAPE[1]):
            x_px = _column_px(image, box, column, 0.0)
            for colour in range(3):
                patch[row, column, colour] = image[y_px, x_px, colour]


@lean_kernel
def find_patch(
    image: Image, box: Floats, patch: Image, step_px: float
) -> tuple[float, float, float]:
    """Coarse to fine around `box`. Returns the shift in x and y, and the mismatch there."""
    best_x, best_y, least = 0.0, 0.0, mismatch(image, box, patch, 0.0, 0.0)
    reach_x, reach_y = FIRST_REACH
    for _ in range(REFINEMENTS):
        centre_x, centre_y = best_x, best_y
        for down in range(-reach_y, reach_y + 1):
            for across in range(-reach_x, reach_x + 1):
                x_px, y_px = centre_x + across * step_px, centre_y + down * step_px
                error = mismatch(image, box, patch, x_px, y_px)
                if error < least:
                    best_x, best_y, least = x_px, y_px, error
        reach_x, reach_y, step_px = 1, 1, step_px / 2
    return best_x, best_y, least


@lean_kernel
def mismatch(
    image: Image, box: Floats, patch: Image, shift_x_px: float, shift_y_px: float
) -> float:
    """The mean difference from the shifted box's pixels, in grey levels."""
    total = 0
    for row in range(PATCH_SHAPE[0]):
        y_px = _row_px(image, box, row, shift_y_px)
        for column in range(PATCH_SHAPE[1]):
            x_px = _column_px(image, box, column, shift_x_px)
            error = 0
            for colour in range(3):
                error += abs(np.int64(image[y_px, x_px, colour]) - patch[row, column, colour])
            total += min(error, LARGEST_PIXEL_ERROR)
    return total / patch.size


@lean_kernel
def _row_px(image: Image, box: Floats, row: int, shift_px: float) -> int:
    down = TOP + (BOTTOM - TOP) * (row + 0.5) / PATCH_SHAPE[0]
    return min(max(int(box[Y1] + shift_px + down * (box[Y2] - box[Y1])), 0), len(image) - 1)


@lean_kernel
def _column_px(image: Image, box: Floats, column: int, shift_px: float) -> int:
    across = LEFT + (RIGHT - LEFT) * (column + 0.5) / PATCH_SHAPE[1]
    return min(max(int(box[X1] + shift_px + across * (box[X2] - box[X1])), 0), len(image[0]) - 1)
