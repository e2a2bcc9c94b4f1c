"""One region tracker for each road user, started by a detection or by a blob in a trap zone.

The shared tracker still associates detections and keeps the table. Regions move its boxes at every
frame, and hold a track that the detector misses for as long as its pixels agree and stand out
from the background. A held box is drawn towards its blob, so it cannot grow into the road.
Tracks beyond MAX_REGIONS go without one; `overflow` counts the frames in which they do.
"""

import math
from collections.abc import Sequence

import numpy as np

from edge.algos import appearance, polygons
from edge.algos.boxes import CAR, PERSON, SCORE, X1, X2, Y1, Y2, area, family, shared_area
from edge.algos.kalman import RATE, VALUE
from edge.algos.kernel import Floats, Image
from edge.algos.survey.gnc.pictures import Pictures
from edge.algos.survey.gnc.region import Region, Scratch
from edge.algos.survey.online import OnlineTracker
from edge.algos.survey.tracker import Sink
from edge.algos.tracking import confirmation, lifecycle, motion
from edge.algos.tracking.table import Track, is_static_clutter
from edge.algos.tracking.template_tracking import LONGEST_HOLD_S

MAX_REGIONS = 64
LEAST_MOVING_SHARE = 0.25  # of foreground in a box, to hold its track
TOUCHING = 0.3  # overlap, of the smaller box, that gives a blob to a track
INSIDE = 0.6  # overlap that makes an undetected track a duplicate
WELL_INSIDE = 0.8  # and a detected one
NEAR = 0.15  # box sizes
BLOB_MEMORY_S = 0.08  # time constant with which a box follows its blob
PROVEN_TRAVEL = 0.4  # box sizes; leaves and shadows flicker, and go nowhere
LONGEST_TRIAL_S = 1.5  # a track is held this long without PROVEN_TRAVEL
ARRIVED_TRAVEL = 1.0  # less may be the gap that a parked car left, which must fade
UNPROVEN_SCORE = 0.2  # of a track that a blob starts
PROVEN_SCORE = 0.6  # once it has travelled


class Follower:
    """One track's region, and how far it has been followed."""

    def __init__(self, scratch: Scratch) -> None:
        self.region = Region(scratch)
        self.box = np.zeros(4)  # centre and size, after the last frame
        self.travel_px = np.zeros(2)
        self.is_on = False  # its pixels agreed in this frame


