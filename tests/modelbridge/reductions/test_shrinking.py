"""Values and prices that an optimum leaves open are the least that it allows."""

import numpy as np
import problems
import pytest

from glenewton import LinearProgram, solve

INF = np.inf


@pytest.mark.usefixtures("either_route")
def test_a_capacity_of_nothing_is_priced_at_its_best_use():
    """Two markets pay 25 for a lost sale, and shipping to them costs 3 and 5."""
    A = [[1, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 1]]
    result = solve(LinearProgram([3, 5, 25, 25], A, [-INF, 10, 20], [0, INF, INF]))
    assert result.row_duals == pytest.approx([-22, 25, 25], abs=1e-12)


@pytest.mark.usefixtures("either_route")
def test_what_costs_nothing_is_no_larger_than_it_need_be():
    """The third variable is a capacity for the first two, and the last is in no row."""
    A = [[1, 1, 0, 0], [1, 0, -1, 0], [0, 1, -1, 0]]
    result = solve(LinearProgram([1, 2, 0, 0], A, [7, -INF, -INF], [INF, 0, 0], upper=[4, INF, INF, 9]))
    assert result.x == pytest.approx([4, 3, 4, 0], abs=1e-12)


def test_moves_that_share_a_row_share_its_room():
    lp = LinearProgram([0, 0, 0], [[1, 2, 0], [0, 1, 1]], [6, 1], upper=10)
    problems.assert_solved(lp, result := solve(lp), ("optimal", 0))
    assert min(lp.A @ result.x - lp.row_lower) == pytest.approx(0, abs=1e-12)
