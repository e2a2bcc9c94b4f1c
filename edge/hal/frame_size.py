"""Keeps every frame of a camera at one size, because pixel positions in the settings assume it."""

from collections.abc import Sequence

import cv2
import numpy as np

from edge.algos.kernel import Image
from edge.config.sections import CameraConfig

SHAPE_TOLERANCE = 0.02


class FrameSize:
    """The configured size, or else the first frame's."""

    def __init__(self, config: CameraConfig) -> None:
        self._config = config
        self._size_px = config.size_px

    def for_frame(self, frame: Image) -> tuple[int, int]:
        """Raises ValueError if resizing this frame would put the ground points in wrong places."""
        height, width = frame.shape[:2]
        if self._size_px is None:
            if problem := self._config.misfit((width, height)):
                raise ValueError(problem)
            self._size_px = width, height
        wanted_width, wanted_height = self._size_px
        if self._config.ground_points and not is_same_shape((width, height), self._size_px):
            is_turned = is_same_shape((height, width), self._size_px)
            raise ValueError(
                f"the picture is {width}x{height}, another shape than the "
                f"{wanted_width}x{wanted_height} of the ground points"
                + ("; has it been turned?" if is_turned else "")
            )
        return self._size_px


def is_same_shape(size_px: Sequence[int], other_px: Sequence[int]) -> bool:
    return abs(size_px[0] / size_px[1] * other_px[1] / other_px[0] - 1) <= SHAPE_TOLERANCE


def copy_resized(frame: Image, out: Image) -> None:
    if frame.shape == out.shape:
        np.copyto(out, frame)
    else:
        cv2.resize(frame, (out.shape[1], out.shape[0]), dst=out)
