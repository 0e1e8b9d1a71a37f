"""A start may save steps, and never changes the answer."""

import numpy as np
import problems
import pytest

import glenewton

LP, VALUE = problems.planted_lp(2, 12, 20, maximize=True)
N, M = LP.c.size, LP.row_lower.size
RNG = np.random.default_rng(0)
STARTS = {
    "a point": RNG.normal(size=N),
    "a list": [1] * N,
    "a tuple of numbers": (1,) * N,
    "a pair": (RNG.normal(size=N), RNG.normal(size=M)),
    "a pair without duals": (np.ones(N), None),
    "far away": (1e8 * RNG.normal(size=N), 1e8 * RNG.normal(size=M)),
}


@pytest.mark.parametrize("kind", STARTS)
@pytest.mark.parametrize(
    "options", [{}, {"algorithm": "interior", "formulation": "standard"}, {"algorithm": "newton"}], ids=str
)
def test_any_start_gives_the_optimum(kind, options):
    problems.assert_solved(LP, glenewton.solve(LP, start=STARTS[kind], **options), ("optimal", VALUE))


def test_a_start_so_large_that_it_overflows():
    problems.assert_solved(LP, glenewton.solve(LP, start=np.full(N, 1e300)), ("optimal", VALUE))


def test_two_numbers_are_a_point_and_not_a_pair():
    assert glenewton.solve(glenewton.LinearProgram([1, 2], [[1, 1]], 1), start=(3, 4)).objective == pytest.approx(1)


@pytest.mark.parametrize("algorithm", ["auto", "newton"])
@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("columns", [100, 10_000])
def test_a_nearby_result_saves_steps(algorithm, maximize, columns):
    lp = problems.covering_lp(0, 30, columns)
    lp = problems.changed(lp, c=-lp.c if maximize else lp.c, maximize=maximize)
    earlier = glenewton.solve(lp)
    x, duals = earlier.x.copy(), earlier.row_duals.copy()
    moved = problems.changed(lp, row_lower=lp.row_lower * np.random.default_rng(1).uniform(0.99, 1.01, 30))
    cold, warm = glenewton.solve(moved, algorithm=algorithm), glenewton.solve(moved, algorithm=algorithm, start=earlier)
    problems.assert_solved(moved, warm, ("optimal", cold.objective))
    assert warm.iterations < cold.iterations
    assert (earlier.x == x).all()
    assert (earlier.row_duals == duals).all()


def test_a_stopped_solve_can_be_resumed():
    stopped = glenewton.solve(LP, iteration_limit=3)
    assert stopped.status == "iteration_limit"
    problems.assert_solved(LP, glenewton.solve(LP, start=stopped), ("optimal", VALUE))


def test_a_result_with_no_point_is_no_start():
    failed = glenewton.solve(problems.infeasible_lp(0))
    assert failed.x is None
    problems.assert_solved(LP, glenewton.solve(LP, start=failed), ("optimal", VALUE))


@pytest.mark.parametrize("make", [problems.infeasible_lp, problems.unbounded_lp])
def test_a_start_does_not_hide_that_there_is_no_optimum(make):
    lp = make(1)
    problems.assert_solved(lp, glenewton.solve(lp, start=np.ones(lp.c.size)))


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (np.ones(N + 1), rf"its x must be a number or have shape \({N},\)"),
        ((np.ones(N), np.ones(M + 1)), rf"its row_duals must be a number or have shape \({M},\)"),
        (np.where(np.arange(N) == 3, np.nan, 0), "value of variable 3 is nan"),
        ((np.ones(N), np.full(M, np.inf)), "dual of row 0 is inf"),
        ("warm", "its x must be an array of real numbers"),
        ({"x": 1}, "its x must be an array of real numbers"),
    ],
)
def test_a_start_that_does_not_fit_is_refused(start, message):
    with pytest.raises(glenewton.OptionError, match=f"option 'start' does not fit the problem: .*{message}"):
        glenewton.solve(LP, start=start)
