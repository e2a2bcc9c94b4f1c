"""Shrinks frames into a fixed buffer without the shimmer of a single bilinear step."""

import math

import cv2
import numpy as np

from edge.algos.kernel import Image

SMALL_PIXELS = 192 * 144
PATCH_PX = 3  # the side of a patch of the background model, of which the copy has whole ones
SAMPLE_BEYOND = 8  # times smaller: there, 16 of a cell's pixels tell as much as all of them


def small_size_px(size_px: tuple[int, int]) -> tuple[int, int]:
    """Of the small copy of a frame, from which its health and its foreground are both found."""
    scale = min(1.0, math.sqrt(SMALL_PIXELS / math.prod(size_px))) / PATCH_PX
    width, height = (PATCH_PX * max(1, round(side * scale)) for side in size_px)
    return width, height


class Shrinker:
    """Halves while it can, then interpolates: near OpenCV's area filter, at far less cost."""

    def __init__(self, source_shape: tuple[int, ...], height_px: int, width_px: int) -> None:
        height, width, *channels = source_shape
        self._stages: list[Image] = []
        if width > SAMPLE_BEYOND * width_px:
            height, width = 2 * height_px, 2 * width_px
            self._stages.append(np.zeros((height, width, *channels), np.uint8))
        while height > 2 * height_px and width > 2 * width_px:
            height, width = height // 2, width // 2
            self._stages.append(np.zeros((height, width, *channels), np.uint8))
        self._stages.append(np.zeros((height_px, width_px, *channels), np.uint8))

    def shrink(self, image: Image) -> Image:
        """The result is overwritten by the next call, or is `image` if that has the size."""
        if image.shape == self._stages[-1].shape and image.flags.c_contiguous:
            return image
        for stage in self._stages:
            cv2.resize(image, (stage.shape[1], stage.shape[0]), dst=stage)
            image = stage
        return image
