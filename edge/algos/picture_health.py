"""Whether a picture can be trusted: not frozen, dark, glaring or covered."""

import math

import cv2
import numpy as np

from edge.algos.freshness import Freshness
from edge.algos.kernel import Image, lean_kernel
from edge.algos.scaling import Shrinker, small_size_px

THUMBNAIL_HEIGHT_PX = 96
THUMBNAIL_WIDTH_PX = 128
THUMBNAIL_SHAPE = (THUMBNAIL_HEIGHT_PX, THUMBNAIL_WIDTH_PX, 3)
COMPARED_ROWS = 96  # of the picture, with the last one's
COMPARE_EVERY_S = 0.075
STILL_LEVELS = 32  # while no compared pixel changes by more, nothing has moved
SUDDEN_LEVELS = 8  # a larger mean change renews the thumbnail at once
LONGEST_REUSE_S = 0.3  # of a thumbnail
DARK_LEVEL = 24
DARK_SHARE = 0.98  # of the pixels below DARK_LEVEL
GLARE_LEVEL = 248
GLARE_SHARE = 0.5  # of the pixels above GLARE_LEVEL
EDGE_LEVELS = 8  # the gradient that counts as an edge
LEAST_EDGE_SHARE = 0.01  # a street has kerbs; a bag or a fogged window has none
BLINDNESS = (None, "dark", "glare", "covered")
SEES, DARK, GLARE, COVERED = range(4)
RAISE_AFTER_S = 0.5
CLEAR_AFTER_S = 1.0
LEAST_CYCLING_S = 2.0  # old pictures in turn are seen only at checks, so it takes several


class Debounce:
    """Accepts a change only once it has lasted."""

    def __init__(self, on_after_s: float, off_after_s: float) -> None:
        self.is_on = False
        self._delays_s = {False: on_after_s, True: off_after_s}
        self._since_s: float | None = None

    def update(self, t_s: float, now: bool) -> bool:
        if now == self.is_on:
            self._since_s = None
        elif self._since_s is None:
            self._since_s = t_s
        if self._since_s is not None and t_s - self._since_s >= self._delays_s[self.is_on]:
            self.is_on, self._since_s = now, None
        return self.is_on


