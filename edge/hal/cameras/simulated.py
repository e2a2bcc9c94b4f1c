"""A drawn street with drawn people, good enough for the real detector to find them."""

import math
import time
from collections.abc import Sequence

import cv2
import numpy as np

from edge.algos.ground import Ground
from edge.algos.kernel import Floats, Image
from edge.config.sections import CameraConfig
from edge.hal.cameras.paced import Pacer

Walk = Floats  # rows of t_s, x_m, y_m; the person exists from the first time to the last

DEFAULT_SIZE_PX = (640, 480)
DEFAULT_FPS = 10.0
EMPTY_S = 4.0  # between the last walk's end and the next round
SLAB_M, PAVED_SLABS = 2.0, 12
PERSON_HEIGHT_M, STRIDE_M = 1.75, 1.4
NOISE_LEVELS = 4
COATS = ((40, 40, 170), (140, 70, 30), (50, 110, 50), (60, 60, 60))
SKIN, HAIR, TROUSERS, SHOES = (125, 155, 205), (25, 30, 45), (75, 50, 35), (20, 20, 20)


class SimulatedStreet:
    def __init__(self, size_px: tuple[int, int], ground: Ground | None, walks: Sequence[Walk]):
        self._ground = ground
        self._walks = walks
        self._round_s = max((walk[-1, 0] for walk in walks), default=0.0) + EMPTY_S
        self._random = np.random.default_rng(0)
        self._street = self._pave(size_px)
        self._frame = self._street.copy()
        self._noise = self._random.integers(
            0, NOISE_LEVELS, (2 * size_px[1], size_px[0], 3), np.uint8
        )

    def render(self, t_s: float) -> Image:
        np.copyto(self._frame, self._street)
        t_s %= self._round_s
        for number, walk in enumerate(self._walks):
            if self._ground and walk[0, 0] <= t_s <= walk[-1, 0]:
                self._draw_walker(self._ground, walk, t_s, COATS[number % len(COATS)])
        first_row = self._random.integers(len(self._frame))
        cv2.add(self._frame, self._noise[first_row : first_row + len(self._frame)], dst=self._frame)
        return self._frame

    def _pave(self, size_px: tuple[int, int]) -> Image:
        """Slabs of uneven grey, laid in metres where the ground is known."""
        columns, rows = np.meshgrid(np.arange(size_px[0]), np.arange(size_px[1]))
        pixels = np.column_stack([columns.ravel(), rows.ravel()]).astype(float)
        metres = self._ground.to_ground(pixels) if self._ground else pixels / 40
        slabs = np.floor(np.nan_to_num(metres) / SLAB_M).astype(int) % PAVED_SLABS
        greys = self._random.integers(135, 180, (PAVED_SLABS, PAVED_SLABS), np.uint8)
        return np.repeat(greys[slabs[:, 0], slabs[:, 1]], 3).reshape(size_px[1], size_px[0], 3)

    def _draw_walker(self, ground: Ground, walk: Walk, t_s: float, coat: Sequence[int]) -> None:
        times_s = walk[:, 0]
        place_m = np.array([[np.interp(t_s, times_s, walk[:, axis]) for axis in (1, 2)]])
        foot_px = ground.to_image(place_m)
        px_per_m = 1 / np.linalg.norm(ground.to_ground(foot_px + np.array([1, 0])) - place_m)
        if not 0 < px_per_m * PERSON_HEIGHT_M < 2 * len(self._frame):
            return
        legs_m = np.linalg.norm(np.diff(walk[:, 1:], axis=0), axis=1)
        walked_m = np.interp(t_s, times_s, np.cumsum([0, *legs_m]))
        swing = math.sin(2 * math.pi * walked_m / STRIDE_M)
        _draw_person(self._frame, foot_px[0], float(px_per_m) * PERSON_HEIGHT_M, swing, coat)


def _draw_person(
    image: Image, foot_px: Floats, height_px: float, swing: float, coat: Sequence[int]
) -> None:
    def limb(colour: Sequence[int], width: float, *joints: tuple[float, float]) -> None:
        """Joints and width are in heights of the person, from between the feet."""
        points = np.rint(foot_px + height_px * np.array(joints) * (1, -1)).astype(np.int32)
        cv2.polylines(image, [points], False, colour, max(1, round(width * height_px)), cv2.LINE_AA)

    for side in (-1, 1):
        ankle, wrist = side * (0.06 + 0.04 * swing), side * (0.15 - 0.02 * swing)
        limb(TROUSERS, 0.075, (side * 0.045, 0.5), (side * 0.055, 0.28), (ankle, 0.06))
        limb(SHOES, 0.04, (ankle, 0.02), (ankle + side * 0.03, 0.02))
        limb(SKIN, 0.04, (wrist, 0.5), (wrist, 0.45))
        limb(
            [c * 3 // 4 for c in coat],
            0.055,
            (side * 0.1, 0.79),
            (side * 0.14, 0.65),
            (wrist, 0.52),
        )
        limb(coat, 0.1, (side * 0.05, 0.78), (side * 0.04, 0.53))
    limb(SKIN, 0.04, (0, 0.9), (0, 0.84))
    limb(HAIR, 0.105, (0, 0.945), (0, 0.94))
    limb(SKIN, 0.08, (0, 0.915), (0, 0.9))


class SimulatedCamera:
    def __init__(self, config: CameraConfig, walks: Sequence[Walk]) -> None:
        self._config, self._walks = config, walks
        self._pacer = Pacer(config.fps or DEFAULT_FPS)

    def open(self) -> None:
        size_px = self._config.size_px or DEFAULT_SIZE_PX
        self._street = SimulatedStreet(size_px, self._config.ground(), self._walks)
        self._opened_s = time.monotonic()

    def read(self) -> Image:
        self._pacer.wait()
        return self._street.render(time.monotonic() - self._opened_s)

    def close(self) -> None:
        """Nothing is held."""

    def interrupt(self) -> None:
        """Nothing blocks for long."""
