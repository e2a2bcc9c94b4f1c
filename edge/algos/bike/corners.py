"""Corners (Shi and Tomasi 1994) followed by Lucas-Kanade flow, each with its inverse depth."""

import math
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from edge.algos.bike.fixtures import Fixtures
from edge.algos.bike.view import View, camera_ray, pixels_of, ray, rays_of
from edge.algos.kernel import Bools, Floats, Floats32, Image, lean_kernel

GRID_ROWS = 9  # one corner a cell, so no bush outvotes the street
GRID_COLUMNS = 18
LEAST_STRENGTH = 1e-4  # Shi and Tomasi's measure, as OpenCV scales it
MARGIN_PX = 6  # no corner is taken nearer to the border
BLOCK_PX = 5  # the side of the block over which a corner's strength is measured
DEPTH_REACH_PX = 3  # how far from a corner a depth reading may be
WINDOW_PX = (11, 11)  # of the optical flow
LEVELS = 3  # of its pyramid
STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 12, 0.02)
X, Y, INV_DEPTH, INV_DEPTH_SIGMA, SOURCE, NEXT_X, NEXT_Y, WEIGHT = range(8)
UNKNOWN, ROAD, MEASURED = range(3)  # the SOURCE of a corner's depth
# Stereo's error in inverse depth is the same at any range.
STEREO_SIGMA_PER_M = 0.002  # the noise of a measured inverse depth
DEPTH_SHARE_SIGMA = 0.01  # and the part of it that is a share of the value
ROAD_SHARE_SIGMA = 0.08  # of an inverse depth that is taken from the road plane
USUAL_INV_DEPTH_PER_M = 0.05  # the guess for a corner of unknown depth
UNKNOWN_SIGMA_PER_M = 0.3
FARTHEST_DEPTH_M = 20.0  # beyond it, the error that all of a frame's depths share is too large
LEAST_AHEAD = 0.5  # the cosine of the widest angle at which a corner is taken from a cylinder
ROAD_AHEAD_M = 14.0  # a corner is taken to lie on the road up to this far ahead
ROAD_ASIDE_M = 2.5  # and this far to either side


class Depth(NamedTuple):
    """A picture of depths. A frame with none has NO_DEPTH."""

    counts: NDArray[np.uint16]
    unit_m: float


NO_DEPTH = Depth(np.zeros((0, 0), np.uint16), 1.0)


