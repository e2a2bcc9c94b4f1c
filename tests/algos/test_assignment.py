import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from edge.algos.assignment import UNPAIRED, Assignment


@pytest.mark.parametrize("with_ties", [False, True])
def test_total_cost_is_the_optimum(with_ties):
    random = np.random.default_rng(1)
    assignment = Assignment(12, 9)
    for _ in range(500):
        rows, columns = random.integers(0, 13), random.integers(0, 10)
        costs = random.normal(0.3, 2, (rows, columns)).round(0 if with_ties else 9)
        assignment.costs[:rows, :columns] = costs
        pairs = [(r, c) for r, c in enumerate(assignment.solve(rows, columns)) if c != UNPAIRED]
        worthwhile = np.minimum(costs, 0)
        best = worthwhile[linear_sum_assignment(worthwhile)].sum()
        assert sum(costs[pair] for pair in pairs) == pytest.approx(best)
        assert len({column for _, column in pairs}) == len(pairs)
        assert all(costs[pair] < 0 for pair in pairs)


def test_a_cost_that_is_not_a_number_pairs_nothing():
    assignment = Assignment(2, 2)
    assignment.costs[:] = [[np.nan, np.nan], [np.inf, -1]]
    assert assignment.solve(2, 2).tolist() == [UNPAIRED, 1]
