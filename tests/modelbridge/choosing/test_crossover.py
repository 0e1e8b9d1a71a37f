"""Crossover to a vertex, from points that are given to it."""

import os

import numpy as np
import problems
import pytest
import scipy.sparse as sp
from choices import assert_vertex, rings, transport_lp
from rational import solve_exactly
from untidy import untidy_case

from glenewton import LinearProgram, solve
from glenewton.choosing.choice import choose
from glenewton.options import parse_options
from glenewton.pipeline.job import running
from glenewton.pipeline.reporting import Outcome
from glenewton.pipeline.search import Search
from glenewton.solvers.arrays import Point
from glenewton.solvers.runtime import jit
from glenewton.verify.verifier import Verifier

THOROUGH = os.environ.get("GLENEWTON_THOROUGH") == "1"


def outcome_from(lp, x, y=None):
    with running(lp, parse_options({"vertex": True})) as job:
        search = Search(job, Verifier.of(lp, job.team, job.options.tolerance))
        y = np.zeros(lp.A.shape[0]) if y is None else np.array(y)
        verdict = search.verifier.optimal(optimum := search.assessor.measure(Point(np.array(x, float), y)))
        assert verdict
        return optimum, choose(Outcome(verdict), search, None, None)


def pushed(lp, x, y=None):
    _, outcome = outcome_from(lp, x, y)
    assert outcome.verdict, outcome.message
    return outcome.optimum.point.x


def through(A, x, **bounds):
    """Equations that x satisfies, with no costs."""
    return LinearProgram(np.zeros(x.size), A, A @ x, A @ x, **bounds)


@pytest.mark.parametrize("gain", [1.15, 1.3, 2.0, 5.0])
def test_a_ring_along_which_errors_grow(gain):
    lp = through(rings(gain), x := np.random.default_rng(0).uniform(1, 2, 4003))
    problems.assert_feasible(lp, x := pushed(lp, x))
    assert np.count_nonzero(x) <= 4000


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("kept", [0.5, 0.99, 2.0])
def test_a_chain_whose_direction_is_beyond_the_range_of_floats(kept, order):
    A = sp.csc_array(sp.eye_array(3000, 3001, k=1) - kept * sp.eye_array(3000, 3001))[:, ::order]
    lp = through(A, x := np.random.default_rng(0).uniform(1, 2, 3001), upper=3)
    problems.assert_feasible(lp, x := pushed(lp, x))
    assert np.count_nonzero(x % 3) <= 3000


def test_repeated_and_zero_entries():
    A = sp.csc_array(([1.0, 1.0, 0.0, 1.0, 1.0, 1.0], [0, 0, 1, 1, 1, 1], [0, 3, 5, 6]), shape=(2, 3))
    assert pushed(through(A, np.ones(3)), np.ones(3)).tolist() in ([1, 1.5, 0], [1, 0, 3])


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize(("m", "n", "rank"), [(6, 12, 3), (40, 60, 25), (120, 150, 90), (60, 200, 60)])
def test_rounding_does_not_pass_for_rank(m, n, rank, dense):
    rng = np.random.default_rng(m)
    A, x = rng.normal(size=(m, rank)) @ rng.normal(size=(rank, n)), rng.uniform(1, 2, n)
    lp = through(A if dense else sp.csc_array(A), x)
    problems.assert_feasible(lp, x := pushed(lp, x))
    assert np.count_nonzero(x) == rank


@pytest.mark.parametrize("growth", [0.5, 0.95, 1.0, 3.0])
def test_a_long_chain_whose_bases_may_be_nearly_singular(growth):
    rng, one = np.random.default_rng(0), sp.eye_array(150)
    A = sp.hstack([one - growth * sp.eye_array(150, k=-1), one, -one], format="csc")
    lp = through(A, x := rng.uniform(1, 9, 450), upper=10)
    problems.assert_feasible(lp, x := pushed(lp, x))
    assert_vertex(lp, x)


def test_a_vertex_is_not_measured_again():
    optimum, outcome = outcome_from(LinearProgram([1, 1], [[3, 3]], 1), [1 / 3, 0], [1 / 3])
    assert outcome.optimum is optimum


def test_a_vertex_loses_the_errors_of_the_optimum():
    lp = transport_lp(np.zeros((2, 2)), np.full(2, 3.0), np.full(2, 3.0))
    assert pushed(lp, [3 + 2e-10, 1e-10, 0, 3 - 1e-10]).tolist() == [3, 0, 0, 3]
    assert sorted(pushed(lp, [1 + 2e-10, 2, 2 - 3e-10, 1])) == [0, 0, 3, 3]


