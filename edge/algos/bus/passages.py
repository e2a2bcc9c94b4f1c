"""Decides which tracks have passed through the door: those that have changed sides of the sill.

A tilted camera sees people best some way inside the sill, at what is here called the sight line.
Between the two lines it may pick people up late, or lose them early. So a track that begins or ends
there, on the move, is taken to have come from behind it, or to have gone on.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.algos.assignment import UNPAIRED
from edge.algos.bus.peaks import CLEAR_HEAD, NONE, PeakRows
from edge.algos.bus.reid_features import FEATURES, SHAPES
from edge.algos.bus.tracks import CONFIRM_EVIDENCE_S, MAX_TRACKS, Row, TrackRows, Tracks
from edge.algos.kernel import Floats, lean_kernel
from edge.algos.tables import resident_zeros

FULL_M = 0.4  # this far beyond the sill, a passage is complete
PAST_SIGHT_M = 0.1  # if it is also this far beyond the sight line
HEAD_GONE_M = 0.2  # or sooner, if its head has left the picture: what is left is this much lower
FAR_M = 0.6  # this far beyond both lines too little is seen of people, and evidence is not kept
COUNT_EVIDENCE_S = 0.15  # that it takes to be counted
MIN_TRAVEL_M = 0.15  # a track that has gone less far has only swayed
STAYING_M = 0.1  # someone who stays this far beyond the sill has passed too
STAYING_S = 10.0  # after this long
FIRST_S = 0.4  # a track's first side is judged at this age
MOVING_MPS = 0.25
TIED_FROM_S = 0.1  # tracks that have been together for this long are one person
PAST_ENDS = 0.1  # a crossing counts up to this share of the line's length beyond its ends
INSIDE, OUTSIDE, UNKNOWN = 1, -1, 0
ACROSS, ALONG, RANGE = range(3)
ALL_FRAMES, WITH_COLOUR = range(2)

WAY = np.dtype(  # each track's way through the door
    [
        ("id", "i8"),  # the track's
        ("inside_m", "f8"),  # from the sill
        ("seen_s", "f8"),
        ("from_m", "f8"),  # where it began, or was last counted
        ("from_s", "f8"),
        ("came_from", "i8"),
        ("nearest_m", "f8"),  # its nearest to the sill since then
        ("crossed_s", "f8"),  # when that last was, and at what share of the sill's length
        ("crossed_along", "f8"),
        ("has_passed", "?"),  # in this frame
        ("was_counted", "?"),
    ],
    align=True,
)
WayRows = NDArray[Any]


class Lines(NamedTuple):
    # Takes (x, y, top, 1) to metres inside the sill, and to the share along it as a ratio.
    sill: Floats
    sight_m: float  # how far inside the sill the sight line is


class ReidFeatures(NamedTuple):
    """The features of a passage's frames. Without colour, only the shapes are numbers."""

    frames: int
    mean: Floats
    scatter: Floats


class Passage(NamedTuple):
    t_s: float  # when the sill was crossed
    is_boarding: bool
    height_m: float
    features: ReidFeatures


