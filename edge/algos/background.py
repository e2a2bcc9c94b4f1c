"""Foreground segmentation for a fixed camera, by patch cross-correlation (Hasselberg 2013, 3).

A patch is compared with the reference after the best change of brightness, so its residual is its
energy times one minus the squared correlation. A cloud or a new exposure leaves no residual. Each
patch learns its own usual residual, which is higher where leaves move.
"""

import math
from collections.abc import Sequence

import numpy as np

from edge.algos.boxes import X1, X2, Y1, Y2
from edge.algos.kernel import Floats, Floats32, Image, lean_kernel
from edge.algos.scaling import PATCH_PX, Shrinker

PATCH_RUN = PATCH_PX * 3  # values in one line of a patch
WORKING_PIXELS = 384 * 288
DARKEST_SHADE = 0.62  # a larger local change of brightness is an object, not the weather
BRIGHTEST_SUN = 1.5
NOISE_FLOOR = 14.0  # squared grey levels
FOREGROUND_RATIO = 3.0  # of a patch's residual to its usual, at even odds
QUANTILE = 0.6  # of a patch's residuals that counts as its usual
NOISE_PER_S = 0.3  # how fast the usual residual adapts
EARLY_GAIN = 3.0  # divided by the model's age and added to that
PICTURE_MEMORY_S = 5.0  # time constant of the reference
LONGEST_SUPPORT_S = 10.0  # whatever stays this long becomes background
LONGEST_STEP_S = 0.5
GAIN_STRIDE_PX = 12  # between the pixels that measure the exposure
RESIDUAL, USUAL, SUPPORT_S, KEPT, SHARE = range(5)
NOTHING = np.zeros((0, 4))


class Background:
    """`cell_px` is the width and height of one cell of the map, in the frame's pixels."""

    def __init__(self, frame_shape: tuple[int, ...]) -> None:
        height_px, width_px = frame_shape[:2]
        scale = min(1.0, math.sqrt(WORKING_PIXELS / (height_px * width_px)))
        rows, columns = (max(1, round(side * scale / PATCH_PX)) for side in (height_px, width_px))
        self.cell_px = (width_px / columns, height_px / rows)
        self.foreground = np.zeros((rows, columns), np.float32)
        self._shrinker = Shrinker(frame_shape, rows * PATCH_PX, columns * PATCH_PX)
        self.reference = np.zeros((rows * PATCH_PX, columns * PATCH_PX, 3), np.float32)
        self._patches = np.zeros((rows, columns, 5), np.float32)
        self._lines = np.zeros((3, columns * PATCH_RUN), np.float32)
        self._gains = np.zeros_like(self.reference[::GAIN_STRIDE_PX, ::GAIN_STRIDE_PX, 1]).ravel()
        self.noise_floor = NOISE_FLOOR
        self._first_s: float | None = None
        self._t_s = 0.0

    def update(self, t_s: float, image: Image, keep_px: Floats = NOTHING) -> Floats32:
        """The probability that each cell is foreground. The next call overwrites it.

        Whatever stays put becomes background within ten seconds, except inside the boxes
        `keep_px`, which is how a tracker keeps someone who waits.
        """
        small = self._shrinker.shrink(image)
        if self._first_s is None:
            self.reference[:], self._first_s, self._t_s = small, t_s, t_s
        dt_s, self._t_s = min(t_s - self._t_s, LONGEST_STEP_S), t_s
        noise_step = dt_s * (NOISE_PER_S + EARLY_GAIN / (t_s - self._first_s + LONGEST_STEP_S))
        _mark_kept(np.ascontiguousarray(keep_px, float), self.cell_px, self._patches)
        seen, known = small.reshape(len(small), -1), self.reference.reshape(len(small), -1)
        gain = _exposure_gain(seen, known, self._gains)
        _find_residuals(seen, known, gain, self._lines, self._patches)
        _classify(self._patches, dt_s, noise_step, self.noise_floor, self.foreground)
        _update_reference(seen, known, gain, self._lines, self._patches)
        return self.foreground


