"""Rain and leaves stop asking for the detector, and a road user among them does not."""

import numpy as np
import pytest

from edge.algos.motion_map import MotionMap
from edge.algos.tracking.foreground import Foreground
from edge.algos.tracking.table import TRACK

SIZE_PX = (768, 576)  # of cells of 12 pixels
NOBODY = np.zeros(0, TRACK)
ELSEWHERE = np.array([[700.0, 500, 760, 570]])
BUSH, BUSH_PX = np.s_[10:12, 10:12], np.array([[110.0, 110, 150, 150]])
PERSON = np.s_[30:36, 40:42]
FAINT_P, CLEAR_P = 0.85, 0.999


@pytest.fixture
def motion():
    return MotionMap(Foreground(SIZE_PX))


def passes(motion, times_s, focus_px=ELSEWHERE, retries=False, tracks=NOBODY):
    count = 0
    for t_s in times_s:
        count += len(motion.find_blobs(motion.update(t_s, tracks, focus_px, retries)))
        motion.back_off(is_deserted=True)
    return count


def test_one_faint_cell_in_a_still_picture_is_news(motion):
    motion.foreground.probability[20, 30] = FAINT_P
    assert motion.update(0.0, NOBODY, ELSEWHERE, False)
    assert motion.find_blobs(True).tolist() == [[348, 228, 384, 264]]


def test_rain_is_no_news_and_someone_in_it_is(motion):
    motion.foreground.probability[::7, ::9] = FAINT_P
    assert not motion.update(0.0, NOBODY, ELSEWHERE, True)
    motion.foreground.probability[PERSON] = FAINT_P
    assert motion.update(0.1, NOBODY, ELSEWHERE, False)
    assert motion.find_blobs(True).tolist() == [[468, 348, 516, 444]]


def test_leaves_are_given_up_and_someone_in_front_of_them_is_not(motion):
    motion.foreground.probability[BUSH] = FAINT_P
    assert 3 <= passes(motion, np.arange(0, 5, 0.1)) <= 5
    motion.foreground.probability[BUSH] = CLEAR_P
    assert passes(motion, [5.0]) == 1


def test_leaves_are_tried_again_only_at_a_line_or_area(motion):
    motion.foreground.probability[BUSH] = FAINT_P
    passes(motion, np.arange(0, 1, 0.1))
    assert passes(motion, [1.0], ELSEWHERE, retries=True) == 0
    assert passes(motion, [1.1], BUSH_PX, retries=True) == 1


def test_a_headlamp_does_not_blind_the_road_that_it_lit(motion):
    motion.foreground.probability[20:45, 20:60] = CLEAR_P
    assert passes(motion, np.arange(0, 3, 0.1)) == 30
    motion.foreground.probability[:] = 0
    motion.foreground.probability[PERSON] = FAINT_P
    assert passes(motion, [3.0]) == 1


def test_a_tracked_road_user_makes_a_place_sensitive_again(motion):
    motion.foreground.probability[BUSH] = FAINT_P
    passes(motion, np.arange(0, 1, 0.1))
    tracks = np.zeros(1, TRACK)
    tracks["shown"], tracks["box_px"] = True, BUSH_PX
    assert passes(motion, [1.0], tracks=tracks) == 0
    assert passes(motion, [1.1]) == 1