class Passages:
    def __init__(self) -> None:
        self.tracks = Tracks()
        self._ways = np.zeros(MAX_TRACKS, WAY)
        # Of each track, for all frames and for those with colour: sums of (1, features) squared.
        self._moments = resident_zeros((MAX_TRACKS, 2, FEATURES + 1, FEATURES + 1))

    @property
    def overflow(self) -> int:
        return self.tracks.overflow

    def update(
        self, t_s: float, step_s: float, peaks: PeakRows, features: Floats, lines: Lines
    ) -> list[Passage]:
        self.tracks.update(t_s, step_s, peaks)
        _accumulate_features(peaks, features, self.tracks.rows, self._moments)
        has_finished = _advance(self.tracks.rows, lines.sill, lines.sight_m, self._ways)
        return self._collect() if has_finished else []

    def settle(self) -> list[Passage]:
        """The door has shut, or the view is lost: whoever is over the sill has passed."""
        _settle(self.tracks.rows, self._ways)
        return self._collect()

    def erase_features(self) -> None:
        self._moments.fill(0)

    def _collect(self) -> list[Passage]:
        tracks, ways, passages = self.tracks.rows, self._ways, []
        for row in np.flatnonzero(ways["has_passed"]):
            if not ways[row]["has_passed"]:
                continue
            # Whatever went with it all the way is the same person: a shoulder, a hand, a bag.
            side = -ways[row]["came_from"]
            is_same = (self.tracks.ties_s[row] >= TIED_FROM_S) & (ways["came_from"] != side)
            is_same[row] = True
            head = int(np.argmax(np.where(is_same, tracks["evidence_s"], -np.inf)))
            if not ways[head]["has_passed"] and not tracks[head]["is_lost"]:
                ways[row]["has_passed"] = False  # the head may yet turn back
                continue
            if -PAST_ENDS <= ways[row]["crossed_along"] <= 1 + PAST_ENDS:
                t_s, features = float(ways[row]["crossed_s"]), _summarise(self._moments[head])
                height_m = float(tracks[head]["height_sum_m"] / tracks[head]["height_weight"])
                passages.append(Passage(t_s, bool(side == INSIDE), height_m, features))
            ways["came_from"][is_same], ways["from_m"][is_same] = side, ways["inside_m"][is_same]
            ways["has_passed"][is_same], ways["was_counted"][is_same] = False, True
            ways["nearest_m"][is_same], self._moments[is_same] = np.inf, 0
        for row in np.flatnonzero(tracks["is_lost"]):
            if tracks[row]["heir"] != NONE:
                self._moments[tracks[row]["heir"]] += self._moments[row]
            self._moments[row] = 0
        self.tracks.remove_lost()
        return sorted(passages, key=lambda passage: passage.t_s)


def _summarise(moments: Floats) -> ReidFeatures:
    has_colour = moments[WITH_COLOUR, 0, 0] > 0
    sums = moments[WITH_COLOUR if has_colour else ALL_FRAMES]
    frames = int(sums[0, 0])
    mean = sums[0, 1:] / max(frames, 1)
    scatter = sums[1:, 1:] - frames * np.outer(mean, mean)
    if not has_colour:
        mean[SHAPES if frames else 0 :] = np.nan
    return ReidFeatures(frames, mean, scatter)


@lean_kernel
def _advance(tracks: TrackRows, sill: Floats, sight_m: float, ways: WayRows) -> bool:
    """Returns whether any track has passed or is lost."""
    for row in range(len(tracks)):
        if tracks[row]["peak"] != UNPAIRED:
            _follow(tracks[row], sill, ways[row])
    for row in range(len(tracks)):
        if tracks[row]["is_lost"] and tracks[row]["heir"] != NONE:
            _inherit(ways[row], ways[tracks[row]["heir"]])
    has_finished = False
    for row in range(len(tracks)):
        track, way = tracks[row], ways[row]
        if track["id"] and track["heir"] == NONE:
            _judge(track, sill, sight_m, way)
        has_finished |= way["has_passed"] or track["is_lost"]
    return has_finished


@lean_kernel
def _follow(track: Row, sill: Floats, way: Row) -> None:
    t_s, inside_m = track["seen_s"], _project(sill[ACROSS], track)
    if way["id"] != track["id"]:
        way["id"], way["came_from"], way["was_counted"] = track["id"], UNKNOWN, False
        way["inside_m"], way["nearest_m"] = inside_m, np.inf
        way["from_m"], way["from_s"] = inside_m, t_s
    has_crossed = (inside_m > 0) != (way["inside_m"] > 0)
    if has_crossed or abs(inside_m) < way["nearest_m"]:
        way["nearest_m"], way["crossed_s"] = 0.0 if has_crossed else abs(inside_m), t_s
        way["crossed_along"] = _project(sill[ALONG], track) / _project(sill[RANGE], track)
    if has_crossed:
        way["crossed_s"] -= (t_s - way["seen_s"]) * inside_m / (inside_m - way["inside_m"])
    way["inside_m"], way["seen_s"] = inside_m, t_s


