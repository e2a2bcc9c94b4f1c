"""The record that holds one track.

The tracker's lengths are in box sizes (a box's longer side), so one set of constants serves near
and far, at any resolution.
"""

from typing import Any

import numpy as np

from edge.algos.appearance import APPEARANCE_SIZE
from edge.algos.boxes import CLASSES
from edge.algos.kalman import AXIS_COLUMNS
from edge.algos.kernel import lean_kernel
from edge.algos.patch import PATCH_SHAPE
from edge.algos.track_life import TENTATIVE
from edge.algos.track_life import Tracks as Tracks

MAX_TRACKS = 128
CENTRE_X, CENTRE_Y, WIDTH, HEIGHT = range(4)
CLUTTER_AFTER_S = 2.0  # a tentative track that stands for this long is static clutter

TRACK = np.dtype(
    [
        ("id", np.int64),  # TENTATIVE until it is confirmed as a road user
        ("serial", np.int64),  # given at birth, so that its tentative past can be kept too
        ("class", np.int64),
        ("detection", np.int64),  # its row in the last detection pass, or UNPAIRED
        ("shown", np.bool_),
        ("travelled", np.bool_),
        ("box_px", np.float64, 4),
        ("axes", np.float64, (4, AXIS_COLUMNS)),  # a Kalman filter each
        ("origin_px", np.float64, 4),  # the box at birth
        ("score", np.float64),  # the detector's recent mean, with a miss as zero
        ("support", np.float64),  # the recent share of its box that is foreground
        ("travel", np.float64),  # box sizes from its origin
        ("pace", np.float64),  # 1 for a fixed camera; more where the camera itself travels
        ("best_score", np.float64),  # the highest mean score that it has had since it was confirmed
        ("votes", np.float64, len(CLASSES)),
        ("age_s", np.float64),
        ("coasted_s", np.float64),  # since a pass or its template last looked for it
        ("unsearched_s", np.float64),  # since the last detection pass that covered it
        ("pass_gap_s", np.float64),  # what that was at the last pass; 0 if this did not cover it
        ("missed_s", np.float64),  # grows only at a detection pass that misses it
        ("held_s", np.float64),  # for how long template matching alone has kept it
        ("appearance", np.float32, APPEARANCE_SIZE),  # a colour histogram
        ("patch", np.uint8, PATCH_SHAPE),
    ],
    align=True,
)
Track = Any  # one row; numpy cannot type a record's fields


@lean_kernel
def is_static_clutter(track: Track) -> bool:
    """Detected for a while, never confirmed, and never moved: a signboard, say."""
    seen_s = track["age_s"] - track["missed_s"]
    return bool(track["id"] == TENTATIVE and not track["travelled"] and seen_s > CLUTTER_AFTER_S)


@lean_kernel
def is_all_clutter(tracks: Tracks) -> bool:
    clutter = 0
    for track in tracks:
        clutter += is_static_clutter(track)
    return clutter == len(tracks)
