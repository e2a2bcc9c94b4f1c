"""What it costs to say that a detection is a track: roughly a negative log-likelihood ratio.

Weak boxes take part, as in ByteTrack (Zhang et al. 2022), but through a price rather than a
second round: they can carry on a track that they fit closely, and seldom revive a lost one.
"""

import math

from edge.algos import appearance
from edge.algos.boxes import CLASS, SCORE, area, family, iou, shared_area
from edge.algos.kalman import VALUE, VALUE_VARIANCE
from edge.algos.kernel import Floats, Floats32, lean_kernel
from edge.algos.tracking import motion
from edge.algos.tracking.table import CENTRE_Y, UNNAMED, Track, Tracks, Tuning, is_scenery

NEVER = 1e6
GATE_SIGMAS = 5.0
TAIL_WEIGHT = 4.0  # Student's t: boxes jump more often than a Gaussian allows
CROWDING_SCORE = 0.4  # weaker boxes are mostly echoes of a strong one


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
def fill_costs(
    tracks: Tracks, detections: Floats, looks: Floats32, tuning: Tuning, costs: Floats
) -> None:
    """`looks` has a row for each detection, or none where there is no picture."""
    for row, track in enumerate(tracks):
        for column, detection in enumerate(detections):
            cost = _cost_of_place(track, detection, tuning)
            if cost < NEVER and len(looks):
                difference = appearance.difference(track["look"], looks[column])
                cost += tuning.look_weight * (difference - tuning.usual_look_difference)
            costs[row, column] = cost


@lean_kernel
def _cost_of_place(track: Track, detection: Floats, tuning: Tuning) -> float:
    if family(detection[CLASS]) != family(track["class"]):
        return NEVER
    cost = -tuning.pair_reward
    for axis, value in enumerate(motion.centre_and_size(detection)):
        state = track["axes"][axis]
        noise = motion.sigma_px(detection, axis, 0.0, tuning) ** 2
        squared_sigmas = (value - state[VALUE]) ** 2 / (state[VALUE_VARIANCE] + noise)
        if squared_sigmas > GATE_SIGMAS**2:
            return NEVER
        misfit = TAIL_WEIGHT / 2 * math.log1p(squared_sigmas / TAIL_WEIGHT)
        if axis <= CENTRE_Y:
            vagueness = math.log1p(state[VALUE_VARIANCE] / noise) / 2
            cost += tuning.centre_weight * misfit + tuning.vagueness_weight * vagueness
        else:
            cost += tuning.size_weight * misfit
    cost += tuning.overlap_weight * (1 - iou(track["box_px"], detection))
    if is_scenery(track):  # a weak box is just what it expects, and a strong one is someone else
        return float(cost + tuning.lost_doubt_weight * max(detection[SCORE] - track["score"], 0))
    doubt_weight = tuning.lost_doubt_weight if track["missed_s"] > 0 else tuning.doubt_weight
    cost += doubt_weight * (1 - detection[SCORE])
    return float(cost + (tuning.unnamed_cost if track["id"] == UNNAMED else 0.0))
