"""The row that holds one track, and the numbers that steer the tracker."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.algos.appearance import LOOK_SIZE
from edge.algos.kalman import AXIS_COLUMNS
from edge.algos.kernel import lean_kernel
from edge.algos.patch import PATCH_SHAPE

MAX_TRACKS = 128
CENTRE_X, CENTRE_Y, WIDTH, HEIGHT = range(4)
UNNAMED = 0
SETTLED_S = 2.0

TRACK = np.dtype(
    [
        ("id", np.int64),  # UNNAMED until it is believed to be a road user
        ("serial", np.int64),  # from birth, for those who keep what it did before it had an id
        ("class", np.int64),
        ("detection", np.int64),  # its row in the last look, or UNPAIRED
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


@lean_kernel
def is_scenery(track: Track) -> bool:
    """Seen for a while, never believed, and never moved: a signboard, say."""
    seen_s = track["age_s"] - track["missed_s"]
    return bool(track["id"] == UNNAMED and not track["travelled"] and seen_s > SETTLED_S)


class Tuning(NamedTuple):
    """Lengths are in box sizes, so that one set serves near and far, at any resolution."""

    # Motion
    centre_sigma: float = 0.034
    size_sigma: float = 0.077
    doubt_sigma_gain: float = 1.6  # a weak or crowded box is that much less exact
    crowd_sigma_gain: float = 1.0
    start_speed_sigma: float = 1.0
    centre_drift: float = 0.098
    speed_drift: float = 0.35
    vertical_share: float = 0.23  # people move across a picture more than up it
    size_drift: float = 0.066
    growth_drift: float = 0.019
    lost_slowing_s: float = 3.7
    vehicle_pace: float = 1.0  # how many times more briskly all but people move and grow
    # Following by pixels
    follow_step: float = 0.039
    follow_mismatch: float = 16.0
    follow_sigma: float = 0.048
    # Pairing
    pair_reward: float = 6.8
    centre_weight: float = 0.67
    size_weight: float = 0.59
    vagueness_weight: float = 0.29
    overlap_weight: float = 1.6
    look_weight: float = 13.0
    usual_look_difference: float = 0.25
    doubt_weight: float = 3.0
    lost_doubt_weight: float = 4.7
    unnamed_cost: float = 1.8
    look_memory_s: float = 0.92
    # Birth and death
    birth_score: float = 0.33
    birth_overlap: float = 0.5
    sure_score: float = 0.79
    steady_score: float = 0.65
    moving_score: float = 0.51
    travel: float = 0.11
    score_memory_s: float = 0.86
    coast_s: float = 0.2
    hidden_coast_s: float = 0.83
    hidden_share: float = 0.49
    memory_s: float = 3.5
