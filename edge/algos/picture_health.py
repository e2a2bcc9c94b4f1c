"""Whether a picture can be trusted: not frozen, dark, glaring or covered."""

import cv2
import numpy as np

from edge.algos.kernel import Image
from edge.algos.scaling import Shrinker

THUMBNAIL_HEIGHT_PX, THUMBNAIL_WIDTH_PX = 96, 128
THUMBNAIL_SHAPE = (THUMBNAIL_HEIGHT_PX, THUMBNAIL_WIDTH_PX, 3)
FREEZE_ROWS = 96  # of the picture are compared with the last one's
DARK_LEVEL, DARK_SHARE = 24, 0.98
GLARE_LEVEL, GLARE_SHARE = 248, 0.5
EDGE_LEVELS, LEAST_EDGE_SHARE = 8, 0.01  # a street has kerbs; a bag or a fogged window has none
EDGE_KERNEL = np.ones((3, 3), np.uint8)
RAISE_AFTER_S, CLEAR_AFTER_S = 0.5, 1.0


class Debounce:
    """Believes a change only once it has lasted."""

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
        self.is_usable = True  # this very frame, before any debouncing
        self._shrinker = Shrinker(frame_shape, *self.grey.shape)
        self._smooth, self._edges = np.zeros((2, *self.grey.shape), np.uint8)
        self._row_step = max(1, frame_shape[0] // FREEZE_ROWS)
        self._last_rows = np.zeros(frame_shape, np.uint8)[:: self._row_step].copy()
        self._faults = {"frozen": Debounce(frozen_s, 0.0)} | {
            name: Debounce(RAISE_AFTER_S, CLEAR_AFTER_S) for name in ("dark", "glare", "covered")
        }
        self._blind = Debounce(RAISE_AFTER_S, 0.0)

    def update(self, t_s: float, image: Image) -> list[str]:
        self.thumbnail = self._shrinker.shrink(image)
        cv2.cvtColor(self.thumbnail, cv2.COLOR_BGR2GRAY, dst=self.grey)
        blindness = self._blindness()
        self.is_usable = blindness is None
        seen = {blindness, "frozen" if self._repeats(image) and self.is_usable else None}
        faults = [name for name, fault in self._faults.items() if fault.update(t_s, name in seen)]
        # A picture that flickers between two kinds of blindness is blind all the same.
        if self._blind.update(t_s, not self.is_usable) and blindness and not faults:
            self._faults[blindness].is_on = True
            faults.append(blindness)
        return faults

    def _blindness(self) -> str | None:
        pixels = self.grey.size
        if np.count_nonzero(self.grey < DARK_LEVEL) > DARK_SHARE * pixels:
            return "dark"
        if np.count_nonzero(self.grey > GLARE_LEVEL) > GLARE_SHARE * pixels:
            return "glare"
        cv2.blur(self.grey, (3, 3), dst=self._smooth)
        cv2.morphologyEx(self._smooth, cv2.MORPH_GRADIENT, EDGE_KERNEL, dst=self._edges)
        if np.count_nonzero(self._edges > EDGE_LEVELS) < LEAST_EDGE_SHARE * pixels:
            return "covered"
        return None

    def _repeats(self, image: Image) -> bool:
        """A live sensor's noise changes some pixel in every frame, even of an empty street."""
        rows = image[:: self._row_step]
        is_same = cv2.norm(rows, self._last_rows, cv2.NORM_INF) == 0
        np.copyto(self._last_rows, rows)
        return is_same
