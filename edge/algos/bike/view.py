"""Rotations, and where the camera is above the road.

The road is the plane y = 0. A heading is measured from z towards x, so a right turn is positive.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from edge.algos.kernel import Floats, lean_kernel

NEAREST_M = 0.3  # what is beside or behind the camera is projected as if it were this far ahead


class Pinhole(NamedTuple):
    fx_px: float
    fy_px: float
    cx_px: float
    cy_px: float
    width_px: float
    height_px: float


class View(NamedTuple):
    lens: Pinhole
    rotation: Floats  # camera to world
    x_m: float
    z_m: float
    height_m: float
    heading_rad: float


def turned(angles_rad: Floats) -> Floats:
    """The matrix of a rotation vector."""
    return np.asarray(cv2.Rodrigues(angles_rad)[0], np.float64)


def angles_of(rotation: Floats) -> Floats:
    """The rotation vector of a small rotation. OpenCV's rounds the smallest to zero."""
    sines = (rotation - rotation.T)[(2, 0, 1), (1, 2, 0)] / 2
    sine = min(math.hypot(*sines), 1.0)
    return np.asarray(sines * (math.asin(sine) / sine if sine else 1.0))


def cross_matrix(vector: Floats) -> Floats:
    x, y, z = vector.tolist()
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def from_attitude(heading_rad: float, pitch_rad: float, roll_rad: float) -> Floats:
    """Pitch is positive upwards, and roll to the right."""
    heading, pitch = turned(np.array([0, heading_rad, 0.0])), turned(np.array([pitch_rad, 0, 0.0]))
    return heading @ pitch @ turned(np.array([0, 0.0, roll_rad]))


def attitude_of(rotation: Floats) -> tuple[float, float, float]:
    return (
        math.atan2(rotation[0, 2], rotation[2, 2]),
        math.atan2(-rotation[1, 2], math.hypot(rotation[1, 0], rotation[1, 1])),
        math.atan2(rotation[1, 0], rotation[1, 1]),
    )


def wrapped(angle_rad: float) -> float:
    return (angle_rad + math.pi) % math.tau - math.pi


@lean_kernel
def ray(view: View, x_px: float, y_px: float) -> tuple[float, float, float]:
    """In the world, for each metre along the optical axis."""
    lens, rotation = view.lens, view.rotation
    x, y = (x_px - lens.cx_px) / lens.fx_px, (y_px - lens.cy_px) / lens.fy_px
    return (
        rotation[0, 0] * x + rotation[0, 1] * y + rotation[0, 2],
        rotation[1, 0] * x + rotation[1, 1] * y + rotation[1, 2],
        rotation[2, 0] * x + rotation[2, 1] * y + rotation[2, 2],
    )


@lean_kernel
def project(view: View, x_m: float, up_m: float, z_m: float) -> tuple[float, float, float]:
    """A world point's pixel, and its depth along the optical axis."""
    lens, rotation = view.lens, view.rotation
    x, y, z = x_m - view.x_m, view.height_m - up_m, z_m - view.z_m
    depth_m = rotation[0, 2] * x + rotation[1, 2] * y + rotation[2, 2] * z
    right = (rotation[0, 0] * x + rotation[1, 0] * y + rotation[2, 0] * z) / max(depth_m, NEAREST_M)
    down = (rotation[0, 1] * x + rotation[1, 1] * y + rotation[2, 1] * z) / max(depth_m, NEAREST_M)
    return lens.cx_px + lens.fx_px * right, lens.cy_px + lens.fy_px * down, depth_m