class Corners:
    """Works on a shrunken grey picture. Its rows hold positions at a depth of one metre."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._rows = np.zeros((GRID_ROWS * GRID_COLUMNS, WEIGHT + 1))
        self._count = 0
        self._grey, self._strengths = np.zeros(shape, np.uint8), np.zeros(shape, np.float32)
        self._fixtures = Fixtures(shape)
        self._is_fixed: Bools | None = None  # for each corner, once the next picture has shown it

    def choose(self, grey: Image, depth: Depth, view: View, road_users_px: Floats) -> None:
        """Corners inside the boxes of road users are left out: they may move."""
        np.copyto(self._grey, grey)
        cv2.cornerMinEigenVal(grey, BLOCK_PX, dst=self._strengths)
        scale = grey.shape[1] / view.lens.width_px
        for x1, y1, x2, y2 in (road_users_px * scale).astype(int).tolist():
            cv2.rectangle(self._strengths, (x1 - 2, y1 - 2), (x2 + 2, y2 + 2), (0,), cv2.FILLED)
        self._fixtures.mask(self._strengths)
        self._count, self._is_fixed = _choose(self._strengths, depth, view, self._rows), None

    def follow(self, grey: Image, view: View, turn: Floats, shift_m: Floats) -> Floats:
        """The corners that were found again, starting from where this motion would put them."""
        rows, lens = self._rows[: self._count], view.lens
        if not len(rows):
            return rows
        scale = np.array([grey.shape[1] / lens.width_px, grey.shape[0] / lens.height_px])
        rays = np.column_stack([rows[:, :2], np.ones(len(rows))])
        moved = (rays - rows[:, INV_DEPTH, None] * shift_m) @ turn
        moved[:, 2] = moved[:, 2].clip(0.2)
        before_px, after_px = (
            ((pixels_of(lens, it) + 0.5) * scale - 0.5).astype(np.float32) for it in (rays, moved)
        )
        if self._is_fixed is None:  # a fixture is not found from where the road would have gone
            still_px = before_px.copy()
            self._flow(grey, before_px, still_px, levels=1)
            self._is_fixed = self._fixtures.sort_out(before_px, np.hypot(*(still_px - before_px).T))
        is_found = self._flow(grey, before_px, after_px, LEVELS) & ~self._is_fixed
        found = rays_of(lens, (after_px + 0.5) / scale - 0.5)
        rows[:, NEXT_X : NEXT_Y + 1] = found[:, :2] / found[:, 2:]
        is_inside = ((after_px >= 0) & (after_px < grey.shape[::-1])).all(axis=1)
        return np.asarray(rows[is_inside & is_found])

    def _flow(self, grey: Image, before_px: Floats32, after_px: Floats32, levels: int) -> Bools:
        """Moves `after_px` from a guess to where each corner is. Returns which were found."""
        _, is_found, _ = cv2.calcOpticalFlowPyrLK(
            self._grey, grey, before_px, after_px, winSize=WINDOW_PX, maxLevel=levels,
            criteria=STOP, flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
        )  # fmt: skip
        return np.asarray(is_found.ravel() == 1)


@lean_kernel
def _choose(strengths: Floats32, depth: Depth, view: View, rows: Floats) -> int:
    height, width = strengths.shape[0] - 2 * MARGIN_PX, strengths.shape[1] - 2 * MARGIN_PX
    lens, count = view.lens, 0
    for cell in range(GRID_ROWS * GRID_COLUMNS):
        down, across = divmod(cell, GRID_COLUMNS)
        top = MARGIN_PX + height * down // GRID_ROWS
        left = MARGIN_PX + width * across // GRID_COLUMNS
        best, best_x, best_y = LEAST_STRENGTH, -1, -1
        for y in range(top, top + height // GRID_ROWS):
            for x in range(left, left + width // GRID_COLUMNS):
                if strengths[y, x] > best:
                    best, best_x, best_y = strengths[y, x], x, y
        x_px = (best_x + 0.5) * lens.width_px / strengths.shape[1] - 0.5
        y_px = (best_y + 0.5) * lens.height_px / strengths.shape[0] - 0.5
        if best_x >= 0 and camera_ray(lens, x_px, y_px)[2] > LEAST_AHEAD:
            _describe(rows[count], x_px, y_px, depth, view)
            count += 1
    return count


@lean_kernel
def _counts_near(depth: Depth, x_px: int, y_px: int) -> int:
    """The nearest reading, since sparse depth seldom falls on a corner."""
    best, least = 0, math.inf
    for down in range(-DEPTH_REACH_PX, DEPTH_REACH_PX + 1):
        for across in range(-DEPTH_REACH_PX, DEPTH_REACH_PX + 1):
            counts = int(depth.counts[y_px + down, x_px + across])
            if counts and down**2 + across**2 < least:
                best, least = counts, down**2 + across**2
    return best


@lean_kernel
def _describe(row: Floats, x_px: float, y_px: float, depth: Depth, view: View) -> None:
    x, y, z = camera_ray(view.lens, x_px, y_px)
    row[X], row[Y] = x / z, y / z
    counts = _counts_near(depth, round(x_px), round(y_px)) if len(depth.counts) else 0
    road_per_m = ray(view, x_px, y_px)[1] / z / view.height_m
    if 0 < counts * depth.unit_m < FARTHEST_DEPTH_M:
        row[SOURCE], row[INV_DEPTH] = MEASURED, 1 / (counts * depth.unit_m)
        row[INV_DEPTH_SIGMA] = STEREO_SIGMA_PER_M + DEPTH_SHARE_SIGMA * row[INV_DEPTH]
    elif road_per_m * ROAD_AHEAD_M > 1 and abs(row[X]) < ROAD_ASIDE_M * road_per_m:
        row[SOURCE], row[INV_DEPTH] = ROAD, road_per_m
        row[INV_DEPTH_SIGMA] = ROAD_SHARE_SIGMA * road_per_m
    else:
        guess_per_m = 1 / (counts * depth.unit_m) if counts else USUAL_INV_DEPTH_PER_M
        row[SOURCE], row[INV_DEPTH] = UNKNOWN, max(road_per_m, guess_per_m)
        row[INV_DEPTH_SIGMA] = UNKNOWN_SIGMA_PER_M
