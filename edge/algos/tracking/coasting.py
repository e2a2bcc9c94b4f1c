"""For how long each track can do without a detection pass."""

import math

from edge.algos.boxes import PERSON
from edge.algos.kalman import VALUE_VARIANCE
from edge.algos.kernel import Floats, lean_kernel
from edge.algos.track_life import TENTATIVE
from edge.algos.tracking import sizes
from edge.algos.tracking.confirmation import STEADY_SCORE
from edge.algos.tracking.lifecycle import BIRTH_SUPPORT
from edge.algos.tracking.motion import size_px, speed_per_s
from edge.algos.tracking.table import CENTRE_X, Track, Tracks, is_static_clutter
from edge.algos.tracking.template_tracking import STILL_SPEED_PER_S

UNCERTAIN_SIGMA = 0.045  # box sizes; a track whose centre is less sure wants a pass at once
SOUGHT_S = 0.5  # and so does one that has been missing for less than this
USUAL_COAST_S = 0.4
STANDING_COAST_S = 0.7  # for a road user who stands in clear view
WALKING_PER_S = 1.5  # box sizes; a faster person is running or riding


@lean_kernel
def allowed_coast_s(track: Track, size_sums: Floats) -> float:
    """Infinite for what is probably no road user: the routine full passes are enough for that."""
    if track["id"] == TENTATIVE and not track["travelled"]:
        is_fixed = is_static_clutter(track) and track["support"] < BIRTH_SUPPORT
        is_odd = sizes.is_implausible(size_sums, track["class"], track["box_px"])
        return math.inf if is_fixed or is_odd else USUAL_COAST_S
    if track["missed_s"] > 0:
        return 0.0 if track["missed_s"] < SOUGHT_S else USUAL_COAST_S
    if track["shown"] and track["score"] >= STEADY_SCORE and speed_per_s(track) < STILL_SPEED_PER_S:
        return STANDING_COAST_S
    sigma_px = math.sqrt(track["axes"][CENTRE_X, VALUE_VARIANCE])
    return 0.0 if sigma_px > UNCERTAIN_SIGMA * size_px(track["box_px"]) else USUAL_COAST_S


@lean_kernel
def is_any_due(tracks: Tracks, since_frame_s: float, size_sums: Floats) -> bool:
    is_due = False
    for track in tracks:
        is_due |= track["unsearched_s"] + since_frame_s >= allowed_coast_s(track, size_sums)
    return is_due


@lean_kernel
def is_walker(track: Track) -> bool:
    return bool(track["class"] == PERSON) and speed_per_s(track) <= WALKING_PER_S


@lean_kernel
def has_only_walkers(tracks: Tracks) -> bool:
    """At least one is shown, and nothing else is seen to travel."""
    walkers = others = 0
    for track in tracks:
        walkers += track["shown"] and is_walker(track)
        others += track["travelled"] and track["missed_s"] == 0 and not is_walker(track)
    return walkers > 0 and others == 0