class GncTracker(OnlineTracker):
    def __init__(self, size_px: tuple[int, int], sink: Sink, traps_px: Sequence[Floats]) -> None:
        super().__init__(size_px, sink)
        self._traps_px = traps_px
        self._pictures: Pictures | None = None
        scratch = Scratch()
        self._spare = [Follower(scratch) for _ in range(MAX_REGIONS)]
        self._followers: dict[int, Follower] = {}  # by serial
        self._dt_s = 0.0

    def update(
        self, t_s: float, size_px: tuple[int, int], image: Image | None, detections: Floats | None
    ) -> None:
        if image is None:
            super().update(t_s, size_px, image, detections)
            return
        pictures = self._pictures = self._pictures or Pictures(image.shape)
        tracks = self.tracks
        came_in = [row for row, track in enumerate(tracks) if self._travel(track) > ARRIVED_TRAVEL]
        pictures.update(t_s, image, tracks["box_px"][came_in])
        self._dt_s = max(t_s - self.frame_t_s, 1e-3)
        super().update(t_s, size_px, image, detections)
        if self._traps_px:
            self._use_blobs(image, pictures.blobs_px())
        self._drop_duplicate_tracks()
        self._confirm()
        self._assign_regions(pictures)

    def _take_detections(
        self, image: Image | None, detections: Floats, since_pass_s: float
    ) -> None:
        if image is not None:
            self._follow(image)
        super()._take_detections(image, detections, since_pass_s)

    def _follow(self, image: Image) -> None:
        pictures = self._pictures
        assert pictures is not None
        for track in self.tracks:
            track["coasted_s"] = 0.0
            track["held_s"] += self._dt_s if track["held_s"] else 0.0
            if not (follower := self._followers.get(track["serial"])):
                continue
            region = follower.region
            before = np.array([*region.warp[:2], *region.half_sides_px])
            follower.is_on = region.follow(pictures.pyramid, self._dt_s, pictures.gain)
            if follower.is_on:
                shift_px = (region.warp[:2] - before[:2]) / pictures.scale
                follower.travel_px += shift_px
                track["axes"][:2, VALUE] = follower.box[:2] + shift_px
                track["axes"][:2, RATE] = region.velocity[:2] / pictures.scale
                if track["class"] != PERSON:  # swinging limbs would fake a zoom
                    track["axes"][2:, VALUE] = follower.box[2:] * region.half_sides_px / before[2:]
                motion.refresh_box(track)
            elif track["held_s"] > 0:
                track["missed_s"] += self._dt_s

    def _hold(self, image: Image) -> None:
        assert self._pictures is not None
        for track in self.tracks:
            follower = self._followers.get(track["serial"])
            if track["missed_s"] > 0 and follower and follower.is_on:
                stands_out = self._pictures.moving_share(track["box_px"]) > LEAST_MOVING_SHARE
                if stands_out and not self._is_duplicate(track):
                    self._keep(track)
        super()._hold(image)

    def _keep(self, track: Track) -> None:
        is_proven = self._travel(track) > PROVEN_TRAVEL
        if track["held_s"] > (LONGEST_HOLD_S if is_proven else LONGEST_TRIAL_S):
            return
        track["held_s"], track["missed_s"] = max(track["held_s"], self._dt_s), 0.0
        if is_proven and track["class"] != PERSON:
            track["score"], track["travelled"] = max(track["score"], PROVEN_SCORE), True
            track["best_score"] = max(track["best_score"], PROVEN_SCORE)

    def _travel(self, track: Track) -> float:
        """How far its pixels have been followed from their start, in box sizes."""
        follower = self._followers.get(track["serial"])
        travel_px = math.hypot(*follower.travel_px) if follower else 0.0
        return travel_px / motion.size_px(track["box_px"])

    def _use_blobs(self, image: Image, blobs_px: Floats) -> None:
        """Blobs come largest first. One that several tracks share says nothing of their boxes."""
        tracks, own = self.tracks, dict[int, Floats]()
        is_live = (tracks["missed_s"] <= confirmation.COAST_S) | tracks["shown"]
        live = np.flatnonzero(is_live).tolist()
        live = [row for row in live if not is_static_clutter(tracks[row])]
        for blob in blobs_px:
            rows = [row for row in live if _overlap(blob, tracks[row]["box_px"]) > TOUCHING]
            if not rows:
                self._trap(image, blob)
            elif len(rows) == 1:
                own[rows[0]] = _joined(own.get(rows[0], blob), blob)
        for row, blob in own.items():
            track = tracks[row]
            box = track["box_px"]  # one that the border cuts shows only a part of its vehicle
            is_cut = (
                np.r_[box[:2], self._view_px[2:] - box[2:]] < NEAR * motion.size_px(box)
            ).any()
            if track["class"] != PERSON and (is_cut or track["missed_s"] + track["held_s"] > 0):
                self._draw_to_blob(track, np.array(motion.centre_and_size(blob)))
                appearance.describe_box(image, track["box_px"], track["appearance"])
                self._keep(track)

    def _draw_to_blob(self, track: Track, blob: Floats) -> None:
        """A region that has lost its pixels takes its position and velocity from the blob."""
        share = 1 - math.exp(-self._dt_s / BLOB_MEMORY_S)
        follower = self._followers.get(track["serial"])
        if follower and not follower.is_on:
            assert self._pictures is not None
            share, velocity_px = 1.0, (blob[:2] - follower.box[:2]) / self._dt_s
            track["axes"][:2, RATE] = velocity_px
            follower.region.velocity[:2] = velocity_px * self._pictures.scale
        track["axes"][:, VALUE] += share * (blob - track["axes"][:, VALUE])
        motion.refresh_box(track)

    def _trap(self, image: Image, blob: Floats) -> None:
        x_px, y_px, _, _ = motion.centre_and_size(blob)
        if all(polygons.signed_distance(trap, x_px, y_px) > 0 for trap in self._traps_px):
            return
        if self._count == len(self._table):
            self.overflow += 1
            return
        track = self._table[self._count]
        lifecycle.start(track, np.array([*blob, UNPROVEN_SCORE, CAR]))
        track["held_s"], track["shown"] = self._dt_s, False
        appearance.describe_box(image, track["box_px"], track["appearance"])
        self._count += 1
        self._confirm()

    def _is_duplicate(self, track: Track) -> bool:
        """Whether it overlaps a track that has a higher detection score, or else is older."""
        box = track["box_px"]
        least_overlap = INSIDE if track["missed_s"] + track["held_s"] > 0 else WELL_INSIDE
        for other in self.tracks:
            is_itself = other["serial"] == track["serial"]
            if is_itself or other["missed_s"] > 0 or is_static_clutter(other):
                continue
            if family(other["class"]) == family(track["class"]):
                overlap = _overlap(box, other["box_px"])
            else:  # a car is not a duplicate of its driver
                overlap = shared_area(box, other["box_px"]) / area(box) if track["held_s"] else 0.0
            has_claim = _claim(other) > _claim(track)
            is_passed = track["travelled"] and not other["travelled"]  # as a parked car is
            if has_claim and not is_passed and overlap > least_overlap:
                return True
        return False

    def _drop_duplicate_tracks(self) -> None:
        """A track that lies on another is a duplicate. A person may be occluded, and so coasts."""
        for track in self.tracks:
            if (track["held_s"] > 0 or track["class"] != PERSON) and self._is_duplicate(track):
                track["missed_s"] += self._dt_s if track["class"] == PERSON else math.inf
        self._count = lifecycle.forget(self.tracks, self._view_px)

    def _assign_regions(self, pictures: Pictures) -> None:
        recent = (track for track in self.tracks if track["missed_s"] <= confirmation.COAST_S)
        tracks = [track for track in recent if not is_static_clutter(track)]
        for serial in self._followers.keys() - {track["serial"] for track in tracks}:
            self._spare.append(self._followers.pop(serial))
        for track in tracks:
            follower = self._followers.get(track["serial"])
            if follower is None:
                if not self._spare:
                    self.overflow += 1
                    continue
                follower = self._followers[track["serial"]] = self._spare.pop()
                follower.region.start(track["axes"][:2, RATE] * pictures.scale)
                follower.travel_px[:], follower.is_on = 0, False
            region = follower.region
            region.is_affine = track["class"] != PERSON
            if not follower.is_on or region.needs_renewal:
                box_px = track["box_px"] * pictures.scale
                region.renew(box_px, pictures.pyramid, pictures.foreground)
            follower.box[:] = track["axes"][:, VALUE]


def _claim(track: Track) -> tuple[float, int]:
    is_detected = track["missed_s"] + track["held_s"] == 0
    return track["score"] if is_detected else 0.0, -track["serial"]


def _overlap(a: Floats, b: Floats) -> float:
    return shared_area(a, b) / min(area(a), area(b))


def _joined(large: Floats, small: Floats) -> Floats:
    """Their common box if they are near, as the parts of one plain vehicle are."""
    gap_px = max(
        large[X1] - small[X2], small[X1] - large[X2], large[Y1] - small[Y2], small[Y1] - large[Y2]
    )
    if gap_px > NEAR * motion.size_px(large):
        return large
    return np.concatenate([np.minimum(large, small)[:2], np.maximum(large, small)[2:SCORE]])
