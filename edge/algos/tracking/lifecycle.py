"""When a track is born and deleted, and what each detection pass teaches it.

A signboard that the detector takes for a person is never confirmed. It stays in the table as static
clutter and absorbs its own detections, which would otherwise capture the track of a passer-by.
"""

import math

from edge.algos import appearance
from edge.algos.assignment import UNPAIRED
from edge.algos.boxes import CLASS, SCORE, X1, X2, Y1, Y2, area, iou, shared_area
from edge.algos.kernel import Bools, Floats, Floats32, Ints, lean_kernel
from edge.algos.track_life import TENTATIVE, is_duplicate, keep
from edge.algos.tracking import classes, motion
from edge.algos.tracking.confirmation import BORDER, MOVING_SCORE, SURE_SCORE
from edge.algos.tracking.table import Track, Tracks, is_static_clutter

BIRTH_SCORE = 0.33  # a weaker box starts a track only on foreground
BIRTH_SUPPORT = 0.2  # the share of such a box that must be foreground
DUPLICATE_SHARE = 0.5  # a box with more of its area inside a track is a duplicate
TRAVEL = 0.11  # box sizes from its origin, to count as having travelled
CLUTTER_TRAVEL = 0.5  # the same, for static clutter
TENTATIVE_MEMORY_S = 0.3  # a track that is tentative, or out of view, is deleted if missed longer
SUPPORTED_MEMORY_S = 1.0  # the same, for a tentative track on foreground
MEMORY_S = 3.5  # the same, for a confirmed track
CLUTTER_MEMORY_S = 30.0  # the same, for static clutter
SCORE_MEMORY_S = 0.86  # the time constant of a track's mean score
CLUTTER_SCORE_MEMORY_S = 5.0
APPEARANCE_MEMORY_S = 0.92
CLEAR_VIEW_CROWDING = 0.3  # a more crowded box shows someone else's colours too
IN_VIEW_SHARE = 0.25  # of its box; a missed track with less in the picture has left it
SEARCHED_SHARE = 0.95  # of that part of its box must be in what a pass read
SUPPORT_MEMORY_S = 0.5
VOTE_MEMORY_S = 3.0


@lean_kernel
def mark_searched(tracks: Tracks, searched_px: Floats, view_px: Floats, detections: Floats) -> None:
    """A pass says nothing of a track that was in none of the parts that it read."""
    for track in tracks:
        box, is_searched = track["box_px"], False
        in_view = shared_area(box, view_px)
        for part in searched_px:
            is_searched |= shared_area(box, part) >= SEARCHED_SHARE * in_view
        for detection in detections[: 0 if is_searched else len(detections)]:
            is_searched |= iou(box, detection) >= DUPLICATE_SHARE
        track["pass_gap_s"] = track["unsearched_s"] if is_searched else 0.0
        if is_searched:
            track["unsearched_s"] = track["coasted_s"] = 0.0


@lean_kernel
def apply_pairs(
    tracks: Tracks,
    choices: Ints,
    detections: Floats,
    appearances: Floats32,
    crowding: Floats,
    view_px: Floats,
) -> None:
    for index, track in enumerate(tracks):
        column, score, since_pass_s = choices[index], 0.0, track["pass_gap_s"]
        track["detection"] = column
        if since_pass_s == 0:
            continue
        if column == UNPAIRED:
            track["missed_s"] += since_pass_s
        else:
            score = detections[column, SCORE]
            motion.correct(track, detections[column], crowding[column])
            track["missed_s"] = track["held_s"] = 0.0
            detections[column, CLASS] = classes.seen_class(
                track["votes"], detections[column, CLASS], motion.speed_per_s(track)
            )
            _vote(track, detections[column], math.exp(-since_pass_s / VOTE_MEMORY_S))
            if len(appearances) and crowding[column] < CLEAR_VIEW_CROWDING:
                share = _mean_weight(track, since_pass_s, APPEARANCE_MEMORY_S)
                appearance.blend(track["appearance"], appearances[column], share * score)
            _note_travel(track, view_px)
        memory_s = CLUTTER_SCORE_MEMORY_S if is_static_clutter(track) else SCORE_MEMORY_S
        track["score"] += _mean_weight(track, since_pass_s, memory_s) * (score - track["score"])
        track["best_score"] = (
            track["score"] if track["id"] == TENTATIVE else max(track["best_score"], track["score"])
        )


@lean_kernel
def note_support(tracks: Tracks, supports: Floats) -> None:
    for index, track in enumerate(tracks):
        share = _mean_weight(track, track["pass_gap_s"], SUPPORT_MEMORY_S)
        track["support"] += share * (supports[index] - track["support"])


