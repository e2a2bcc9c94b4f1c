"""Whether a fixed camera still points where it did when its ground points were measured.

Tiles of a reference edge picture are matched in the present one. Each votes "stayed" or "moved",
or is not found, as behind a lorry. There are two references: the first view, which shows a slow
creep, and a recent one, which follows dusk, snow and parked cars. Where they do not find the
view, as after a restart at night, the landmarks decide. A fault ends only on good evidence.
"""

import math
from collections.abc import Mapping
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from edge.algos.kernel import Floats32, Image, lean_kernel
from edge.algos.landmarks import Landmarks
from edge.algos.picture_health import THUMBNAIL_HEIGHT_PX, THUMBNAIL_WIDTH_PX, Debounce

SHAPE = (THUMBNAIL_HEIGHT_PX, THUMBNAIL_WIDTH_PX)
CHECK_EVERY_S = 0.5
LEARNING_CHECKS = 4  # averaged into the first view
TILE_PX = 26
SEARCH_PX = 8  # each way
INNER = np.s_[SEARCH_PX:-SEARCH_PX, SEARCH_PX:-SEARCH_PX]
WINDOW_PX = TILE_PX + 2 * SEARCH_PX
WINDOWS = [
    np.s_[top : top + WINDOW_PX, left : left + WINDOW_PX]
    for top in range(0, SHAPE[0] - WINDOW_PX + 1, TILE_PX)
    for left in range(0, SHAPE[1] - WINDOW_PX + 1, TILE_PX)
]
LARGEST_SHIFT_PX = 2  # of the thumbnail: with rounding, 2% of the picture's width
FOUND_CORRELATION = 0.5  # a tile that matches less is not found
BETTER_BY = 0.1  # a shifted match must win by this much
LEAST_VOTES = 3  # of 12 tiles
SURE_VOTES = 6  # to end a fault; stripes and captions give a few in any direction
SURE_CORRELATION = 0.7  # that each of those needs
RECENT_MEMORY_S = 120.0
NEW_LIGHT_MEMORY_S = 5.0  # of the recent view, while only the landmarks know the place
LANDMARKS_EVERY_S = 30.0  # between the pictures that they learn from
SHIFTED_AFTER_S = 1.0
LOST_AFTER_S = 5.0  # when the view cannot be recognised
CLEAR_AFTER_S = 1.0