@lean_kernel
def _inherit(way: Row, heir: Row) -> None:
    """A young track that takes over an older one's head came from where that one did."""
    is_young = heir["seen_s"] - heir["from_s"] < 2 * FIRST_S and not heir["was_counted"]
    if not (is_young and way["from_s"] < heir["from_s"]):
        return
    heir["from_m"], heir["from_s"] = way["from_m"], way["from_s"]
    heir["came_from"], heir["was_counted"] = way["came_from"], way["was_counted"]
    if way["nearest_m"] < heir["nearest_m"]:
        heir["nearest_m"], heir["crossed_s"] = way["nearest_m"], way["crossed_s"]
        heir["crossed_along"] = way["crossed_along"]


@lean_kernel
def _judge(track: Row, sill: Floats, sight_m: float, way: Row) -> None:
    inside_m, age_s = way["inside_m"], way["seen_s"] - way["from_s"]
    beyond_m = max(inside_m - max(sight_m, 0.0), min(sight_m, 0.0) - inside_m)  # both lines
    if beyond_m > FAR_M:
        track["evidence_s"] = min(track["evidence_s"], CONFIRM_EVIDENCE_S)
        track["is_sure"] = False
    height_m = track["height_sum_m"] / track["height_weight"]
    has_left = track["is_cut"] and track["height_m"] < height_m - HEAD_GONE_M
    is_clear = beyond_m > PAST_SIGHT_M and (abs(inside_m) >= FULL_M or has_left)
    if way["came_from"] == UNKNOWN and (age_s >= FIRST_S or is_clear or track["is_lost"]):
        inward_mps = (inside_m - way["from_m"]) / max(age_s, 1e-3)
        way["came_from"] = _end_side(way["from_m"], -inward_mps, sight_m)
    if track["is_lost"]:
        inward_mps = sill[ACROSS, 0] * track["vx_mps"] + sill[ACROSS, 1] * track["vy_mps"]
        # Any other track that is lost here may be a shoulder.
        if track["is_cut"] or track["is_sure"] or beyond_m > PAST_SIGHT_M:
            _decide(track, _end_side(inside_m, inward_mps, sight_m), way)
    elif is_clear or (abs(inside_m) > STAYING_M and way["seen_s"] - way["crossed_s"] > STAYING_S):
        _decide(track, _side(inside_m), way)


@lean_kernel
def _end_side(inside_m: float, inward_mps: float, sight_m: float) -> int:
    """Between the two lines, an end of a track belongs to the side that it leads on to."""
    is_between = min(sight_m, 0.0) <= inside_m <= max(sight_m, 0.0)
    return _side(inward_mps if is_between and abs(inward_mps) > MOVING_MPS else inside_m)


@lean_kernel
def _settle(tracks: TrackRows, ways: WayRows) -> None:
    for row in range(len(tracks)):
        way = ways[row]
        if way["came_from"] == UNKNOWN:
            way["came_from"] = _side(way["from_m"])
        _decide(tracks[row], _side(way["inside_m"]), way)


@lean_kernel
def _side(inward: float) -> int:
    return INSIDE if inward > 0 else OUTSIDE


@lean_kernel
def _decide(track: Row, side: int, way: Row) -> None:
    has_travelled = side * (way["inside_m"] - way["from_m"]) >= MIN_TRAVEL_M
    is_person = track["is_sure"] or track["evidence_s"] >= COUNT_EVIDENCE_S
    way["has_passed"] = side == -way["came_from"] and has_travelled and is_person


@lean_kernel
def _project(row: Floats, track: Row) -> float:
    return float(row[0] * track["x_m"] + row[1] * track["y_m"] + row[2] * track["top_m"] + row[3])


@lean_kernel
def _accumulate_features(
    peaks: PeakRows, features: Floats, tracks: TrackRows, moments: Floats
) -> None:
    for row in range(len(tracks)):
        index = tracks[row]["peak"]
        if index == UNPAIRED or peaks[index]["is_cut"] or peaks[index]["head"] < CLEAR_HEAD:
            continue
        values = features[index]
        for kind in range(1 if math.isnan(values[SHAPES]) else 2):
            size = 1 + (FEATURES if kind == WITH_COLOUR else SHAPES)
            for i in range(size):
                for j in range(size):
                    first, second = values[i - 1] if i else 1.0, values[j - 1] if j else 1.0
                    moments[row, kind, i, j] += first * second
