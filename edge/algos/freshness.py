"""Whether a stream is alive: fresh sensor noise, or fresh motion, keeps coming all over it.

The picture is sampled in tiles. A tile is fresh if it differs from each of its last few fresh
looks, so that old buffers in turn, and a codec's cycle, are not. The picture is renewed once
enough tiles have been fresh, which a running clock alone never achieves.
"""

import math
import zlib
from collections import deque

import numpy as np

from edge.algos.kernel import Bools, Image, Ints, lean_kernel
from edge.algos.tables import resident_zeros

TILE_ROWS = 6
TILE_COLUMNS = 8
TILES = TILE_ROWS * TILE_COLUMNS
SAMPLE_ROWS = 8  # in a tile
SAMPLE_COLUMNS = 16
SAMPLES = SAMPLE_ROWS * SAMPLE_COLUMNS
REMEMBERED_LOOKS = 32  # of each tile
REMEMBERED_PICTURES = 8  # of which an exact repeat is noticed
CHECK_EVERY_S = 0.25
FRESH_LEVELS = 0.5  # the mean difference; a codec's refinements of one picture stay far below
BLACK_LEVEL = 8  # a darker tile may have its noise clipped away
WHITE_LEVEL = 250  # and so may a brighter one
RENEWED_SHARE = 0.2  # of the other tiles
LEAST_RENEWED_TILES = 5  # more than a clock's digits touch
LEAST_PATIENCE_S = 12.0  # many encoders renew a still scene only with a key frame every 10 s
# A key frame changes a frozen picture too, once. So a renewal after a pause this many times as
# long as the one before may be only that, and the next must come within the time below.
LONE_PAUSE_TIMES = 2.0
AFTER_LONE_PATIENCES = 1.6  # from the start of that pause
RENEWALS_TO_RECOVER = 3


class Freshness:
    def __init__(self, frozen_s: float) -> None:
        self.is_stale = False
        self.is_repeated = False  # the last check saw exactly what a recent one did
        self._patience_s = max(frozen_s, LEAST_PATIENCE_S)
        self._samples = np.zeros((TILES, SAMPLES), np.uint8)
        self._looks = resident_zeros((TILES, REMEMBERED_LOOKS, SAMPLES), np.uint8)
        self._look_counts = np.zeros(TILES, np.int64)
        self._was_fresh = np.zeros(TILES, np.bool_)  # since the last renewal
        self._checksums: deque[int] = deque(maxlen=REMEMBERED_PICTURES)
        self._checked_s = self._renewed_s = -math.inf
        self._pause_s = self._deadline_s = math.inf
        self._renewals = 0  # in a row, each in time

    def update(self, t_s: float, image: Image, is_usable: bool) -> None:
        """A picture that is not usable, such as a black one, has its own fault and no noise."""
        if t_s - self._checked_s < CHECK_EVERY_S:
            return
        if self._deadline_s == math.inf or not is_usable:
            self._deadline_s, self._pause_s = t_s + self._patience_s, math.inf
        self._checked_s = t_s
        open_tiles = _sample(image, self._samples)
        checksum = zlib.crc32(self._samples.data)
        self.is_repeated = checksum in self._checksums
        self._checksums.append(checksum)
        fresh = _mark_fresh(self._samples, self._looks, self._look_counts, self._was_fresh)
        if fresh >= max(RENEWED_SHARE * open_tiles, LEAST_RENEWED_TILES):
            self._renew(t_s)
        elif t_s > self._deadline_s:
            self.is_stale, self._renewals = True, 0

    def _renew(self, t_s: float) -> None:
        pause_s, self._deadline_s = t_s - self._renewed_s, t_s + self._patience_s
        if pause_s > LONE_PAUSE_TIMES * self._pause_s and pause_s <= self._patience_s:
            latest_s = self._renewed_s + AFTER_LONE_PATIENCES * self._patience_s
            self._deadline_s = min(self._deadline_s, latest_s)
        self._renewed_s, self._pause_s = t_s, pause_s
        self._was_fresh.fill(False)
        self._renewals += 1
        self.is_stale &= self._renewals < RENEWALS_TO_RECOVER


@lean_kernel
def _sample(image: Image, samples: Image) -> int:
    """Takes single green pixels, since a mean would hide the noise. Returns the unclipped tiles."""
    row_px = image.shape[0] / (TILE_ROWS * SAMPLE_ROWS)
    column_px = image.shape[1] / (TILE_COLUMNS * SAMPLE_COLUMNS)
    open_tiles = 0
    for tile in range(TILES):
        top, left = tile // TILE_COLUMNS * SAMPLE_ROWS, tile % TILE_COLUMNS * SAMPLE_COLUMNS
        total = 0
        for row in range(SAMPLE_ROWS):
            y_px = int((top + row + 0.5) * row_px)
            for column in range(SAMPLE_COLUMNS):
                level = image[y_px, int((left + column + 0.5) * column_px), 1]
                samples[tile, row * SAMPLE_COLUMNS + column] = level
                total += int(level)
        open_tiles += BLACK_LEVEL * SAMPLES < total < WHITE_LEVEL * SAMPLES
    return open_tiles


@lean_kernel
def _mark_fresh(samples: Image, looks: Image, look_counts: Ints, was_fresh: Bools) -> int:
    """Remembers each fresh tile. Returns how many are marked now."""
    marked = 0
    for tile in range(TILES):
        is_fresh = True
        for age in range(min(look_counts[tile], REMEMBERED_LOOKS)):
            look = looks[tile, (look_counts[tile] - 1 - age) % REMEMBERED_LOOKS]
            if _is_alike(samples[tile], look):
                is_fresh = False
                break
        if is_fresh:
            for index in range(SAMPLES):
                looks[tile, look_counts[tile] % REMEMBERED_LOOKS, index] = samples[tile, index]
            look_counts[tile] += 1
            was_fresh[tile] = True
        marked += was_fresh[tile]
    return marked


@lean_kernel
def _is_alike(a: Image, b: Image) -> bool:
    total = 0
    for row in range(SAMPLE_ROWS):
        for index in range(row * SAMPLE_COLUMNS, (row + 1) * SAMPLE_COLUMNS):
            total += max(a[index], b[index]) - min(a[index], b[index])
        if total >= FRESH_LEVELS * SAMPLES:
            return False
    return True
