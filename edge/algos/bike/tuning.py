"""The world tracker's own numbers."""

from typing import NamedTuple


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
    heading_drift_rad: float = 0.05  # for each metre a second of speed
    turn_drift_radps: float = 0.5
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
