from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from edge.algos.assignment import UNPAIRED
from edge.algos.bus.counter import DoorCounter
from edge.algos.bus.matching import MAX_RIDERS, Matcher
from edge.algos.bus.mounting import Line
from edge.algos.bus.reid_features import NAMES, SHAPES
from edge.sim.bus.mountings import overhead
from tests.apps.bus.common import features_of
from tools.bus import baselines, riders


def solved(*passages, all_have_left=True):
    """A positive number boards, and its negative leaves."""
    matcher, random = Matcher(), np.random.default_rng(0)
    for t_s, who in enumerate(passages):
        matcher.add(t_s, who > 0, features_of(abs(who), random))
    return matcher.solve(all_have_left)


def test_missed_counts_spoil_no_other_match():
    matches = solved(*range(1, 21), *range(-21, -1))  # 21 boarded unseen, and 1 left unseen
    assert [match.boarding for match in matches] == [UNPAIRED, *range(19, 0, -1)]


def test_nobody_leaves_before_boarding():
    assert [match.boarding for match in solved(-1, 1)] == [UNPAIRED]


def test_twins_are_matched_with_doubt_and_others_without():
    twin, _, other = solved(1, 1, 2, -1, -1, -2)
    assert twin.confidence < 0.95 and other.confidence > 0.99


def test_without_colour_shape_decides_and_without_either_order_does():
    matcher = Matcher()
    for t_s, who in enumerate([1, 2, -2, -1, 3, -3]):
        features = features_of(abs(who))
        features.mean[0 if who == -3 else SHAPES if who < 0 else len(NAMES) :] = np.nan
        matcher.add(t_s, who > 0, features)
    assert [match.boarding for match in matcher.solve(True)] == [1, 0, 2]


def test_a_full_table_turns_riders_away_and_counts_them():
    matcher, features = Matcher(), features_of(1)
    assert sum(matcher.add(0, True, features) for _ in range(MAX_RIDERS + 3)) == MAX_RIDERS
    assert matcher.overflow == 3


def test_reds_on_both_sides_of_zero_are_one_hue():
    depth = np.full((120, 120), 2500, np.uint16)
    depth[45:75, 25:95], depth[48:72, 48:72] = 1080, 800
    image = np.zeros((120, 120, 3), np.uint8)
    image[:, ::2], image[:, 1::2] = (0, 10, 200), (10, 0, 200)
    counter = DoorCounter(
        depth.shape, np.array([110, 110, 60, 60, 1e-3]), Line((0, 60), (120, 60), (0, 99)), 3
    )
    counter.update(0.0, depth, image)
    features = dict(zip(NAMES, counter.reid.rows[0], strict=True))
    assert (features["head height"], features["shoulder height"]) == pytest.approx(
        (1.7, 1.42), abs=0.01
    )
    assert (
        features["head hue x"] > 0.98
        and features["head hue spread"] < 0.1 > features["head hue contrast"]
    )


def assert_matched(least_percent, least_single_percent):
    """Each rider is 5 points."""
    pool = riders.film_riders(20, seed=5, light_change=1.0)
    trip = riders.draw_trip(np.random.default_rng(0), pool, 20)
    results = riders.compare([trip], riders.Tuning(list(range(len(NAMES))), (50, 500, 50)))
    assert results["streetedge"] >= max(
        least_percent, results["beam of 1,000"], results["waiting pool"]
    )
    assert min(results["single, KNN"], results["single, QDA"]) >= least_single_percent


def in_the_same_clothes(random, person):
    head, shoulders, neck = 1 + random.normal(0, 0.03, 3)
    return replace(
        person,
        head_m=head * person.head_m,
        shoulders_m=shoulders * person.shoulders_m,
        neck_m=neck * person.neck_m,
    )


def test_unchanged_riders_under_a_high_camera_are_nearly_all_matched(monkeypatch):
    monkeypatch.setattr(riders, "on_a_header", overhead)
    monkeypatch.setattr(riders, "on_another_passage", in_the_same_clothes)
    assert_matched(95, 75)


def test_riders_who_change_under_a_low_camera_are_matched_as_well_as_by_the_papers_methods():
    assert_matched(50, 25)


def test_a_wide_beam_is_exact_and_the_pool_mends_what_greed_breaks():
    costs = np.random.default_rng(0).random((8, 8))
    assert baselines.beam(costs, 100).tolist() == linear_sum_assignment(costs)[1].tolist()
    trap = np.array([[1.0, 1.1], [1.0, 9.0]])
    assert baselines.greedy(trap).tolist() == [0, 1]
    assert baselines.waiting_pool(trap, 2, 20, 1).tolist() == [1, 0]


def test_feature_selection_can_take_a_feature_back():
    scores = {(0,): 3, (0, 1): 4, (0, 1, 2): 5, (1, 2): 6}
    assert baselines.select_features(3, lambda tried: scores.get(tuple(tried), 1)) == [1, 2]
