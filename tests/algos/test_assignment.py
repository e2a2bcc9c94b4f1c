import numpy as np

from edge.algos.assignment import UNPAIRED, Assignment


def test_a_cost_that_is_not_a_number_pairs_nothing():
    assignment = Assignment(2, 2)
    assignment.costs[:] = [[np.nan, np.nan], [np.inf, -1]]
    assert assignment.solve(2, 2).tolist() == [UNPAIRED, 1]