class PictureHealth:
    def __init__(self, frame_shape: tuple[int, ...], frozen_s: float) -> None:
        self.grey = np.zeros((THUMBNAIL_HEIGHT_PX, THUMBNAIL_WIDTH_PX), np.uint8)
        self.thumbnail: Image = np.zeros(THUMBNAIL_SHAPE, np.uint8)
        self.is_renewed = False  # the thumbnail and `small` are of this very frame
        self.has_changed: bool | None = None  # None for a frame that was not compared
        width, height = small_size_px((frame_shape[1], frame_shape[0]))
        self.small: Image = np.zeros((height, width, 3), np.uint8)
        self._blindness: str | None = None
        self._renewed_s = self._compared_s = -math.inf
        self._last_faults: list[str] = []
        self._to_small = Shrinker(frame_shape, height, width)
        self._to_thumbnail = Shrinker(self.small.shape, *self.grey.shape)
        self._row_step = max(1, frame_shape[0] // COMPARED_ROWS)
        rows = math.ceil(frame_shape[0] / self._row_step)
        self._last_lines = np.zeros((rows, math.prod(frame_shape[1:])), np.uint8)
        self._freshness = Freshness(frozen_s)
        self._repeating = Debounce(frozen_s, 0.0)
        self._cycling = Debounce(max(frozen_s, LEAST_CYCLING_S), 0.0)
        self._faults = {name: Debounce(RAISE_AFTER_S, CLEAR_AFTER_S) for name in BLINDNESS if name}
        self._blind = Debounce(RAISE_AFTER_S, 0.0)

    @property
    def is_usable(self) -> bool:
        """Whether the last thumbnail was good, before any debouncing."""
        return self._blindness is None

    @staticmethod
    def warm_up() -> None:
        PictureHealth(THUMBNAIL_SHAPE, 0.0).update(0.0, np.zeros(THUMBNAIL_SHAPE, np.uint8))

    def update(self, t_s: float, image: Image) -> list[str]:
        self.is_renewed, self.has_changed = False, None
        if t_s - self._compared_s > COMPARE_EVERY_S:
            self._compared_s, self._last_faults = t_s, self._check(t_s, image)
        return self._last_faults.copy()

    def _check(self, t_s: float, image: Image) -> list[str]:
        lines = np.ascontiguousarray(image).reshape(len(image), -1)
        change, mean_change = _compare_rows(lines, self._row_step, self._last_lines)
        self.has_changed = change > STILL_LEVELS
        self.is_renewed = mean_change > SUDDEN_LEVELS or t_s - self._renewed_s >= LONGEST_REUSE_S
        if self.is_renewed:
            self.small, self._renewed_s = self._to_small.shrink(image), t_s
            self.thumbnail = self._to_thumbnail.shrink(self.small)
            cv2.cvtColor(self.thumbnail, cv2.COLOR_BGR2GRAY, dst=self.grey)
            self._blindness = BLINDNESS[_blindness(self.grey)]
        blindness = self._blindness
        faults = [name for name, it in self._faults.items() if it.update(t_s, name == blindness)]
        # A picture that alternates between two faults, such as dark and covered, is faulty too.
        if self._blind.update(t_s, not self.is_usable) and blindness and not faults:
            self._faults[blindness].is_on = True
            faults.append(blindness)
        return ["frozen", *faults] if self._is_frozen(t_s, image, change) else faults

    def _is_frozen(self, t_s: float, image: Image, change: float) -> bool:
        """A live sensor's noise changes some pixel in every frame, even of an empty street."""
        freshness, is_usable = self._freshness, self.is_usable
        freshness.update(t_s, image, is_usable)
        is_repeating = self._repeating.update(t_s, is_usable and change == 0)
        is_cycling = self._cycling.update(t_s, is_usable and freshness.is_repeated)
        return is_repeating or is_cycling or (is_usable and freshness.is_stale)


@lean_kernel
def _compare_rows(lines: Image, row_step: int, last_lines: Image) -> tuple[int, float]:
    """The largest change and the mean change, in grey levels. It keeps the rows for next time."""
    largest, total = np.uint8(0), 0
    for row in range(len(last_lines)):
        now, before, line_total = lines[row * row_step], last_lines[row], np.uint32(0)
        for index in range(len(now)):
            change = np.uint8(max(now[index], before[index]) - min(now[index], before[index]))
            largest, line_total = max(largest, change), np.uint32(line_total + change)
            before[index] = now[index]
        total += int(line_total)
    return int(largest), total / last_lines.size


@lean_kernel
def _blindness(grey: Image) -> int:
    dark = glaring = 0
    for row in range(grey.shape[0]):
        for column in range(grey.shape[1]):
            dark += grey[row, column] < DARK_LEVEL
            glaring += grey[row, column] > GLARE_LEVEL
    if dark > DARK_SHARE * grey.size:
        return DARK
    if glaring > GLARE_SHARE * grey.size:
        return GLARE
    edges = 0
    for row in range(2, grey.shape[0] - 2):
        for column in range(2, grey.shape[1] - 2):
            across = _mean_around(grey, row, column + 1) - _mean_around(grey, row, column - 1)
            down = _mean_around(grey, row + 1, column) - _mean_around(grey, row - 1, column)
            edges += abs(across) + abs(down) > EDGE_LEVELS
        if edges >= LEAST_EDGE_SHARE * grey.size:  # in most pictures, after a few rows
            return SEES
    return COVERED


@lean_kernel
def _mean_around(grey: Image, row: int, column: int) -> float:
    total = 0
    for y_px in range(row - 1, row + 2):
        for x_px in range(column - 1, column + 2):
            total += int(grey[y_px, x_px])
    return total / 9
