import math

import cv2
import numpy as np
import pytest

from edge.algos import polygons
from edge.algos.ground import Ground, Lens

ELL = np.array([[0, 0], [4, 0], [4, 1], [1, 1], [1, 3], [0, 3]], float)
MATRIX = np.array([[500, 0, 320], [0, 500, 240], [0, 0, 1]], float)
BARREL = np.array([-0.3, 0.08, 0, 0])
MARKS_M = np.array([[-3, 6], [3, 6], [-5, 12], [5, 12], [0, 20], [1, 8]], float)


def photograph(points_m, distortion):
    """From 5 m up, looking along y and 25 degrees down."""
    turn = np.array([math.radians(115), 0, 0])
    world = np.column_stack([points_m, np.full(len(points_m), -5.0)])
    return cv2.projectPoints(world, turn, np.zeros(3), MATRIX, distortion)[0][:, 0]


def test_area_and_self_crossing():
    assert polygons.area(ELL) == 6
    assert polygons.crossing_edges(ELL) is None
    assert polygons.crossing_edges(np.array([[0, 0], [1, 1], [1, 0], [0, 1]], float)) == (0, 2)


@pytest.mark.parametrize("origin_m", [(0, 0), (512_000, 5_540_000)])
def test_pixels_become_metres_and_back_through_a_distorting_lens(origin_m):
    points = np.hstack([photograph(MARKS_M, BARREL), MARKS_M + origin_m])
    ground = Ground(points, Lens(MATRIX, BARREL))
    others_m = np.random.default_rng(0).uniform((-3, 6), (3, 18), (50, 2))
    pixels = photograph(others_m, BARREL)
    assert np.abs(ground.to_ground(pixels) - origin_m - others_m).max() < 0.01
    assert np.abs(ground.to_image(others_m + origin_m) - pixels).max() < 0.1
    assert Ground(points).errors_m.max() > 0.05  # so the lens mattered


def test_the_sky_has_no_place_on_the_ground():
    ground = Ground(np.hstack([photograph(MARKS_M, np.zeros(4)), MARKS_M]))
    assert np.isnan(ground.to_ground(np.array([[320.0, -50.0]]))).all()
