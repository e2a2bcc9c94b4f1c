"""When a track is believed to be a road user, and when it is shown.

The evidence is in log-odds. The detector's errors on something that stands are the same in every
frame, so its mean score is all that a standing track has, and that must be high. Motion is
independent evidence: a track that has travelled, over foreground and at a plausible size, is
confirmed at a far lower score. A shadow or a pool of light moves too, but gets no boxes.
"""

import math

from edge.algos.boxes import X1, X2, area, shared_area
from edge.algos.kernel import Floats, lean_kernel
from edge.algos.track_life import TENTATIVE
from edge.algos.tracking import classes, sizes
from edge.algos.tracking.table import Track, Tracks

SURE_SCORE = 0.8  # the mean score that confirms any track, even one of an odd size
STEADY_SCORE = 0.65  # confirms one that is STEADY_S old
STEADY_S = 0.4
MOVING_SCORE = 0.5  # confirms one that has begun to move; this is even odds
MOTION_EVIDENCE = 2.0  # at most, which lowers that score to 0.12
FULL_TRAVEL = 0.5  # box sizes; less travel gives less evidence
TRAVEL_S = 2.0  # in which whoever really moves has come half that far
FULL_SUPPORT = 0.3  # of the box; less foreground gives less evidence
PART_SHARE = 0.5  # a weak track with more of its box inside a confirmed one is a part of that
COAST_S = 0.3  # for which a missed track is still shown: a walker may miss one pass
OCCLUDED_COAST_S = 0.8  # the same, while it is occluded
OCCLUDED_SHARE = 0.5  # of its area, covered by a detected track
BORDER = 0.1  # box widths; a box that is nearer to a side of the picture touches it


@lean_kernel
def confirm_and_show(
    tracks: Tracks, view_px: Floats, size_sums: Floats, last_serial: int, last_id: int
) -> tuple[int, int]:
    """Returns the last serial and the last id given."""
    for track in tracks:
        if track["serial"] == TENTATIVE:
            last_serial += 1
            track["serial"] = last_serial
        is_new = track["id"] == TENTATIVE and track["missed_s"] == 0
        if is_new and _is_road_user(track, tracks, size_sums):
            last_id += 1
            track["id"] = last_id
        track["shown"] = track["id"] != TENTATIVE and _is_present(track, tracks, view_px)
    return last_serial, last_id


@lean_kernel
def _is_road_user(track: Track, tracks: Tracks, size_sums: Floats) -> bool:
    score = track["score"]
    if score >= SURE_SCORE:
        return True
    if sizes.is_implausible(size_sums, track["class"], track["box_px"]):
        return False
    if not track["travelled"]:
        return bool(score >= STEADY_SCORE and track["age_s"] >= STEADY_S)
    if score >= MOVING_SCORE:
        return True
    if _is_part(track, tracks):
        return False
    motion = min(track["travel"] / FULL_TRAVEL, 1.0) * min(track["support"] / FULL_SUPPORT, 1.0)
    return bool(score > 0 and math.log(score / (1 - score)) + MOTION_EVIDENCE * motion >= 0)


@lean_kernel
def _is_part(track: Track, tracks: Tracks) -> bool:
    """As a lorry's cab, a driver, or a second box around one car."""
    box = track["box_px"]
    for other in tracks:
        if other["id"] != TENTATIVE and other["missed_s"] <= COAST_S:
            is_like = classes.pairing_cost(float(track["class"]), float(other["class"])) == 0
            smaller = min(area(box), area(other["box_px"])) if is_like else area(box)
            if shared_area(box, other["box_px"]) > PART_SHARE * smaller:
                return True
    return False


@lean_kernel
def _is_present(track: Track, tracks: Tracks, view_px: Floats) -> bool:
    if not track["travelled"] and track["score"] < MOVING_SCORE:
        return False  # one lucky score does not keep a signboard on show
    is_weak = track["best_score"] < MOVING_SCORE
    if is_weak and track["age_s"] > TRAVEL_S and track["travel"] < FULL_TRAVEL / 2:
        return False  # it was confirmed for its travel alone, and is back where it began
    if track["missed_s"] == 0:
        return True
    box = track["box_px"]
    if min(box[X1], view_px[X2] - box[X2]) < BORDER * (box[X2] - box[X1]):
        return False  # it has most likely left
    if track["age_s"] < 2 * track["missed_s"]:
        return False  # too little was seen of its motion to coast on it
    for other in tracks:
        in_front = other["missed_s"] == 0
        if in_front and shared_area(box, other["box_px"]) > OCCLUDED_SHARE * area(box):
            return bool(track["missed_s"] <= OCCLUDED_COAST_S / track["pace"])
    return bool(track["missed_s"] <= COAST_S / track["pace"])