def test_a_vertex_whose_rows_hold_only_dust():
    A = np.array([[0, 3.625, -7.25], [-0.0625, -2.75, 5.5625]])
    lp = LinearProgram(np.zeros(3), A, [None, 0], [-3e-24, 0], [None, 2e-21, 0])
    x = solve(lp, vertex=True).x
    assert abs(x).max() < 1e-18
    assert A[0] @ x <= -2.99e-24


def test_a_priced_variable_stays_on_its_bound():
    lp = LinearProgram([0, 0, 5], [[1, 1, 1]], 4, 4)
    assert pushed(lp, [2, 2 - 1e-12, 1e-12]).tolist() in ([0, 4, 0], [4, 0, 0])


def test_a_priced_variable_goes_to_its_bound_though_its_coefficient_is_huge():
    lp = LinearProgram([0, 0.1], [[1, 1e11]], 7.3, 7.3)
    assert pushed(lp, [3.3, 4e-11]).tolist() == [7.3, 0]


def test_a_near_tie_is_not_broken_uphill():
    for costs, cheaper in ([1, 1 + 1e-9], [1, 0]), ([1 + 1e-9, 1], [0, 1]):
        for start in [0.1, 0.9], [0.9, 0.1]:
            assert pushed(LinearProgram(costs, [[1, 1]], 1, 1), start, [1.0]).tolist() == cheaper


@pytest.mark.parametrize("far", [1e6, 1e12])
@pytest.mark.parametrize("share", [1e-3, 0.5, 0.9, 1.0])
def test_a_far_bound_is_avoided_and_left(far, share):
    start = [share * far, share * far - 1]
    on_column = LinearProgram([0, 0], [[1, -1]], 1, 1, upper=far)
    on_row = LinearProgram([0, 0], [[1, -1], [1, 0]], [1, None], [1, far])
    assert pushed(on_column, start).tolist() == pushed(on_row, start).tolist() == [1, 0]


@pytest.mark.parametrize(("far", "reached"), [(1e6, 1e6), (1e9, 3)])
def test_a_far_bound_is_met_if_there_is_no_other_and_the_rows_keep_their_digits(far, reached):
    lp = LinearProgram([0, 0], [[1, -1]], 0, 0, lower=-far, upper=far)
    assert abs(pushed(lp, [3, 3])).tolist() == [reached] * 2


def test_many_far_bounds_that_must_be_met_end_the_crossover():
    rng = np.random.default_rng(0)
    A, x = rng.integers(1, 9, (60, 90)) * (rng.random((60, 90)) < 0.1), rng.uniform(-1e7, 1e7, 90)
    lp = LinearProgram(np.zeros(90), A, A @ x - 1e7, A @ x + 1e7, -2e7, 2e7)
    assert_vertex(lp, pushed(lp, x))


def test_lines_among_many_rows_are_left_alone():
    rng = np.random.default_rng(0)
    A, x = rng.normal(size=(40, 12)) @ rng.normal(size=(12, 20)), rng.normal(size=20)
    lp = LinearProgram(np.zeros(20), A, A @ x - 1, A @ x + 1, lower=None)
    x = pushed(lp, x)
    assert_vertex(lp, x)
    assert abs(x).max() < 1e3


def test_the_interpreter_reaches_the_same_vertex(monkeypatch):
    rng = np.random.default_rng(0)
    lp = through(rng.normal(size=(7, 30)) * (rng.random((7, 30)) < 0.5), x := rng.uniform(1, 2, 30), upper=3)
    jit._library.compile_all()
    compiled = pushed(lp, x)
    monkeypatch.setattr(jit._library, "compiled", {})
    monkeypatch.setattr(jit._library, "interpreted_seconds", 0.0)
    monkeypatch.setattr(jit._library, "solves", 0)
    assert pushed(lp, x).tolist() == compiled.tolist()
    assert not jit._library.compiled


def test_untidy_programs_with_many_optima_have_a_vertex():
    reached = 0
    for seed in range(3000 if THOROUGH else 60):
        lp = untidy_case(seed).lp
        lp = problems.changed(lp, c=lp.c * (np.arange(lp.c.size) < seed % 3))
        result = solve(lp, vertex=True)
        if "a vertex was not reached" in result.message:
            assert solve_exactly(lp)[0] == "infeasible", seed  # by less than the tolerance, so that there is no vertex
        reached += result.status == "optimal"
    assert reached > 30
