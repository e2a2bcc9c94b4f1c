"""Runs the warner on simulated encounters, and says how early it warned.

Rendering and detecting cost about 50 ms a frame, so most trials use a model of the detector and of
depth instead: boxes around the same shapes, with errors that last, misses, and occlusion.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from edge.algos.bike.kinds import Tuning
from edge.algos.bike.view import View
from edge.algos.boxes import CLASSES, X1, X2, Y1, Y2, Detections
from edge.algos.kernel import Floats
from edge.apps.bike.app import BikeApp
from edge.apps.bike.simulator import render, tour
from edge.apps.bike.simulator.encounters import make_encounter
from edge.apps.bike.simulator.ride import LENS, Ride
from edge.apps.bike.simulator.shapes import faces_of, in_camera, pixels_of
from edge.config.bike import BikeConfig
from edge.hal.detectors import Detector
from edge.samples import Sample

DUE_S = 1.7  # before impact
NOTICE_S = 2.5  # in view, and doing what makes it a hazard, from this long before impact
IN_VIEW_SHARE, DETECTABLE_SHARE = 0.7, 0.4
LEAST_HEIGHT_PX = 18
# Of each edge, in box heights: about how real boxes jitter on the KITTI drives and on lead_car.
EDGE_SIGMAS = {"car": np.array([0.02, 0.012, 0.02, 0.05]), "person": np.array([0.05, 0.025] * 2)}
EDGE_SIGMA_PX, ERROR_LASTS_S, MISS_P = 0.4, 0.15, 0.05
LIMITS_PX = np.tile(LENS[4:], 2)
CONFIG = BikeConfig(profile="bike")


class Outcome(NamedTuple):
    kind: str
    is_hazard: bool
    had_notice: bool
    lead_s: float | None  # from the first `danger` to the impact, or to a twin's end

    @property
    def is_in_time(self) -> bool:
        return self.lead_s is not None and self.lead_s >= DUE_S


class Sight(NamedTuple):
    box_px: Floats  # of the part that shows
    depth_m: float
    share: float


def sights(ride: Ride, t_s: float) -> list[Sight]:
    view = ride.view(t_s)
    whole = [_outline(ride, index, t_s, view) for index in range(len(ride.encounter.actors))]
    found = []
    for box_px, depth_m, _ in whole:
        across, down = (np.linspace(box_px[axis], box_px[axis + 2], 16) for axis in range(2))
        shows = _covers(LIMITS_PX * (0, 0, 1, 1), across, down)
        for other_px, other_m, _ in whole:
            if render.NEAREST_M < other_m < depth_m:
                shows &= ~_covers(other_px, across, down)
        if depth_m > render.NEAREST_M and shows.any():
            across, down = across[shows.any(axis=0)], down[shows.any(axis=1)]
            if not _covers(LIMITS_PX * (0, 0, 1, 1), box_px[::2], box_px[1::2]).all():
                across, down = box_px[::2], box_px[1::2]
            box_px = np.array([across[0], down[0], across[-1], down[-1]]).clip(0, LIMITS_PX)
        found.append(Sight(box_px, depth_m, shows.mean() * (depth_m > render.NEAREST_M)))
    return found


def modelled_samples(ride: Ride, fps: float) -> Iterator[Sample]:
    random, actors, found = ride.random, ride.encounter.actors, Detections()
    errors, kept = random.normal(size=(len(actors), 5)), np.exp(-1 / fps / ERROR_LASTS_S)
    depth = np.zeros(render.SHAPE, np.uint16)
    for index in range(tour.frame_count(ride, fps)):
        sample = ride.sample(index, fps)
        errors = kept * errors + np.sqrt(1 - kept**2) * random.normal(size=errors.shape)
        found.clear()
        depth.fill(0)
        seen = zip(sights(ride, sample.t_s), actors, errors, strict=True)
        for sight, actor, error in sorted(seen, key=lambda item: -item[0].depth_m):
            height_px = sight.box_px[Y2] - sight.box_px[Y1]
            if sight.share < DETECTABLE_SHARE or height_px < LEAST_HEIGHT_PX:
                continue
            if sight.depth_m < render.FARTHEST_DEPTH_M and not ride.is_dazzled(sample.t_s):
                x1, y1, x2, y2 = sight.box_px.astype(int)
                nearness = 1 / sight.depth_m + render.STEREO_SIGMA_PER_M * error[4]
                depth[y1:y2, x1:x2] = 1 / nearness / render.DEPTH_UNIT_M
            box_px = sight.box_px + error[:4] * (
                EDGE_SIGMA_PX + EDGE_SIGMAS[actor.name] * height_px
            )
            box_px = np.where(
                (sight.box_px == 0) | (sight.box_px == LIMITS_PX), sight.box_px, box_px
            )
            score = random.uniform(0.6, 0.95) * min(sight.share + 0.2, 1, height_px / 30)
            if random.random() > MISS_P:
                found.add(box_px.tolist(), score, CLASSES.index(actor.name))
        sample.detections, sample.depth, sample.intrinsics = (
            found.rows,
            depth,
            tour.intrinsics_of(ride),
        )
        yield sample


def detected_samples(ride: Ride, fps: float, detector: Detector) -> Iterator[Sample]:
    found = Detections()
    for sample in tour.rendered_samples(ride, fps):
        assert sample.image is not None
        detector.detect(sample.image, found)
        sample.detections = found.rows
        yield sample


def had_notice(ride: Ride) -> bool:
    if ride.impact_s is None or ride.encounter.onset_s > ride.impact_s - NOTICE_S:
        return False
    times_s = ride.impact_s - np.linspace(NOTICE_S, DUE_S, 5)
    return all(sights(ride, t_s)[0].share >= IN_VIEW_SHARE for t_s in times_s)


def first_dangers_s(samples: Iterable[Sample], tuning: Tuning | None = None) -> list[float | None]:
    """With depth, and without."""
    apps, firsts = [BikeApp(CONFIG, tuning) for _ in range(2)], list[float | None]((None, None))
    for sample in samples:
        for index, app in enumerate(apps):
            if firsts[index] is None:
                events = app.step(sample, is_healthy=True)
                if any(item.get("level") == "danger" for item in events):
                    firsts[index] = sample.t_s
            sample.depth = None
        if None not in firsts:
            break
    return firsts


def run_trial(
    kind: str, seed: int, is_hazard: bool, fps: float, detector: Detector | None = None
) -> list[Outcome]:
    """With depth, and without."""
    ride = Ride(make_encounter(kind, seed, is_hazard), seed)
    assert (ride.impact_s is not None) == is_hazard, f"{kind} {seed} is not what it should be"
    samples = detected_samples(ride, fps, detector) if detector else modelled_samples(ride, fps)
    notice = had_notice(ride)
    return [
        Outcome(kind, is_hazard, notice, None if at_s is None else ride.duration_s - at_s)
        for at_s in first_dangers_s(samples)
    ]


def _outline(ride: Ride, index: int, t_s: float, view: View) -> Sight:
    faces = faces_of(ride, ride.encounter.actors[index], t_s, view)
    points_m = in_camera(np.vstack([face.corners_m for face in faces]), view)
    depth_m = float(points_m[:, 2].min())
    points_m[:, 2] = points_m[:, 2].clip(render.NEAREST_M)
    pixels = pixels_of(points_m, view)
    return Sight(np.concatenate([pixels.min(axis=0), pixels.max(axis=0)]), depth_m, 1.0)


def _covers(box_px: Floats, across: Floats, down: Floats) -> np.typing.NDArray[np.bool_]:
    return np.outer(
        (down >= box_px[Y1]) & (down <= box_px[Y2]), (across >= box_px[X1]) & (across <= box_px[X2])
    )