@lean_kernel
def forget(tracks: Tracks, view_px: Floats) -> int:
    """Close up the table over the tracks that are gone; returns how many remain."""
    count = 0
    for index, track in enumerate(tracks):
        if is_static_clutter(track):
            memory_s = CLUTTER_MEMORY_S
        elif shared_area(track["box_px"], view_px) < IN_VIEW_SHARE * area(track["box_px"]):
            memory_s = TENTATIVE_MEMORY_S
        elif track["id"] != TENTATIVE and track["best_score"] < MOVING_SCORE:
            memory_s = SUPPORTED_MEMORY_S  # it was never seen well enough to be known again
        elif track["id"] == TENTATIVE:
            is_moving = track["travelled"] and track["support"] >= BIRTH_SUPPORT
            memory_s = SUPPORTED_MEMORY_S if is_moving else TENTATIVE_MEMORY_S
        else:
            memory_s = MEMORY_S / track["pace"]
        if track["missed_s"] <= memory_s:
            count = keep(tracks, index, count)
    return count


@lean_kernel
def renew(
    table: Tracks,
    count: int,
    view_px: Floats,
    detections: Floats,
    appearances: Floats32,
    supports: Floats,
    paired: Bools,
) -> tuple[int, int]:
    """Deletes the tracks that are gone, and starts one for each unpaired box.

    Returns the new count, and how many tracks a full table turned away or gave up.
    """
    paired.fill(False)
    for track in table[:count]:
        if track["detection"] != UNPAIRED:
            paired[track["detection"]] = True
    count, overflow = forget(table[:count], view_px), 0
    for column, detection in enumerate(detections):
        if paired[column] or (detection[SCORE] < BIRTH_SCORE and supports[column] < BIRTH_SUPPORT):
            continue
        live, is_weak = table[:count], detection[SCORE] < SURE_SCORE
        if is_weak and is_duplicate(detection, live, live["class"], DUPLICATE_SHARE):
            continue
        row = count
        if count < len(table):
            count += 1
        else:
            overflow += 1
            row = int(table["missed_s"].argmax())
            if table[row]["missed_s"] == 0:
                continue
        start(table[row], detection)
        table[row]["detection"], table[row]["support"] = column, supports[column]
        if len(appearances):
            appearance.blend(table[row]["appearance"], appearances[column], 1.0)
    return count, overflow


@lean_kernel
def start(track: Track, detection: Floats) -> None:
    motion.start(track, detection)
    for edge in range(SCORE):
        track["origin_px"][edge] = detection[edge]
    track["id"] = track["serial"] = TENTATIVE
    track["class"], track["detection"] = int(detection[CLASS]), UNPAIRED
    track["score"] = track["best_score"] = detection[SCORE]
    track["travelled"] = False
    track["age_s"] = track["missed_s"] = track["held_s"] = 0.0
    track["coasted_s"] = track["unsearched_s"] = track["pass_gap_s"] = 0.0
    track["support"], track["travel"], track["pace"] = 0.0, 0.0, 1.0
    _vote(track, detection, 0.0)


@lean_kernel
def _vote(track: Track, detection: Floats, kept_share: float) -> None:
    votes = track["votes"]
    for index in range(len(votes)):
        votes[index] *= kept_share
    votes[int(detection[CLASS])] += detection[SCORE]
    track["class"] = classes.voted_class(votes)


@lean_kernel
def _mean_weight(track: Track, dt_s: float, memory_s: float) -> float:
    """A running mean's weight for the newest value; a plain mean while the track is young."""
    return float(max(1 - math.exp(-dt_s / memory_s), dt_s / (track["age_s"] + dt_s)))


@lean_kernel
def _note_travel(track: Track, view_px: Floats) -> None:
    """Both opposite edges must have moved: a box that only grows has not travelled.

    For someone who entered at a side of the picture, the inner edge alone counts.
    """
    box, origin = track["box_px"], track["origin_px"]
    across_px = _common_shift(box[X1] - origin[X1], box[X2] - origin[X2])
    if origin[X1] < view_px[X1] + BORDER * (origin[X2] - origin[X1]):
        across_px = max(across_px, box[X2] - origin[X2])
    if origin[X2] > view_px[X2] - BORDER * (origin[X2] - origin[X1]):
        across_px = max(across_px, origin[X1] - box[X1])
    down_px = _common_shift(box[Y1] - origin[Y1], box[Y2] - origin[Y2])
    track["travel"] = math.hypot(across_px, down_px) / motion.size_px(box)
    if track["travel"] > (CLUTTER_TRAVEL if is_static_clutter(track) else TRAVEL):
        track["travelled"] = True


@lean_kernel
def _common_shift(a: float, b: float) -> float:
    return min(abs(a), abs(b)) if a * b > 0 else 0.0