class CameraShiftMonitor:
    def __init__(self) -> None:
        self._first, self._recent, self._edges, self._other = np.zeros((4, *SHAPE), np.float32)
        self._learned_checks = 0
        self.landmarks = Landmarks()
        self._checked_s = self._landmarks_s = -math.inf
        self._shifted = Debounce(SHIFTED_AFTER_S, CLEAR_AFTER_S)
        self._lost = Debounce(LOST_AFTER_S, CLEAR_AFTER_S)

    @classmethod
    def warm_up(cls) -> None:
        spare = cls()
        spare._votes(spare._first, FOUND_CORRELATION)

    @property
    def is_knocked(self) -> bool:
        return self.landmarks.was_lost

    def update(self, t_s: float, thumbnail: Image) -> None:
        if t_s - self._checked_s < CHECK_EVERY_S:
            return
        self._checked_s = t_s
        self._find_edges(thumbnail)
        if self._learned_checks < LEARNING_CHECKS:
            self._learned_checks += 1
            cv2.accumulateWeighted(self._edges, self._first, 1 / self._learned_checks)
            self._recent[:] = self._first
            self.landmarks.learn(thumbnail)
            return
        is_shifted, is_lost, memory_s = self._judge(thumbnail)
        if self.is_knocked:  # perhaps since before a restart
            self._lost.is_on, self._shifted.is_on = True, False
        has_shifted = self._shifted.update(t_s, is_shifted)
        self.landmarks.was_lost = self._lost.update(t_s, is_lost or is_shifted) or has_shifted
        if is_shifted or is_lost:
            return
        cv2.accumulateWeighted(self._edges, self._recent, CHECK_EVERY_S / memory_s)
        is_due = t_s - self._landmarks_s >= LANDMARKS_EVERY_S or not self._has_landmarks
        if is_due and not self.is_knocked:
            self._landmarks_s = t_s
            self.landmarks.learn(thumbnail)

    @property
    def _has_landmarks(self) -> bool:
        """The first release's state has none."""
        return self.landmarks.pictures >= LEARNING_CHECKS

    def _judge(self, thumbnail: Image) -> tuple[bool, bool, float]:
        """Whether the view is shifted, whether it is lost, and how soon to learn it if neither."""
        needed, least = LEAST_VOTES, FOUND_CORRELATION
        if self.is_knocked and self._has_landmarks:
            needed, least = SURE_VOTES, SURE_CORRELATION
        stayed, moved = self._votes(self._first, least)
        is_shifted = moved >= LEAST_VOTES and moved > stayed
        is_lost = stayed < needed and self._votes(self._recent, least)[0] < needed
        if not (is_shifted or is_lost) or not self._has_landmarks:
            self.landmarks.forget_present()
        elif (shift_px := self.landmarks.shift_px(thumbnail)) is not None:
            if shift_px <= LARGEST_SHIFT_PX:
                return False, False, NEW_LIGHT_MEMORY_S
            is_shifted = True
        return is_shifted, is_lost, RECENT_MEMORY_S

    def export(self) -> dict[str, NDArray[Any]]:
        checks = np.array(self._learned_checks)
        return {"first": self._first.copy(), "recent": self._recent.copy(), "checks": checks}

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        self._first[:], self._recent[:] = arrays["first"], arrays["recent"]
        self._learned_checks = int(arrays["checks"])

    def _find_edges(self, thumbnail: Image) -> None:
        cv2.Sobel(thumbnail, cv2.CV_32F, 1, 0, dst=self._edges)
        cv2.Sobel(thumbnail, cv2.CV_32F, 0, 1, dst=self._other)
        cv2.magnitude(self._edges, self._other, self._edges)
        np.sqrt(self._edges, out=self._edges)  # so that one headlight does not outweigh the kerbs

    def _votes(self, view: Floats32, least_correlation: float) -> tuple[int, int]:
        """It stops at half of the tiles that have stayed, which no other votes could outweigh."""
        near = slice(SEARCH_PX - LARGEST_SHIFT_PX, SEARCH_PX + LARGEST_SHIFT_PX + 1)
        # Where a tile fits this well, no other place can be better by enough: spare the search.
        doubtful = [
            window
            for window in WINDOWS
            if _correlation(self._edges[window][INNER], view[window][INNER]) <= 1 - BETTER_BY
        ]
        stayed, moved = len(WINDOWS) - len(doubtful), 0
        for window in doubtful:
            if stayed >= SURE_VOTES:
                break
            match = cv2.matchTemplate(
                self._edges[window], view[window][INNER], cv2.TM_CCOEFF_NORMED
            )
            here, anywhere = match[near, near].max(), match.max()
            if anywhere > max(here, FOUND_CORRELATION) + BETTER_BY:
                moved += 1
            elif here > least_correlation:
                stayed += 1
        return stayed, moved


@lean_kernel
def _correlation(a: Floats32, b: Floats32) -> float:
    """Zero where either is flat."""
    a_sum = b_sum = a_squares = b_squares = products = 0.0
    for row in range(a.shape[0]):
        for column in range(a.shape[1]):
            x, y = float(a[row, column]), float(b[row, column])
            a_sum, b_sum, products = a_sum + x, b_sum + y, products + x * y
            a_squares, b_squares = a_squares + x * x, b_squares + y * y
    variances = (a_squares - a_sum**2 / a.size) * (b_squares - b_sum**2 / a.size)
    return (products - a_sum * b_sum / a.size) / math.sqrt(max(variances, 0.0) + 1e-6)
