"""What is known of the camera, and its pictures as a lens without distortion would give them.

A flat picture cannot hold a wide view, so that of a fisheye or a wide lens is put on a cylinder.
"""

import math

import cv2
import numpy as np

from edge.algos.bike.observations import BORDER_SHARE
from edge.algos.bike.view import Projection, pixels_of, rays_of
from edge.algos.boxes import SCORE, X1, X2, Y1, Y2
from edge.algos.ground import Lens
from edge.algos.kernel import Floats, Image
from edge.algos.scaling import Shrinker
from edge.config.bike import USUAL_HEIGHT_M, BikeCamera
from edge.samples import Intrinsics

DIAGONAL = "view_diagonal"  # its name on the console
WIDE_RAD = math.radians(100)  # a distorted lens that sees more is put on a cylinder
MAP_STEP_PX = 8  # the map that straightens a picture is computed on such a grid
GREY_PIXELS = 120_000  # the area of the shrunken picture, for odometry and appearance


class Optics:
    """The intrinsics of a recording or a depth camera take precedence over the settings."""

    def __init__(self, config: BikeCamera, size_px: tuple[int, int], own: Intrinsics | None):
        self.size_px = width, height = size_px
        self.height_m = (own and own.height_m) or config.height_m or USUAL_HEIGHT_M
        given = own or config.lens_for(size_px)
        fx_px, fy_px, cx_px, cy_px = map(
            float, (given.fx_px, given.fy_px, given.cx_px, given.cy_px)
        )
        self.lens = Projection(fx_px, fy_px, cx_px, cy_px, float(width), float(height))
        self.own = own
        scale = min(math.sqrt(GREY_PIXELS / (width * height)), 1.0)
        small = max(round(height * scale), 1), max(round(width * scale), 1)
        self.fine = np.zeros(size_px[::-1], np.uint8)  # the last grey picture, at full size
        self._shrinker = Shrinker(size_px[::-1], *small)
        self._distorted = config.lens.model() if config.lens and own is None else None
        if self._distorted:
            self.lens = _widened(self.lens, self._distorted)
            self._bent, self._maps = np.zeros_like(self.fine), _maps(self.lens, self._distorted)

    def grey(self, image: Image) -> Image:
        """Shrunken. The result is overwritten by the next call."""
        if self._distorted:
            cv2.cvtColor(image, cv2.COLOR_BGR2GRAY, dst=self._bent)
            cv2.remap(self._bent, *self._maps, cv2.INTER_LINEAR, self.fine, cv2.BORDER_REPLICATE)
        else:
            cv2.cvtColor(image, cv2.COLOR_BGR2GRAY, dst=self.fine)
        return self._shrinker.shrink(self.fine)

    def straightened(self, detections: Floats) -> Floats:
        """Clipped to the picture, and without the boxes of which nothing is then left."""
        rows = detections.copy()
        if self._distorted and len(rows):
            straight_px = _edges(pixels_of(self.lens, self._distorted.rays(_edge_middles(rows))))
            is_cut = (
                np.abs(rows[:, :SCORE] - (0, 0, *self.size_px)) < BORDER_SHARE * self.size_px[0]
            )
            # An edge at the border stays there, or the box would seem whole.
            rows[:, :SCORE] = np.where(is_cut, rows[:, :SCORE], straight_px)
        rows[:, :SCORE] = rows[:, :SCORE].clip(0, self.size_px * 2)
        return np.asarray(rows[(rows[:, X2] - rows[:, X1] >= 2) & (rows[:, Y2] - rows[:, Y1] >= 2)])

    def as_seen(self, boxes_px: Floats) -> Floats:
        """Back to the camera's own pixels."""
        if self._distorted is None or not len(boxes_px):
            return boxes_px
        return _edges(self._distorted.pixels(rays_of(self.lens, _edge_middles(boxes_px))))

    def along_axis_m(self, boxes_px: Floats, depths_m: Floats) -> Floats:
        """From the depths of what is in these boxes to its range along the optical axis."""
        middles_px = (boxes_px[:, :2] + boxes_px[:, 2:]) / 2
        return np.asarray(depths_m * rays_of(self.lens, middles_px)[:, 2])


def _widened(flat: Projection, lens: Lens) -> Projection:
    """A cylinder that holds the lens's whole width, if a flat picture would lose much of it."""
    x, _, z = lens.rays(np.array([[0, flat.cy_px], [flat.width_px, flat.cy_px]])).T
    left_rad, right_rad = np.arctan2(x, z).tolist()
    if right_rad - left_rad < WIDE_RAD:
        return flat
    focal_px = flat.width_px / (right_rad - left_rad)
    return flat._replace(
        fx_px=focal_px, fy_px=focal_px, cx_px=-left_rad * focal_px, is_cylinder=True
    )


def _maps(straight: Projection, lens: Lens) -> tuple[cv2.typing.MatLike, cv2.typing.MatLike]:
    """For cv2.remap. The grid reaches one step beyond each border, so that no edge is smeared."""
    width, height = int(straight.width_px), int(straight.height_px)
    axes = (
        (np.arange(-1, side // MAP_STEP_PX + 2) + 0.5) * MAP_STEP_PX - 0.5
        for side in (width, height)
    )
    grid_px = np.stack(np.meshgrid(*axes), axis=-1)
    coarse = lens.pixels(rays_of(straight, grid_px.reshape(-1, 2))).reshape(grid_px.shape)
    fine = cv2.resize(coarse.astype(np.float32), None, fx=MAP_STEP_PX, fy=MAP_STEP_PX)
    inside = fine[MAP_STEP_PX : MAP_STEP_PX + height, MAP_STEP_PX : MAP_STEP_PX + width]
    return cv2.convertMaps(inside[..., 0], inside[..., 1], cv2.CV_16SC2)


def _edge_middles(boxes: Floats) -> Floats:
    x, y = (boxes[:, X1] + boxes[:, X2]) / 2, (boxes[:, Y1] + boxes[:, Y2]) / 2
    middles = [boxes[:, X1], y, x, boxes[:, Y1], boxes[:, X2], y, x, boxes[:, Y2]]
    return np.column_stack(middles).reshape(-1, 2)


def _edges(middles: Floats) -> Floats:
    return np.asarray(middles.reshape(-1, 8)[:, (0, 3, 4, 7)], np.float64)
