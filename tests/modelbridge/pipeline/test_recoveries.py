"""Each recovery and each safeguard, on a program that is not solved without it."""

import numpy as np
import problems
import pytest
from textbook import habits, models
from untidy import fault, untidy_case

from glenewton import LinearProgram, solve
from glenewton.pipeline import plan
from glenewton.pipeline.stages import core, refinement
from glenewton.solvers import methods
from glenewton.solvers.interior import progress


def nothing(*arguments):
    return ()


def names(result):
    return [stage.name for stage in result.stages]


@pytest.mark.parametrize(
    ("module", "name", "off", "seeds"),
    [
        pytest.param(plan, "polishing", nothing, [2148], id="polishing"),
        pytest.param(plan, "refinements", nothing, [173, 915], id="refinement"),
        pytest.param(plan, "refinements", nothing, [1600, 1611, 8003], id="refinement from a feasible point"),
        pytest.param(plan, "recondition", nothing, [175, 396, 2878], id="reconditioning"),
        pytest.param(plan, "excess_of", nothing, [3490, 4338, 4455], id="moderation"),
        pytest.param(plan, "least_violations", nothing, [4, 34, 70], id="least violation"),
        pytest.param(plan, "best_rays", nothing, [30356, 31970, 36891], id="best ray"),
        pytest.param(refinement, "_FARTHER", np.inf, [15222], id="a second scale for far bounds"),
    ],
)
def test_untidy_programs_need_it(module, name, off, seeds, monkeypatch):
    """Rounding differs between machines, so it is enough that one of them does."""
    cases = [untidy_case(seed) for seed in seeds]
    assert not any(fault(case, solve(case.lp)) for case in cases)
    monkeypatch.setattr(module, name, off)
    assert any(fault(case, solve(case.lp)) for case in cases)


@pytest.mark.parametrize(
    ("seeds", "options"),
    [
        pytest.param([5817, 6877, 6977], {"min_norm": True}, id="values like dust are kept where they matter"),
        pytest.param([7787], {"min_norm": True}, id="a failed factorisation is shifted"),
        pytest.param([8865], {"min_norm": True}, id="a chosen optimum is refined"),
        pytest.param([14157], {"min_norm": True}, id="dust does not make the optimal face"),
        pytest.param([16199, 24189, 6779], {"formulation": "standard"}, id="dust and far bounds in standard form"),
        pytest.param([1371], {}, id="dust is put back if there is no verdict without it"),
        pytest.param([37131], {}, id="the feasible point of a ray is not tidied"),
        pytest.param([4, 34, 126], {"algorithm": "newton"}, id="Newton steps alone have a larger budget"),
        pytest.param([62], {"algorithm": "newton"}, id="a runaway correction is dropped"),
    ],
)
def test_untidy_programs_with_options(seeds, options):
    for case in map(untidy_case, seeds):
        assert fault(case, solve(case.lp, **options)) is None


def test_dust_is_put_back_when_the_proof_without_it_is_false():
    result = solve(LinearProgram([1, 0], [[1, -1e-15]], 0, 0, lower=[1, 0], upper=[np.inf, 1e16]))
    assert result.x == pytest.approx([1, 1e15])
    assert names(result)[:4] == ["cleaning", "interior", "postsolve", "interior"]


@pytest.mark.parametrize(("points", "end"), [(40, 1), (40, 2), (120, 2)])
def test_powers_are_reconditioned_after_the_steps_have_failed(points, end):
    t = np.linspace(0, end, points)
    V, f, one = np.vander(t, 13), np.cos(4 * t), np.ones((points, 1))
    result = solve(LinearProgram(np.eye(14)[13], np.block([[V, one], [-V, one]]), np.append(f, -f), lower=None))
    assert result.status == "optimal"
    assert abs(V @ result.x[:13] - f).max() < 1e-5  # Chebyshev's bound is 2 end^13 / 13!, at most 3e-6


