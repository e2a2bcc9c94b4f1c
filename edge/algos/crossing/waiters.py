"""Keeps the call for whoever waits, until they are seen to leave or their place is seen empty.

The tracker reports only those whom it is sure of, and only while it sees them. A waiter may be
hidden by a bus, or be too small for the detector ever to be sure of. So each track in a waiting
area gets a row here, which outlives the track. When the table is full, a newcomer is turned away
and counted.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from edge.algos.boxes import BICYCLE, MOTORCYCLE, PERSON, Y1, Y2, feet_px
from edge.algos.crossing.people import KERB_M, WAITING_MARGIN_M
from edge.algos.crossing.site import Site, from_waiting_m
from edge.algos.ground import Ground
from edge.algos.kernel import Floats, kernel
from edge.algos.tracking.table import Tracks

MAX_WAITERS = 64
LEAST_SCORE = 0.35  # the mean over its passes, for a track that the tracker has not confirmed
LEAST_PASSES = 3  # that found it
SHORTEST = 0.5  # of an adult's height: a child, or an adult seen steeply from above
TALLEST = 1.6
SHORTEST_RIDER = 0.75  # a bicycle with nobody on it is lower
STANDING_M = 0.4  # whoever stays within this of one spot stands
SAME_PLACE_M = 1.0  # a new track this near a lost waiter is that waiter
UNSEEN_S = 8.0  # for which a call is kept where no picture can show the place empty
UNSEEN_PASSES = 2  # and at least this many detection passes
HIDDEN_S = 60.0  # for which it is kept while something is in the place
EMPTY_S = 0.5  # for which the place must look empty
FORGET_S = 1.0  # a track that has not yet called
LONGEST_STEP_S = 1.0  # a longer gap had no pictures, and shows nothing
IsEmpty = Callable[[Floats], bool | None]  # of a box; None where it cannot be told
Standing = Callable[[int, int], tuple[bool, bool]]  # does an id wait at, or come to, a crosswalk?


@dataclass(slots=True)
class Waiter:
    key: int  # of its track
    crosswalk: int
    spot_m: Floats
    box_px: Floats
    arrived_s: float  # at the spot
    seen_s: float
    passes: int = 0  # that found it, less those that did not
    has_stood: bool = False  # it calls, seen or not
    was_coming: bool = False  # it calls once it is lost
    stands_out: bool = False  # from the empty street, which can then show that they have gone
    unseen_s: float = 0.0
    unseen_passes: int = 0
    empty_s: float = 0.0

    @property
    def calls(self) -> bool:
        return self.has_stood or (self.was_coming and self.unseen_s > 0)


class Waiters:
    def __init__(self, site: Site, ground: Ground, wait_s: float) -> None:
        self.rows: list[Waiter] = []
        self.overflow = 0
        self._site, self._ground, self._wait_s = site, ground, wait_s
        self._t_s = -math.inf

    def calls(self, crosswalk: int) -> bool:
        return any(row.calls and row.crosswalk == crosswalk for row in self.rows)

    def update(
        self,
        t_s: float,
        tracks: Tracks,
        is_pass: bool,
        standing: Standing,
        is_empty: IsEmpty | None,
    ) -> None:
        """`is_empty` is None during a fault, when not finding someone shows nothing."""
        dt_s, self._t_s = min(t_s - self._t_s, LONGEST_STEP_S), t_s
        if len(tracks):
            self._see(t_s, tracks[tracks["missed_s"] == 0], is_pass, standing)
        if is_empty is None:
            return
        for row in self.rows:
            if is_pass and row.seen_s == t_s and (row.has_stood or row.was_coming):
                row.stands_out = is_empty(row.box_px) is False
        self.rows = [
            row for row in self.rows if row.seen_s == t_s or _is_kept(row, dt_s, is_pass, is_empty)
        ]

    def _see(self, t_s: float, tracks: Tracks, is_pass: bool, standing: Standing) -> None:
        feet = feet_px(tracks["box_px"])
        places_m = self._ground.to_ground(feet)
        distances_m = _from_waiting_areas_m(self._site, places_m)
        keys = np.where(tracks["serial"] > 0, tracks["serial"], tracks["id"]).tolist()
        self.rows = [
            row
            for row in self.rows
            if row.key not in keys or distances_m[keys.index(row.key), row.crosswalk] <= KERB_M
        ]
        for index, crosswalk in np.argwhere(distances_m <= KERB_M).tolist():
            track, place_m = tracks[index], places_m[index]
            if track["class"] not in (PERSON, BICYCLE, MOTORCYCLE):
                continue
            row = self._row_for(t_s, keys[index], crosswalk, place_m, track, keys)
            if row is None:
                continue
            if math.dist(place_m, row.spot_m) > STANDING_M:
                row.spot_m, row.arrived_s = place_m, t_s
            row.box_px, row.seen_s = track["box_px"].copy(), t_s
            row.unseen_s = row.empty_s = row.unseen_passes = 0
            row.passes += is_pass and bool(track["unsearched_s"] == 0)
            row.was_coming = False
            if track["shown"] and track["class"] == PERSON:
                is_waiting, row.was_coming = standing(int(track["id"]), crosswalk)
                row.has_stood |= is_waiting
            elif not row.has_stood and distances_m[index, crosswalk] < WAITING_MARGIN_M:
                has_stayed = t_s - row.arrived_s >= self._wait_s and row.passes >= LEAST_PASSES
                row.has_stood = has_stayed and self._is_credible(track, feet[index])

    def _row_for(
        self, t_s: float, key: int, crosswalk: int, place_m: Floats, track: np.void, seen: list[int]
    ) -> Waiter | None:
        """A passer's track is older than the loss, so it cannot take a hidden waiter away."""
        rows = [row for row in self.rows if row.crosswalk == crosswalk]
        for row in rows:
            if row.key == key:
                return row
        for row in rows:
            is_new = track["age_s"] < t_s - row.seen_s
            if is_new and row.key not in seen and math.dist(place_m, row.spot_m) < SAME_PLACE_M:
                row.key, row.has_stood = key, row.calls
                return row
        if len(self.rows) == MAX_WAITERS:
            self.overflow += 1
            return None
        self.rows.append(Waiter(key, crosswalk, place_m, track["box_px"], t_s, t_s))
        return self.rows[-1]

    def _is_credible(self, track: np.void, foot_px: Floats) -> bool:
        """Of a person's size. A two-wheeler must have been ridden or wheeled there."""
        height = (track["box_px"][Y2] - track["box_px"][Y1]) / self._ground.person_px(foot_px[None])
        if track["class"] == PERSON:
            return bool(track["score"] >= LEAST_SCORE and SHORTEST <= height[0] <= TALLEST)
        return bool(track["shown"] and track["travelled"] and height[0] >= SHORTEST_RIDER)


def _is_kept(row: Waiter, dt_s: float, is_pass: bool, is_empty: IsEmpty) -> bool:
    row.unseen_s += dt_s
    row.unseen_passes += is_pass
    row.passes = max(row.passes - is_pass, 0)
    if not row.calls:
        return row.unseen_s < FORGET_S
    looks_empty = is_empty(row.box_px) if row.stands_out else None
    row.empty_s = row.empty_s + dt_s if looks_empty else 0.0
    if row.empty_s >= EMPTY_S and row.unseen_passes:
        return False
    patience_s = UNSEEN_S if looks_empty is None else HIDDEN_S
    return row.unseen_s < patience_s or row.unseen_passes < UNSEEN_PASSES


@kernel
def _from_waiting_areas_m(site: Site, places_m: Floats) -> Floats:
    """[place, crosswalk]; infinite above the horizon."""
    distances_m = np.full((len(places_m), site.crosswalk_count), math.inf)
    for index, (x_m, y_m) in enumerate(places_m):
        for crosswalk in range(site.crosswalk_count):
            if not math.isnan(x_m):
                distances_m[index, crosswalk] = from_waiting_m(site, crosswalk, x_m, y_m)
    return distances_m
