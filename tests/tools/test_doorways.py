"""The scorer of the composed crowds."""

import pytest

from tools.bus.doorways import Score


@pytest.mark.parametrize(
    ("found_s", "right", "false"), [([2.2], 1, 0), ([2.2, 9.0], 1, 1), ([2.2, 1.5], 2, 0)]
)
def test_one_count_stands_for_one_child(found_s, right, false):
    children, score = [(1.1, 0.0, when_s, 1.0, 0.0) for when_s in (2.0, 2.5)], Score()
    score.add(
        children,
        [
            {"t_s": t_s, "direction": "board", "class": "child", "quality": "regular"}
            for t_s in found_s
        ],
    )
    assert (score.children_right, score.false_children) == (right, false)