@pytest.mark.parametrize("points", [5, 20, 200, 600])
@pytest.mark.parametrize("penalty", [0.01, 1, 10])
def test_times_are_reconditioned_though_a_penalty_touches_their_slope(points, penalty):
    def fit(origin):
        X, unit = np.column_stack([origin + np.arange(points), np.ones(points)]), np.eye(points, points + 1)
        slope = np.zeros((2, points + 3))
        slope[:, 0], slope[:, -1] = [1, -1], 1
        y = 0.5 * np.arange(points) + np.random.default_rng(points).integers(-3, 4, points)
        A, costs = np.vstack([np.block([[X, unit], [-X, unit]]), slope]), [0, 0, *np.ones(points), penalty]
        return solve(LinearProgram(costs, A, [*y, *-y, 0, 0], lower=[-np.inf, -np.inf, *np.zeros(points + 1)]))

    assert fit(1.7e9).objective == pytest.approx(fit(0).objective, rel=1e-4)


def test_the_steps_go_on_after_a_point_that_is_not_good_enough(monkeypatch):
    """The first finish is made to stop early, and nothing else may mend its point."""
    finish, calls = methods.Core._finish, []

    def first_is_rough(self, point, is_last):
        calls.append(point)
        if len(calls) > 1:
            return finish(self, point, is_last)
        return iter([methods.Iterate(0.99 * point.x, point.y, point.errors, methods.State.CONVERGED)])

    monkeypatch.setattr(methods.Core, "_finish", first_is_rough)
    monkeypatch.setattr(plan, "polishing", nothing)
    result = solve(lp := problems.covering_lp(0, 100, 300))
    problems.assert_solved(lp, result)
    assert names(result) == ["interior", "polishing", "interior"]


def test_steps_that_never_come_close_still_get_their_finish(monkeypatch):
    usual = solve(lp := problems.covering_lp(0, 100, 300)).phases["interior"]
    monkeypatch.setattr(methods, "_MOST_INTERIOR_STEPS", usual - 1)
    result = solve(lp)
    problems.assert_solved(lp, result)
    assert names(result) == ["interior"]
    assert result.phases["newton"]


def test_the_steps_go_on_while_the_price_of_a_tight_budget_grows(monkeypatch):
    """The penalties are too mild for their columns to be scaled down. Without the rule, the steps give up."""

    def statuses():
        for seed in (18, 22, 39, 43):
            rng = np.random.default_rng([seed, 6])
            lp = models.storage(rng, int(200 * 12 ** rng.random()))
            lp = problems.changed(lp, c=np.where(lp.c == lp.c.max(), 10 ** rng.uniform(3, 7.5), lp.c))
            yield solve(habits.second_objective(rng, lp)).status

    assert set(statuses()) == {"optimal"}
    monkeypatch.setattr(progress, "_DIVERGED", 0.0)
    assert "inaccurate" in statuses()


def test_a_cold_start_follows_a_poor_one():
    lp = problems.covering_lp(0, 100, 300)
    result = solve(lp, start=(np.full(300, 1e9), np.full(100, -1e9)), algorithm="interior")
    problems.assert_solved(lp, result)
    assert names(result) == ["warm interior", "interior"]


def test_a_spoilt_step_is_taken_again():
    """Without that, this takes 116 steps."""
    lp, value = problems.corpus("structured", "genx-7")
    result = solve(lp, threads=1)
    assert result.objective == pytest.approx(value)
    assert result.iterations < 90


def test_multipliers_are_polished_after_postsolve(monkeypatch):
    lp, value = problems.corpus("models", "lpl3")
    short = problems.capped(lp, value - 0.01 * abs(value))
    result = solve(short, threads=1)
    assert (result.status, names(result)) == ("infeasible", ["interior"])
    monkeypatch.setattr(core, "polished_multipliers", lambda lp, y, job: y)
    assert solve(short, threads=1, iteration_limit=2 * result.iterations).status == "iteration_limit"