@lean_kernel
def _exposure_gain(seen: Image, known: Floats32, gains: Floats32) -> float:
    """How much brighter the whole picture is than the reference: the median over some green."""
    count = 0
    for y_px in range(0, seen.shape[0], GAIN_STRIDE_PX):
        for index in range(1, seen.shape[1], 3 * GAIN_STRIDE_PX):
            gain = np.float32(seen[y_px, index] + 1) / np.float32(known[y_px, index] + 1)
            place, count = count, count + 1
            while place > 0 and gains[place - 1] > gain:  # an insertion sort
                gains[place], place = gains[place - 1], place - 1
            gains[place] = gain
    return float(gains[count // 2])


@lean_kernel
def cells_under(
    box_px: Sequence[float] | Floats, cell_px: tuple[float, float], cells: tuple[int, int]
) -> tuple[range, range]:
    """The rows and columns of a map that a box touches."""
    top, bottom = int(max(box_px[Y1] / cell_px[1], 0)), int(box_px[Y2] // cell_px[1]) + 1
    left, right = int(max(box_px[X1] / cell_px[0], 0)), int(box_px[X2] // cell_px[0]) + 1
    return range(top, min(bottom, cells[0])), range(left, min(right, cells[1]))


@lean_kernel
def _mark_kept(boxes_px: Floats, cell_px: tuple[float, float], patches: Floats32) -> None:
    patches[:, :, KEPT].fill(0)
    for box_px in boxes_px:
        rows, columns = cells_under(box_px, cell_px, patches.shape[:2])
        for row in rows:
            for column in columns:
                patches[row, column, KEPT] = 1


@lean_kernel
def _find_residuals(
    seen: Image, known: Floats32, gain: float, lines: Floats32, patches: Floats32
) -> None:
    """The mean squared difference, at the best brightness that weather could explain."""
    seen_squares, known_squares, products = lines[0], lines[1], lines[2]
    for row in range(patches.shape[0]):
        lines.fill(0)
        for y_px in range(row * PATCH_PX, (row + 1) * PATCH_PX):  # whole lines vectorise
            seen_line, known_line = seen[y_px], known[y_px]
            for index in range(len(seen_line)):
                now, before = np.float32(seen_line[index]), known_line[index]
                seen_squares[index] += now * now
                known_squares[index] += before * before
                products[index] += now * before
        for column in range(patches.shape[1]):
            seen_energy = known_energy = correlation = np.float32(0)
            for along in range(PATCH_RUN):
                at = np.uintp(column * PATCH_RUN + along)
                seen_energy += seen_squares[at]
                known_energy += known_squares[at]
                correlation += products[at]
            best = float(correlation / (known_energy + 1e-3))
            best = min(max(best, DARKEST_SHADE * gain), BRIGHTEST_SUN * gain)
            residual = float(seen_energy - 2 * best * correlation + best * best * known_energy)
            patches[row, column, RESIDUAL] = max(residual, 0) / (PATCH_PX * PATCH_RUN)


@lean_kernel
def _classify(
    patches: Floats32, dt_s: float, noise_step: float, noise_floor: float, foreground: Floats32
) -> None:
    # Steps up and down in this ratio settle on a quantile, which passing people barely move.
    noisier, quieter = math.exp(noise_step * QUANTILE), math.exp(-noise_step * (1 - QUANTILE))
    for row in range(patches.shape[0]):
        for column in range(patches.shape[1]):
            patch = patches[row, column]
            usual = max(patch[USUAL], noise_floor)
            odds = (patch[RESIDUAL] / (FOREGROUND_RATIO * usual)) ** 2
            foreground[row, column] = odds / (1 + odds)
            patch[SHARE] = 0.0
            if patch[KEPT]:
                continue
            patch[USUAL] = usual * (noisier if patch[RESIDUAL] > usual else quieter)
            # A majority vote over time, so that people in the first frame leave no ghost.
            if odds < 1:
                patch[SUPPORT_S] = min(patch[SUPPORT_S] + dt_s, LONGEST_SUPPORT_S)
                patch[SHARE] = dt_s / min(patch[SUPPORT_S] + LONGEST_STEP_S, PICTURE_MEMORY_S)
            elif patch[SUPPORT_S] >= dt_s:
                patch[SUPPORT_S] -= dt_s
            else:
                patch[SHARE] = 1.0


@lean_kernel
def _update_reference(
    seen: Image, known: Floats32, gain: float, lines: Floats32, patches: Floats32
) -> None:
    """Blends the frame in at the old exposure, so that an occluded patch stays consistent."""
    undo_gain, shares = np.float32(1 / gain), lines[0]
    for row in range(patches.shape[0]):
        for column in range(patches.shape[1]):
            share = patches[row, column, SHARE]
            for along in range(PATCH_RUN):
                shares[np.uintp(column * PATCH_RUN + along)] = share
        for y_px in range(row * PATCH_PX, (row + 1) * PATCH_PX):
            seen_line, known_line = seen[y_px], known[y_px]
            for index in range(len(seen_line)):
                change = np.float32(seen_line[index]) * undo_gain - known_line[index]
                known_line[index] += shares[index] * change
