import math

import numpy as np
import pytest

from edge.algos.boxes import BICYCLE, CAR, MAX_DETECTIONS, PERSON, SCORE, TRUCK, Detections
from edge.algos.yolox import STRIDES_PX, YoloxDecoder

SIDE_PX = 128


def decode(cells, wanted=range(6), scale=1.0):
    """Each cell is (row, column, x offset, side in cells, class, logit) on the finest grid."""
    grids = [np.full((SIDE_PX // s, SIDE_PX // s, 11), -9, np.float32) for s in STRIDES_PX]
    for row, column, offset, side, class_index, logit in cells:
        grids[0][row, column, :5] = offset, 0, math.log(side), math.log(side), 20
        grids[0][row, column, 5 + class_index] = logit
    out = Detections()
    YoloxDecoder(336, np.isin(range(6), wanted), 0.1).decode(grids, scale, out)
    return out


def test_a_cell_becomes_a_box_in_the_frames_pixels():
    rows = decode([(4, 6, 0.5, 2, PERSON, 0)], scale=2.0).rows
    np.testing.assert_allclose(rows, [[88, 48, 120, 80, 0.5, PERSON]], atol=1e-4)


def test_a_van_is_one_vehicle_but_a_rider_is_not_their_bicycle():
    assert decode([(4, 6, 0, 8, CAR, 2), (4, 7, -1, 8, TRUCK, 1)]).count == 1
    assert decode([(4, 6, 0, 8, PERSON, 2), (4, 7, -1, 8, BICYCLE, 1)]).count == 2


def test_agreeing_boxes_vote_on_the_edges():
    (row,) = decode([(4, 6, 0, 8, PERSON, 1), (4, 7, 0, 8, PERSON, 1)]).rows
    assert (row[0] + row[2]) / 2 == pytest.approx(52)


def test_unwanted_classes_are_left_out():
    assert decode([(4, 6, 0, 2, CAR, 3)], wanted=[PERSON]).count == 0


def test_a_full_table_keeps_the_best_and_counts_the_rest():
    out = decode([(n // 16, n % 16, 0, 0.5, PERSON, n / 100) for n in range(256)])
    assert (out.count, out.dropped) == (MAX_DETECTIONS, 256 - MAX_DETECTIONS)
    assert out.rows[:, SCORE].min() == pytest.approx(1 / (1 + math.exp(-1.28)))
