"""The true box of each actor in each frame of a ride, and how much of it shows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge.algos.boxes import X1, X2, Y1, Y2
from edge.algos.kernel import Floats
from edge.sim.bike.actors import DOOR_M, HINGE_SHARE, TIMES_S, Actor
from edge.sim.bike.render import NEAREST_M
from edge.sim.bike.ride import BAG_SHARE, LENS, SIZE_PX, Ride
from edge.sim.bike.shapes import PROFILE

GRID = np.linspace(0, 1, 12)  # at which a box is tested for what hides it
# Each side of a car: shares of its width, height and length. The cabin narrows towards the roof.
CAR_CORNERS = np.array(
    [
        *(((1 - 0.6 * max(up - 0.62, 0)) / 2, up, ahead) for ahead, up in PROFILE),
        (0.5, 0, 0.49),
        (0.5, 0, -0.49),
    ]
)
# With points between them, for a car that the picture's edge cuts.
CAR_SIDE = np.linspace(CAR_CORNERS, np.roll(CAR_CORNERS, 1, 0), 4, endpoint=False).reshape(-1, 3)
PERSON_SIDE = np.array([(0.15, 1, 0), (0.5, 0.8, 0), (0.5, 0.45, 0), (0.3, 0, 0)])
FOOT = 3  # its row in PERSON_SIDE
STRIDE_SHARE = 0.45  # of a person's width, that each foot swings out when seen from the side


class Camera(NamedTuple):
    size_px: tuple[int, int]
    focal_px: float
    is_fisheye: bool  # equidistant: a point's radius is its angle from the axis

    def pixels(self, points_m: Floats) -> Floats:
        aside_m, ahead_m = points_m[..., :2], points_m[..., 2:]
        if self.is_fisheye:
            radius_m = np.linalg.norm(aside_m, axis=-1, keepdims=True) + 1e-9
            plane = aside_m / radius_m * np.arctan2(radius_m, ahead_m.clip(0))
        else:
            plane = aside_m / ahead_m.clip(NEAREST_M)
        return np.asarray(self.focal_px * plane + (np.array(self.size_px) - 1) / 2)


PLAIN = Camera(SIZE_PX, LENS.fx_px, is_fisheye=False)
FISHEYE = Camera((1280, 720), 1280 / math.radians(160), is_fisheye=True)


class Outlines(NamedTuple):
    """Each array is by frame, and then by actor."""

    boxes_px: Floats  # of the part that shows
    depths_m: Floats
    unhidden_shares: Floats  # of the part that is inside the picture
    shares: Floats  # of the whole


def outlines_of(ride: Ride, times_s: Sequence[float], camera: Camera = PLAIN) -> Outlines:
    views = [ride.view(t_s) for t_s in times_s]
    eyes_m = np.array([(view.x_m, -view.height_m, view.z_m) for view in views])
    rotations = np.array([view.rotation for view in views])
    facing_rad = np.array([view.heading_rad for view in views])
    whole, cut, nearest, farthest = [], [], [], []
    for actor in ride.encounter.actors:
        hull_m = _hull_m(ride, actor, np.array(times_s), facing_rad)
        points_m = (hull_m - eyes_m[:, None]) @ rotations
        pixels = camera.pixels(points_m)
        whole.append(np.hstack([pixels.min(axis=1), pixels.max(axis=1)]))
        is_in = (pixels[..., 0] >= 0) & (pixels[..., 0] <= camera.size_px[0])
        rows_px = np.ma.array(pixels[..., 1], mask=~is_in | (points_m[..., 2] < NEAREST_M))
        cut.append(whole[-1].copy())
        cut[-1][:, Y1], cut[-1][:, Y2] = (it.filled(0) for it in (rows_px.min(1), rows_px.max(1)))
        nearest.append(points_m[..., 2].min(axis=1))
        farthest.append(points_m[..., 2].max(axis=1))
    whole_px, depths_m = np.stack(whole, axis=1), np.stack(nearest, axis=1)
    width, height = camera.size_px
    boxes_px = np.stack(cut, axis=1).clip(0, (width, height * (1 - BAG_SHARE * ride.has_bag)) * 2)
    boxes_px[np.stack(farthest, axis=1) < 1.0] = 0.0
    inside = _areas(boxes_px) / _areas(whole_px).clip(1e-9)
    boxes_px, unhidden = _unhidden(boxes_px, depths_m)
    return Outlines(boxes_px, depths_m, unhidden * (inside > 0), unhidden * inside)


def _hull_m(ride: Ride, actor: Actor, times_s: Floats, facing_rad: Floats) -> Floats:
    """Points in the world that its box must hold, at each time."""
    x_m, z_m, heading_rad, door_rad = (
        np.interp(times_s, TIMES_S, it) for it in ride.track_of(actor)
    )
    is_person = actor.name == "person"
    side = np.tile(PERSON_SIDE if is_person else CAR_SIDE, (len(times_s), 1, 1))
    if is_person:  # flat, and turned to face the camera
        is_walking = np.interp(times_s, TIMES_S, np.gradient(actor.x_m + actor.z_m)) != 0
        swing = np.sin(math.tau * times_s) * np.sin(heading_rad - facing_rad)
        side[:, FOOT, 0] += STRIDE_SHARE * abs(swing) * is_walking
        heading_rad = facing_rad
    own_m = np.hstack([side, side * (-1, 1, 1)]) * actor.size_m
    if actor.door_rad.any():
        width_m, height_m, length_m = actor.size_m
        tip_m = [
            -width_m / 2 - DOOR_M * np.sin(door_rad),
            np.full_like(door_rad, 0.6 * height_m),
            HINGE_SHARE * length_m - DOOR_M * np.cos(door_rad),
        ]
        own_m = np.hstack([own_m, np.column_stack(tip_m)[:, None]])
    sine, cosine = np.sin(heading_rad)[:, None], np.cos(heading_rad)[:, None]
    right_m, up_m, ahead_m = np.moveaxis(own_m, -1, 0)
    east_m, north_m = cosine * right_m + sine * ahead_m, cosine * ahead_m - sine * right_m
    return np.stack([x_m[:, None] + east_m, -up_m, z_m[:, None] + north_m], axis=-1)


def _areas(boxes_px: Floats) -> Floats:
    return np.asarray((boxes_px[..., 2:] - boxes_px[..., :2]).prod(axis=-1))


def _unhidden(boxes_px: Floats, depths_m: Floats) -> tuple[Floats, Floats]:
    """The part of each box that no nearer one covers, and its share."""
    across, down = (
        boxes_px[..., low, None] * (1 - GRID) + boxes_px[..., high, None] * GRID
        for low, high in ((X1, X2), (Y1, Y2))
    )
    shows = np.ones((*depths_m.shape, len(GRID), len(GRID)), bool)
    for other in range(depths_m.shape[1]):
        x1, y1, x2, y2 = boxes_px[:, other].T[:, :, None, None]
        columns = (across >= x1) & (across <= x2) & (depths_m[:, [other]] < depths_m)[..., None]
        shows &= ~(((down >= y1) & (down <= y2))[..., None] & columns[..., None, :])
    across = np.ma.array(across, mask=~shows.any(axis=2))
    down = np.ma.array(down, mask=~shows.any(axis=3))
    edges = across.min(axis=2), down.min(axis=2), across.max(axis=2), down.max(axis=2)
    return np.ma.stack(edges, axis=2).filled(0.0), shows.mean(axis=(2, 3))
