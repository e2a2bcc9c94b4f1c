"""A detection pass over some regions says nothing of the tracks outside them."""

import numpy as np

from edge.algos.boxes import PERSON
from edge.algos.tracking.tracker import Tracker

SIZE_PX = (640, 480)
LEFT, RIGHT = [100.0, 100, 130, 180, 0.9, PERSON], [400.0, 100, 430, 180, 0.9, PERSON]
AROUND_LEFT = np.array([[60.0, 60, 170, 220]])


def two_people():
    tracker = Tracker()
    for t_s in (0.0, 0.2, 0.4):
        tracker.update(t_s, SIZE_PX, None, np.array([LEFT, RIGHT]))
    return tracker


def test_only_a_track_that_was_searched_for_can_be_missed():
    tracker = two_people()
    tracker.limit_pass(AROUND_LEFT)
    tracker.update(0.8, SIZE_PX, None, np.zeros((0, 6)))
    assert tracker.tracks["missed_s"].round(3).tolist() == [0.4, 0]
    assert tracker.tracks["shown"].tolist() == [False, True]
    assert tracker.tracks["score"][1] == 0.9


def test_the_limit_holds_for_one_pass_and_a_miss_counts_from_the_last_search():
    tracker = two_people()
    tracker.limit_pass(AROUND_LEFT)
    tracker.update(0.6, SIZE_PX, None, np.array([LEFT]))
    tracker.update(0.8, SIZE_PX, None, np.zeros((0, 6)))
    assert tracker.tracks["missed_s"].round(3).tolist() == [0.2, 0.4]


def test_a_track_that_was_not_searched_for_does_not_take_a_newcomer_beside_it():
    tracker = two_people()
    tracker.limit_pass(np.array([[410.0, 60, 500, 220]]))
    tracker.update(0.6, SIZE_PX, None, np.array([[416.0, 100, 446, 180, 0.9, PERSON]]))
    assert tracker.tracks["box_px"][:, 0].round().tolist() == [100, 400, 416]
