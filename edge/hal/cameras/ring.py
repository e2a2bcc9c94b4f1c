"""Hands frames from a capture thread to the loop. The newest wins, so delay cannot build up."""

import math
import mmap
import threading
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from edge.algos.kernel import Floats, Image
from edge.hal.frame_size import copy_resized
from edge.samples import Sample

SLOTS = 2  # one that the loop holds, and one for the newest frame
MAX_IMU_ROWS = 1024  # seconds of them; beyond that the oldest go with their dropped frames


class FrameRing:
    def __init__(self, size_px: tuple[int, int]) -> None:
        self.dropped = 0
        self._size_px = size_px
        self._images = _mapped((SLOTS, size_px[1], size_px[0], 3), np.uint8)
        self._depths = _mapped((SLOTS, size_px[1], size_px[0]), np.uint16)
        self._held = 0
        self._waiting: Sample | None = None
        self._lock = threading.Lock()

    def put(self, t_s: float, frame: Image | Sample) -> None:
        given = frame if isinstance(frame, Sample) else Sample(t_s, image=frame)
        sample = Sample(t_s, size_px=self._size_px, intrinsics=given.intrinsics)
        if given.imu is not None:
            sample.imu = given.imu.copy()
            sample.imu[:, 0] += t_s - given.t_s
        with self._lock:
            dropped, slot = self._waiting, 1 - self._held
            try:
                if given.image is not None:
                    sample.image = self._images[slot]
                    copy_resized(given.image, sample.image)
                if given.depth is not None:
                    sample.depth = self._depths[slot]
                    np.copyto(sample.depth, given.depth)
            except Exception:
                self._waiting = None  # it may be half overwritten
                raise
            if dropped is not None:
                self.dropped += 1
                sample.imu = _joined(dropped.imu, sample.imu)
            self._waiting = sample

    def take(self) -> Sample | None:
        """The newest frame if it was not taken before. It stays whole until the next is taken.

        A loop that is behind may have to wait for one copy, and then gets the newer frame.
        """
        if self._waiting is None:
            return None
        with self._lock:
            sample, self._waiting = self._waiting, None
            if sample is not None:
                self._held = 1 - self._held
            return sample


def _mapped(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Zeros, straight from the kernel: malloc would keep a freed ring for each capture thread."""
    size_bytes = math.prod(shape) * np.dtype(dtype).itemsize
    return np.frombuffer(mmap.mmap(-1, size_bytes, mmap.MAP_PRIVATE), dtype).reshape(shape)


def _joined(earlier: Floats | None, later: Floats | None) -> Floats | None:
    """A dropped frame's motion is passed on, or a heading integrated from it would drift."""
    parts = [rows for rows in (earlier, later) if rows is not None]
    return np.vstack(parts)[-MAX_IMU_ROWS:] if parts else None
