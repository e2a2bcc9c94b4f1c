"""What is known of each kind of road user before it is seen, and the tracker's own numbers."""

from typing import NamedTuple

import numpy as np

from edge.algos.boxes import CLASSES

RIDER = len(CLASSES)  # a person and their bicycle or motorcycle, as one
NAMES = (*CLASSES, "bicycle")
HEIGHT_M, HEIGHT_SHARE, WIDTH_M, LENGTH_M, SPEED_MPS, SWERVE, JERK = range(7)
# SPEED is the spread of a newcomer's velocity. SWERVE and JERK are what random walks of velocity
# and of acceleration reach in one second, while it manoeuvres.
KINDS = np.array(
    [
        [1.70, 0.09, 0.55, 0.40, 1.5, 1.2, 0.1],  # person
        [1.05, 0.15, 0.55, 1.70, 2.0, 0.8, 0.5],  # bicycle, with nobody on it
        [1.55, 0.10, 1.75, 4.10, 5.0, 0.8, 2.5],  # car
        [1.20, 0.18, 0.75, 2.00, 5.0, 0.8, 2.5],  # motorcycle
        [3.10, 0.15, 2.50, 10.0, 5.0, 0.6, 1.5],  # bus
        [2.70, 0.25, 2.20, 6.00, 5.0, 0.6, 1.5],  # truck
        [1.72, 0.09, 0.60, 1.70, 3.5, 0.8, 1.0],  # rider
    ]
)


class Tuning(NamedTuple):
    # Noise: shares of a box's height, unless a unit is given
    edge_sigma: float = 0.017
    limb_sigma: float = 0.045
    height_sigma: float = 0.04
    shadow_sigma: float = 0.06  # a vehicle's box may end at its bumper, its wheels or its shadow
    least_sigma_px: float = 0.7
    shake_sigma_rad: float = 0.005
    slope_sigma_rad: float = 0.015
    heading_sigma_rad: float = 0.15
    moving_heading_sigma_rad: float = 0.25
    slip_sigma_rad: float = 0.3
    trust: float = 0.7
    # What random walks reach in one second
    width_drift: float = 0.015
    height_drift: float = 0.005
    turn_drift_rad: float = 0.05  # for each metre a second of speed
    own_drift_m: float = 0.07  # the error of the bike's own motion
    door_drift_m: float = 1.0
    steady_share: float = 0.2  # of SWERVE
    steering: float = 1.1  # across a vehicle, as a share of along it
    # Pairing. A weight of zero turns its cue off.
    pair_reward: float = 11.0
    class_cost: float = 8.0
    correlation_weight: float = 4.0
    keypoint_weight: float = 4.0
    # Birth and death
    birth_score: float = 0.35
    naming_evidence: float = 1.2  # the sum of its detections' scores
    coast_s: float = 0.5
    memory_s: float = 1.5
