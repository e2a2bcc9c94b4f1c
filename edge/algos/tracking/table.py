"""The row that holds one track, and the numbers that steer the tracker."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.algos.appearance import LOOK_SIZE
from edge.algos.kalman import AXIS_COLUMNS
from edge.algos.patch import PATCH_SHAPE

MAX_TRACKS = 128
CENTRE_X, CENTRE_Y, WIDTH, HEIGHT = range(4)
UNNAMED = 0

TRACK = np.dtype(
    [
        ("id", np.int64),  # UNNAMED until it is believed to be a road user
        ("class", np.int64),
        ("shown", np.bool_),
        ("travelled", np.bool_),
        ("box_px", np.float64, 4),
        ("axes", np.float64, (4, AXIS_COLUMNS)),  # a Kalman filter each
        ("origin_px", np.float64, 4),  # the box at birth
        ("score", np.float64),  # the detector's recent mean, with a miss as zero
        ("age_s", np.float64),
        ("missed_s", np.float64),  # grows only when the detector looked and did not find it
        ("held_s", np.float64),  # time for which its pixels alone have kept it
        ("look", np.float32, LOOK_SIZE),
        ("patch", np.uint8, PATCH_SHAPE),
    ],
    align=True,
)
Track = Any  # one row; numpy cannot type a record's fields
Tracks = NDArray[np.void]


class Tuning(NamedTuple):
    """Lengths are in box sizes, so that one set serves near and far, at any resolution."""

    # Motion
    centre_sigma: float = 0.043
    size_sigma: float = 0.069
    doubt_sigma_gain: float = 1.5  # a weak or crowded box is that much less exact
    crowd_sigma_gain: float = 1.1
    start_speed_sigma: float = 0.78
    centre_drift: float = 0.094
    speed_drift: float = 0.34
    vertical_share: float = 0.31  # people move across a picture more than up it
    size_drift: float = 0.059
    growth_drift: float = 0.02
    lost_slowing_s: float = 3.8
    # Following by pixels
    follow_step: float = 0.037
    follow_mismatch: float = 18.0
    follow_sigma: float = 0.041
    # Pairing
    pair_reward: float = 7.1
    centre_weight: float = 0.73
    size_weight: float = 0.71
    vagueness_weight: float = 0.33
    overlap_weight: float = 2.0
    look_weight: float = 15.0
    usual_look_difference: float = 0.25
    doubt_weight: float = 2.5
    lost_doubt_weight: float = 3.5
    unnamed_cost: float = 1.7
    look_memory_s: float = 1.1
    # Birth and death
    birth_score: float = 0.33
    birth_overlap: float = 0.4
    sure_score: float = 0.79
    steady_score: float = 0.65
    moving_score: float = 0.49
    travel: float = 0.093
    score_memory_s: float = 0.94
    coast_s: float = 0.23
    hidden_coast_s: float = 0.91
    hidden_share: float = 0.5
    memory_s: float = 4.2
