"""The cost of associating a detection with a track: roughly a negative log-likelihood ratio.

Weak boxes take part, as in ByteTrack (Zhang et al. 2022), but through a cost rather than a
second round: they can continue a track that they fit closely, and seldom revive a lost one.
"""

import math

from edge.algos import appearance
from edge.algos.assignment import NEVER
from edge.algos.boxes import CLASS, PERSON, SCORE, area, iou, shared_area
from edge.algos.kalman import VALUE, VALUE_VARIANCE
from edge.algos.kernel import Floats, Floats32, lean_kernel
from edge.algos.track_life import TENTATIVE
from edge.algos.tracking import classes, motion
from edge.algos.tracking.confirmation import MOVING_SCORE
from edge.algos.tracking.table import CENTRE_X, CENTRE_Y, Track, Tracks, is_static_clutter

GATE_SIGMAS = 5.0  # of the innovation, on each axis
TAIL_WEIGHT = 4.0  # Student's t: boxes jump more often than a Gaussian allows
CROWDING_SCORE = 0.4  # weaker boxes are mostly duplicates of a strong one, and crowd nobody
PAIR_REWARD = 6.8  # a pair is made only if its costs add up to less
TENTATIVE_COST = 1.8  # so that a confirmed track has first claim on a box
CENTRE_WEIGHT = 0.67
SIZE_WEIGHT = 0.59
VARIANCE_WEIGHT = 0.29  # of log(S / R) / 2: a track that is unsure of its place pays more
OVERLAP_WEIGHT = 1.6  # of 1 - IoU
APPEARANCE_WEIGHT = 13.0
USUAL_DIFFERENCE = 0.25  # of appearance; a smaller one lowers the cost
WEAKNESS_WEIGHT = 3.0  # of 1 - score
LOST_WEAKNESS_WEIGHT = 4.7  # the same, for a track that the last pass missed
LOST_REACH = 0.5  # box sizes, and as much again of the way that it has coasted
CLEAR_SCORE = 0.6  # a tentative track with a lower mean score pays less for a weak box


@lean_kernel
def measure_crowding(detections: Floats, crowding: Floats) -> None:
    """The largest share of each box that another one covers."""
    for index, box in enumerate(detections):
        covered = 0.0
        for other in range(len(detections)):
            if other != index and detections[other, SCORE] >= CROWDING_SCORE:
                covered = max(covered, shared_area(box, detections[other]))
        crowding[index] = covered / area(box)


@lean_kernel
def fill_costs(tracks: Tracks, detections: Floats, appearances: Floats32, costs: Floats) -> None:
    """`appearances` has a row for each detection, or no rows where there is no picture."""
    for row, track in enumerate(tracks):
        for column, detection in enumerate(detections):
            cost = _motion_cost(track, detection) if track["pass_gap_s"] else NEVER
            if cost < NEVER and len(appearances):
                difference = appearance.difference(track["appearance"], appearances[column])
                cost += APPEARANCE_WEIGHT * (difference - USUAL_DIFFERENCE)
            costs[row, column] = cost


@lean_kernel
def _motion_cost(track: Track, detection: Floats) -> float:
    cost = classes.pairing_cost(float(track["class"]), detection[CLASS]) - PAIR_REWARD
    if cost > NEVER / 2 or _has_strayed(track, detection):
        return NEVER
    for axis, value in enumerate(motion.centre_and_size(detection)):
        state = track["axes"][axis]
        innovation, R = value - state[VALUE], motion.sigma_px(detection, axis, 0.0) ** 2
        squared_sigmas = innovation**2 / (state[VALUE_VARIANCE] + R)
        if squared_sigmas > GATE_SIGMAS**2:
            return NEVER
        misfit = TAIL_WEIGHT / 2 * math.log1p(squared_sigmas / TAIL_WEIGHT)
        if axis <= CENTRE_Y:
            log_ratio = math.log1p(state[VALUE_VARIANCE] / R) / 2
            cost += CENTRE_WEIGHT * misfit + VARIANCE_WEIGHT * log_ratio
        else:
            cost += SIZE_WEIGHT * misfit
    cost += OVERLAP_WEIGHT * (1 - iou(track["box_px"], detection))
    if is_static_clutter(track):  # it expects a weak box; a strong one is someone else
        return float(cost + LOST_WEAKNESS_WEIGHT * max(detection[SCORE] - track["score"], 0))
    weakness_weight = LOST_WEAKNESS_WEIGHT if track["missed_s"] > 0 else WEAKNESS_WEIGHT
    if track["id"] != TENTATIVE:
        # One that is no longer shown must not take the boxes of someone who stands beside it.
        is_doubted = not track["travelled"] and track["score"] < MOVING_SCORE
        return float(cost + weakness_weight * (1 - detection[SCORE]) + is_doubted * TENTATIVE_COST)
    expected_share = min(track["score"] / CLEAR_SCORE, 1.0)  # a weak newcomer expects weak boxes
    return float(cost + weakness_weight * (1 - detection[SCORE]) * expected_share + TENTATIVE_COST)


@lean_kernel
def _has_strayed(track: Track, detection: Floats) -> bool:
    """A lost vehicle keeps to its course, though its filter would soon allow the next lane too."""
    if track["missed_s"] == 0 or track["class"] == PERSON or track["id"] == TENTATIVE:
        return False
    x_px, y_px, _, _ = motion.centre_and_size(detection)
    axes, size_px = track["axes"], motion.size_px(track["box_px"])
    apart = math.hypot(x_px - axes[CENTRE_X, VALUE], y_px - axes[CENTRE_Y, VALUE]) / size_px
    return bool(apart > LOST_REACH * (1 + motion.speed_per_s(track) * min(track["missed_s"], 1.0)))
