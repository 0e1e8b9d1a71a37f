"""Rough Newton rounds from a cold start: where they are taken, and that they end as the paper's do."""

import numpy as np
import problems
import pytest

import glenewton
from benchmarks import generator
from glenewton.solvers import methods


@pytest.mark.parametrize("algorithm", ["auto", "newton"])
@pytest.mark.parametrize("shape", [(100, 100_000, 0.1), (30, 20_000, 1), (2000, 6000, 0.01)], ids=str)
def test_the_papers_problems_take_a_few_dozen_newton_steps(algorithm, shape):
    made = generator.generate(*shape, seed=11)
    result = glenewton.solve(made.lp, algorithm=algorithm)
    problems.assert_solved(made.lp, result, ("optimal", made.value))
    np.testing.assert_allclose(result.row_duals, made.u, atol=1e-9)
    assert list(result.phases) == ["newton"]
    assert result.iterations <= 50


def test_a_covering_problem_begins_with_interior_steps():
    assert glenewton.solve(problems.covering_lp(0, 30, 10_000)).history[0].phase == "interior"


@pytest.mark.parametrize("shape", [(100, 100_000, 0.1), (2000, 6000, 0.01)], ids=str)
def test_interior_steps_take_over_when_the_budget_is_spent(monkeypatch, shape):
    monkeypatch.setattr(methods, "_PATIENCE_IN_AUTO", 0.2 if shape[0] == 100 else 0.03)
    made = generator.generate(*shape)
    result = glenewton.solve(made.lp)
    problems.assert_solved(made.lp, result, ("optimal", made.value))
    assert list(result.phases) == ["newton", "interior"]
