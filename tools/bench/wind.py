"""Two trees whose leaves move in gusts of wind, to lay over a picture of a street."""

import math

import cv2
import numpy as np
from numpy.random import Generator

from edge.algos.kernel import Image

# Each crown's centre and radii, in shares of the picture. Together they cover an eighth of it.
CROWNS = ((0.14, 0.15, 0.15, 0.16), (0.86, 0.86, 0.13, 0.13))
LEAVES = 1500  # in a crown
LEAF_PX = (5, 3)
LEAF_BGR = np.array([0.35, 1.0, 0.6])  # at full light
BOUGH_PX = 48  # leaves this near to each other move together
SWING_PX = 4.0  # the standard deviation, in a gust
SWING_HZ = (0.4, 0.9, 1.7)
GUST_EVERY_S = 11.0
LULL_SHARE = 0.2  # of a gust's strength


class Trees:
    def __init__(self, size_px: tuple[int, int], random: Generator) -> None:
        self._size_px = size_px
        self._leaves = np.zeros((*size_px[::-1], 4), np.uint8)  # the last channel is opacity
        for crown in np.array(CROWNS) * np.tile(size_px, 2):
            angles, reaches = random.uniform(0, 2 * np.pi, LEAVES), random.random(LEAVES) ** 0.5
            places = crown[:2] + crown[2:] * (reaches * [np.cos(angles), np.sin(angles)]).T
            for place in places.astype(int).tolist():
                colour = [*(random.uniform(20, 200) * LEAF_BGR), 255]
                cv2.ellipse(
                    self._leaves, place, LEAF_PX, random.uniform(0, 180), 0, 360, colour, -1
                )
        boughs = size_px[1] // BOUGH_PX, size_px[0] // BOUGH_PX, 2
        self._phases = random.uniform(0, 2 * np.pi, (len(SWING_HZ), *boughs))
        self._at_rest_px = np.dstack(np.meshgrid(*map(np.arange, size_px))).astype(np.float32)

    def laid_over(self, image: Image, t_s: float) -> Image:
        gust = LULL_SHARE + (1 - LULL_SHARE) * math.sin(math.pi * t_s / GUST_EVERY_S) ** 2
        waves = np.sin(self._phases + 2 * np.pi * t_s * np.reshape(SWING_HZ, (-1, 1, 1, 1)))
        swings_px = gust * SWING_PX * math.sqrt(2 / len(SWING_HZ)) * waves.sum(axis=0)
        places_px = self._at_rest_px + cv2.resize(swings_px.astype(np.float32), self._size_px)
        moved = cv2.remap(self._leaves, places_px, None, cv2.INTER_LINEAR)  # type: ignore[call-overload]
        return np.where(moved[:, :, 3:] > 127, moved[:, :, :3], image)
