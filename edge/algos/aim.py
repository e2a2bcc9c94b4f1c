"""Whether a fixed camera still points where it did when its ground points were measured.

Edges are compared by phase correlation, which heeds where they are and not how bright. There
are two references: the first view, which shows a slow creep, and a recent one, which follows
dusk, snow and parked cars, and so shows when the view has been lost altogether.
"""

import math
from collections.abc import Mapping
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from edge.algos.kernel import Floats32, Image
from edge.algos.picture_health import THUMBNAIL_HEIGHT_PX, THUMBNAIL_WIDTH_PX, Debounce

SHAPE = (THUMBNAIL_HEIGHT_PX, THUMBNAIL_WIDTH_PX)
CHECK_EVERY_S = 0.25
LEARNING_CHECKS = 8
LARGEST_SHIFT = 0.025  # of the picture's width
CLEAR_PEAK = 0.2  # unrelated pictures stay under this
RECENT_MEMORY_S = 120.0
SHIFTED_AFTER_S, LOST_AFTER_S, CLEAR_AFTER_S = 1.0, 5.0, 1.0


class AimMonitor:
    def __init__(self) -> None:
        self._first, self._recent, self._edges, self._other = np.zeros((4, *SHAPE), np.float32)
        self._window = cv2.createHanningWindow(SHAPE[::-1], cv2.CV_32F)
        self._learned_checks = 0
        self._checked_s = -math.inf
        self._shifted = Debounce(SHIFTED_AFTER_S, CLEAR_AFTER_S)
        self._lost = Debounce(LOST_AFTER_S, CLEAR_AFTER_S)

    @property
    def is_knocked(self) -> bool:
        return self._shifted.is_on or self._lost.is_on

    def update(self, t_s: float, thumbnail: Image) -> None:
        if t_s - self._checked_s < CHECK_EVERY_S:
            return
        self._checked_s = t_s
        self._find_edges(thumbnail)
        if self._learned_checks < LEARNING_CHECKS:
            self._learned_checks += 1
            cv2.accumulateWeighted(self._edges, self._first, 1 / self._learned_checks)
            self._recent[:] = self._first
            return
        shifts = [self._shift_from(view) for view in (self._first, self._recent)]
        known = [shift for shift in shifts if shift is not None]
        self._shifted.update(t_s, any(shift > LARGEST_SHIFT for shift in known))
        self._lost.update(t_s, not known)
        if known and max(known) <= LARGEST_SHIFT:
            cv2.accumulateWeighted(self._edges, self._recent, CHECK_EVERY_S / RECENT_MEMORY_S)

    def export(self) -> dict[str, NDArray[Any]]:
        checks = np.array(self._learned_checks)
        return {"first": self._first.copy(), "recent": self._recent.copy(), "checks": checks}

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        self._first[:], self._recent[:] = arrays["first"], arrays["recent"]
        self._learned_checks = int(arrays["checks"])

    def _find_edges(self, thumbnail: Image) -> None:
        cv2.Sobel(thumbnail, cv2.CV_32F, 1, 0, dst=self._edges)
        cv2.Sobel(thumbnail, cv2.CV_32F, 0, 1, dst=self._other)
        np.hypot(self._edges, self._other, out=self._edges)
        np.sqrt(self._edges, out=self._edges)  # so that one headlight does not outweigh the kerbs
        self._edges -= self._edges.mean()
        self._edges *= self._window

    def _shift_from(self, view: Floats32) -> float | None:
        (x_px, y_px), peak = cv2.phaseCorrelate(view, self._edges)
        return math.hypot(x_px, y_px) / THUMBNAIL_WIDTH_PX if peak >= CLEAR_PEAK else None
