"""Hands frames from a capture thread to the loop. The newest wins, so delay cannot build up."""

import threading

import numpy as np

from edge.algos.kernel import Image
from edge.hal.frame_size import copy_resized

SLOTS = 3  # one being written, the newest finished one, and one that the loop holds


class FrameRing:
    def __init__(self, size_px: tuple[int, int]) -> None:
        self.dropped = 0
        self._slots = np.zeros((SLOTS, size_px[1], size_px[0], 3), np.uint8)
        self._writing, self._newest, self._held = range(SLOTS)
        self._newest_t_s: float | None = None
        self._lock = threading.Lock()

    def put(self, t_s: float, frame: Image) -> None:
        copy_resized(frame, self._slots[self._writing])
        with self._lock:
            self.dropped += self._newest_t_s is not None
            self._writing, self._newest, self._newest_t_s = self._newest, self._writing, t_s

    def take(self) -> tuple[float, Image] | None:
        """The newest frame if it was not taken before. It stays whole until the next is taken."""
        with self._lock:
            t_s, self._newest_t_s = self._newest_t_s, None
            if t_s is None:
                return None
            self._held, self._newest = self._newest, self._held
            return t_s, self._slots[self._held]
