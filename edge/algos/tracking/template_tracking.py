"""Follows tracks by template matching where the detector gives nothing: skips, and misses."""

import math

from edge.algos import patch
from edge.algos.boxes import PERSON
from edge.algos.kalman import VALUE_VARIANCE
from edge.algos.kernel import Image, lean_kernel
from edge.algos.track_life import TENTATIVE
from edge.algos.tracking import motion
from edge.algos.tracking.table import CENTRE_Y, Track, Tracks

FOLLOW_STEP = 0.039  # the search's first step, in box sizes
FOLLOW_EVERY_S = 0.09  # for a track that moves less than that step; its filter does between
FOLLOW_SIGMA = 0.048  # a match's measurement noise, in box sizes
NEW_S = 0.15  # a younger track is searched for as far as its filter allows
STILL_SPEED_PER_S = 0.15  # box sizes; a slower track is standing
FOLLOW_MISMATCH = 16.0  # grey levels; a worse match does not move a track
HOLD_MISMATCH = 13.0  # grey levels; a worse match does not keep a missed track
HOLD_SUPPORT = 0.1  # of its box must be foreground, or what matches is the background itself
LONGEST_HOLD_S = 300.0  # in case what is held is a piece of pavement


@lean_kernel
def remember(tracks: Tracks, image: Image) -> None:
    """Copy the pixels of the tracks that the detector has just found."""
    for track in tracks:
        if track["missed_s"] == track["held_s"] == track["unsearched_s"] == 0:
            patch.copy_patch(image, track["box_px"], track["patch"])


@lean_kernel
def follow(tracks: Tracks, image: Image) -> None:
    """Each frame is matched to the last detection, not the last frame, so nothing drifts."""
    for track in tracks:
        if track["missed_s"] > 0:  # its box shows whatever occludes it
            continue
        coasted_s = track["coasted_s"]
        has_moved = coasted_s * motion.speed_per_s(track) >= FOLLOW_STEP
        if coasted_s >= FOLLOW_EVERY_S or has_moved or (coasted_s and track["age_s"] < NEW_S):
            track["coasted_s"] = 0.0
            _move_to_patch(track, image, FOLLOW_MISMATCH)


@lean_kernel
def follow_newborn(tracks: Tracks, image: Image) -> None:
    """On a slow board the next pass is a vehicle's second frame, and its speed is needed first."""
    for track in tracks:
        if track["coasted_s"] == track["age_s"] and track["class"] != PERSON:
            _move_to_patch(track, image, FOLLOW_MISMATCH)


@lean_kernel
def hold_standing(tracks: Tracks, image: Image) -> None:
    """Keep someone who walked in and stopped, for as long as the picture still shows them."""
    for track in tracks:
        is_missed = track["missed_s"] > 0 and track["unsearched_s"] == 0
        if not is_missed or track["id"] == TENTATIVE or not track["travelled"]:
            continue
        if motion.speed_per_s(track) > STILL_SPEED_PER_S or track["held_s"] > LONGEST_HOLD_S:
            continue
        if track["support"] >= HOLD_SUPPORT and _move_to_patch(track, image, HOLD_MISMATCH):
            track["held_s"] += track["missed_s"]
            track["missed_s"] = 0.0


@lean_kernel
def _move_to_patch(track: Track, image: Image, largest_mismatch: float) -> bool:
    box, size_px = track["box_px"], motion.size_px(track["box_px"])
    # A new track's speed is unknown, and these matches measure it before the next pass.
    sigma_px = math.sqrt(track["axes"][CENTRE_Y, VALUE_VARIANCE])
    is_unsure = track["missed_s"] == 0 and track["age_s"] - track["coasted_s"] < NEW_S
    step_px = max(FOLLOW_STEP * size_px, is_unsure * sigma_px / 2)
    reach_y = patch.FIRST_REACH if is_unsure else 1
    x_px, y_px, mismatch = patch.find_patch(image, box, track["patch"], step_px, reach_y)
    if mismatch < largest_mismatch:
        motion.correct_centre(track, x_px, y_px, FOLLOW_SIGMA * size_px)
    return mismatch < largest_mismatch
