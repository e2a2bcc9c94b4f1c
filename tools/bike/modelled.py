"""Models of the detector, of depth and of visual odometry, for rides that need no pictures.

Rendering and detecting cost about 50 ms a frame. This gives boxes around the same shapes, with
errors that last, runs of misses and of wrong classes, doubled people, and false boxes.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from edge.algos.bike import corners, odometry
from edge.algos.bike.odometry import Odometer, Step
from edge.algos.bike.view import View, turned
from edge.algos.boxes import BICYCLE, CAR, CLASSES, PERSON, TRUCK, X1, X2, Y1, Y2, Detections
from edge.algos.kernel import Floats, Image
from edge.samples import Sample
from edge.sim.bike import render
from edge.sim.bike.ride import DEPTH_UNIT_M, Ride
from tools.bike.outlines import PLAIN, Camera, outlines_of

DETECTABLE_SHARE = 0.4  # of a box that must show
LEAST_HEIGHT_PX = 18
LEAST_ASPECT = 0.2  # a narrower sliver at the picture's edge is not found
# Of each edge, in box heights: about how real boxes jitter on the KITTI drives and on lead_car.
EDGE_SIGMAS = {"car": np.array([0.02, 0.012, 0.02, 0.05]), "person": np.array([0.05, 0.025] * 2)}
EDGE_SIGMA_PX = 0.4  # added to those
ERROR_LASTS_S = 0.15  # the errors' correlation time
DEPTH, MISS, MISTAKE = range(4, 7)  # errors that follow those of the four edges
MISS_SIGMAS = 1.5  # above it a box is missed: 7% of the time
MISTAKE_SIGMAS = 1.3  # above it a car is a truck, and a person is found twice: 10% of the time
GHOSTS_PER_S = 0.4  # false boxes
GHOST_LASTS_S = (0.1, 0.6)
GHOST_SCORES = (0.3, 0.6)
OWN_BIKE = np.array([0.38, 0.72, 0.62, 1.0])  # where cables are taken for a bicycle, in shares
OWN_BIKE_P = 0.5  # in each frame of a ride with a bag
TURN_SIGMA_RAD = 0.001  # of a visual step
SHIFT_SIGMA_M = 0.01
SCALE_SIGMAS = {corners.MEASURED: 0.015, corners.ROAD: 0.1}  # for a ride, and again for a step
LOST_STEP_P = 0.1


class Ghost(NamedTuple):
    from_s: float
    to_s: float
    box_px: Floats
    score: float
    kind: int


def modelled_samples(
    ride: Ride, fps: float, frames: Iterable[int] | None = None, camera: Camera = PLAIN
) -> Iterator[Sample]:
    """Of all frames, or of those that were not dropped. A fisheye has no depth or intrinsics."""
    samples, actors = list(ride.samples(fps, frames)), ride.encounter.actors
    outlines = outlines_of(ride, [sample.t_s for sample in samples], camera)
    random, found, limits_px = ride.random, Detections(), np.tile(camera.size_px, 2)
    errors, ghosts = random.normal(size=(len(actors), MISTAKE + 1)), _ghosts(ride, camera)
    depth, last_s = np.zeros(camera.size_px[::-1], np.uint16), -1 / fps
    for sample, boxes_px, depths_m, shares, _ in zip(samples, *outlines, strict=True):
        kept, last_s = math.exp((last_s - sample.t_s) / ERROR_LASTS_S), sample.t_s
        errors = kept * errors + math.sqrt(1 - kept**2) * random.normal(size=errors.shape)
        found.clear()
        depth.fill(0)
        for index in (-depths_m).argsort():
            box_px, error, name = boxes_px[index], errors[index], actors[index].name
            width_px, height_px = box_px[X2] - box_px[X1], box_px[Y2] - box_px[Y1]
            is_small = height_px < LEAST_HEIGHT_PX or width_px < LEAST_ASPECT * height_px
            if shares[index] < DETECTABLE_SHARE or is_small:
                continue
            if depths_m[index] < render.FARTHEST_DEPTH_M and not ride.is_dazzled(sample.t_s):
                x1, y1, x2, y2 = box_px.astype(int)
                inv_depth = 1 / max(depths_m[index], 1) + render.STEREO_SIGMA_PER_M * error[DEPTH]
                depth[y1:y2, x1:x2] = 1 / inv_depth / DEPTH_UNIT_M
            errors_px = error[:4] * (EDGE_SIGMA_PX + EDGE_SIGMAS[name] * height_px)
            box_px = box_px + errors_px * ((box_px > 0) & (box_px < limits_px))
            score = random.uniform(0.6, 0.95) * min(shares[index] + 0.2, 1, height_px / 30)
            if error[MISS] < MISS_SIGMAS:
                _report(found, box_px, score, CLASSES.index(name), error[MISTAKE] > MISTAKE_SIGMAS)
        for ghost in ghosts:
            if ghost.from_s <= sample.t_s < ghost.to_s:
                found.add((ghost.box_px + random.normal(0, 1, 4)).tolist(), ghost.score, ghost.kind)
        if ride.has_bag and random.random() < OWN_BIKE_P:
            box_px = OWN_BIKE * limits_px + random.normal(0, 4, 4) * (1, 1, 1, 0)
            found.add(box_px.tolist(), random.uniform(*GHOST_SCORES), BICYCLE)
        sample.detections, sample.size_px = found.rows, camera.size_px
        if camera.is_fisheye:
            sample.intrinsics = None
        else:
            sample.depth = depth
        yield sample


class ModelledOdometer(Odometer):
    """The true step with errors, in place of corners. Tell it of each frame before the warner."""

    def __init__(self, ride: Ride, seed: int) -> None:
        super().__init__()
        self._ride, self._random = ride, np.random.default_rng([seed, 2])
        self._scale_error = self._random.normal()
        self._views: list[View] = []
        self._source = corners.ROAD

    def note(self, sample: Sample) -> None:
        self._views = [*self._views[-1:], self._ride.view(sample.t_s)]
        has_depth = sample.depth is not None and not self._ride.is_dazzled(sample.t_s)
        self._source = corners.MEASURED if has_depth else corners.ROAD

    def measure(
        self,
        grey: Image | None,
        view: View,
        turn: Floats,
        shift_m: Floats,
        dt_s: float,
        is_lost: bool,
    ) -> Step | None:
        random, source = self._random, self._source
        if len(self._views) < 2 or random.random() < LOST_STEP_P:
            return None
        last, now = self._views
        way_m = np.array([now.x_m - last.x_m, last.height_m - now.height_m, now.z_m - last.z_m])
        scale = 1 + SCALE_SIGMAS[source] * (self._scale_error + random.normal())
        shift_m = scale * way_m @ last.rotation + random.normal(0, SHIFT_SIGMA_M, 3)
        turn = turned(random.normal(0, TURN_SIGMA_RAD, 3)) @ last.rotation.T @ now.rotation
        covariance = np.diag(np.repeat([TURN_SIGMA_RAD, SHIFT_SIGMA_M], 3) ** 2)
        covariance[3:, 3:] += odometry.SCALE_SIGMAS[source] ** 2 * np.outer(shift_m, shift_m)
        return Step(turn, shift_m, covariance, source, 1.0)


def _report(found: Detections, box_px: Floats, score: float, kind: int, is_mistaken: bool) -> None:
    found.add(box_px.tolist(), score, TRUCK if is_mistaken and kind == CAR else kind)
    if is_mistaken and kind == PERSON:  # once more, down to the hips
        found.add([*box_px[:Y2], 0.45 * box_px[Y1] + 0.55 * box_px[Y2]], 0.8 * score, kind)


def _ghosts(ride: Ride, camera: Camera) -> list[Ghost]:
    """People and cars that are not there, standing on the road ahead."""
    random, ghosts = ride.random, []
    for _ in range(random.poisson(GHOSTS_PER_S * ride.duration_s)):
        from_s, x_m, z_m = random.uniform((0, -5, 6), (ride.duration_s, 5, 25))
        kind, half_m = ((PERSON, 0.3), (CAR, 0.9))[random.integers(2)]
        corners_m = [(x_m - half_m, ride.height_m - 1.6, z_m), (x_m + half_m, ride.height_m, z_m)]
        box_px, to_s = camera.pixels(np.array(corners_m)), from_s + random.uniform(*GHOST_LASTS_S)
        ghosts.append(Ghost(from_s, to_s, box_px.ravel(), random.uniform(*GHOST_SCORES), kind))
    return ghosts
