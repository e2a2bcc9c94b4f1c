"""The row that holds one track, and the numbers that steer the tracker."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.algos.appearance import LOOK_SIZE
from edge.algos.kalman import AXIS_COLUMNS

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
        ("hits", np.int64),
        ("age_s", np.float64),
        ("missed_s", np.float64),  # grows only when the detector looked and did not find it
        ("held_s", np.float64),  # time for which its look alone has kept it
        ("look", np.float32, LOOK_SIZE),
    ],
    align=True,
)
Track = Any  # one row; numpy cannot type a record's fields
Tracks = NDArray[np.void]


class Tuning(NamedTuple):
    """Lengths are in box sizes, so that one set serves near and far, at any resolution."""

    # Motion
    centre_sigma: float = 0.04
    size_sigma: float = 0.06
    doubt_sigma_gain: float = 2.0  # a weak or crowded box is that much less exact
    crowd_sigma_gain: float = 1.0
    start_speed_sigma: float = 0.7
    centre_drift: float = 0.05
    speed_drift: float = 0.35
    vertical_share: float = 0.5  # people move across a picture more than up it
    size_drift: float = 0.06
    growth_drift: float = 0.03
    lost_slowing_s: float = 3.0
    # Pairing
    pair_reward: float = 7.0
    centre_weight: float = 1.0
    size_weight: float = 0.5
    vagueness_weight: float = 0.7
    overlap_weight: float = 2.0
    look_weight: float = 10.0
    usual_look_difference: float = 0.25
    doubt_weight: float = 2.0
    lost_doubt_weight: float = 4.0
    unnamed_cost: float = 1.5
    look_memory_s: float = 1.5
    # Birth and death
    birth_score: float = 0.35
    birth_overlap: float = 0.6
    sure_score: float = 0.72
    moving_score: float = 0.45
    travel: float = 0.12
    score_memory_s: float = 0.7
    coast_s: float = 0.3
    hidden_coast_s: float = 1.0
    hidden_share: float = 0.4
    memory_s: float = 4.0
