"""Whole families of models, each through a plain solve, `vertex`, `min_norm` and a re-solve."""

import os
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import problems
import pytest
from hosted import InCvxpy, InLinopy, InPyomo
from textbook import habits, models
from textbook.peer import peer_answers
from textbook.trial import NO_VERDICT, answer_fault, case_of, faults_of

import glenewton
from glenewton import LinearProgram, solve
from glenewton.pipeline.stages.core import Candidate
from glenewton.reductions.scaling import choose_factors
from glenewton.solvers.arrays import Point
from glenewton.solvers.monitor import Limit, Stop

THOROUGH = os.environ.get("GLENEWTON_THOROUGH") == "1"
SEEDS, MOST_VARIABLES = (range(4000, 4160), 5000) if THOROUGH else (range(3), 400)
MOST_WITHOUT_VERDICT = 0.002  # share of the solves


def test_every_answer_is_right_and_nearly_every_solve_has_one():
    faults = {
        (family.__name__, seed, way): fault
        for family in models.FAMILIES
        for seed in SEEDS
        for way, fault in faults_of(case_of(family, seed, MOST_VARIABLES), threads=1).items()
    }
    assert set(faults.values()) <= {NO_VERDICT}, faults
    assert len(faults) <= MOST_WITHOUT_VERDICT * 4 * len(SEEDS) * len(models.FAMILIES), faults


@pytest.mark.parametrize("host", [InPyomo, InCvxpy, InLinopy])
def test_each_family_through_a_host(host):
    for family in models.FAMILIES if THOROUGH else (models.power_flow, models.hydro_cascade, models.queue):
        model = host(lp := built(family, 0, 100, habits.penalties))
        result = model.solve()
        assert_right(lp, replace(result, x=model.x(), row_duals=model.duals()))


def test_the_check_sees_each_kind_of_fault():
    """The last two variables may rise together without end."""
    lp = LinearProgram([1, 2, 0, 0], [[1, 1, 0, 0], [0, 0, 1, -1]], [1, 1], [np.inf, 1])
    right = solve(lp)

    def found(**changes):
        return answer_fault(lp, replace(right, **changes), peer_answers(lp))

    assert found() is None
    assert found(status="inaccurate") == NO_VERDICT
    assert found(status="infeasible") == "infeasible, but the peer says optimal"
    assert "gap" in found(x=np.array([0.999, 0.001, 1, 0]))
    assert "gap" in found(row_duals=np.array([1.001, 0]))
    assert "a row is missed" in found(x=np.array([1, 0, 1e12 + 1.01, 1e12]))


def built(family, seed, size, *changes):
    rng = np.random.default_rng(seed)
    lp = family(rng, size)
    for habit in changes:
        lp = habit(rng, lp)
    return lp


def assert_right(lp, result):
    assert answer_fault(lp, result, peer_answers(lp)) is None


@pytest.mark.parametrize("seed", range(8))
def test_linprog_keeps_the_rows_of_a_grid_with_or_without_a_reference_bus(seed):
    lp = built(models.power_flow, seed, 1200)
    result = glenewton.linprog(lp.c, A_eq=lp.A, b_eq=lp.row_lower, bounds=np.column_stack([lp.lower, lp.upper]))
    assert (result.status, result.fun) == (0, pytest.approx(solve(lp).objective, rel=1e-10))
    assert "not reached" not in result.message
    assert abs(result.con).max() < 1e-7


@pytest.mark.parametrize("family", [models.transport, models.storage, models.hydro_cascade, models.matrix_game])
@pytest.mark.parametrize("seed", range(3))
def test_penalties_in_a_budget_row_do_not_set_its_scale(family, seed):
    lp = built(family, seed, 400, habits.penalties, habits.second_objective)
    assert_right(lp, result := solve(lp))
    assert "least violation" not in [stage.name for stage in result.stages]


@pytest.mark.parametrize("seed", range(6))
def test_a_penalty_that_is_not_paid_may_be_the_only_cost(seed):
    lp = built(models.hydro_cascade, seed, 600)
    for penalty in (1e8, 3.65e10, 1e12):
        result = solve(problems.changed(lp, c=np.where(lp.c > 1e3, penalty, 0.0)))
        assert (result.status, result.objective) == ("optimal", 0)
        assert result.iterations < 100


def test_prices_at_the_level_of_an_unpaid_penalty_are_brought_back_if_their_rounding_hides_the_gap(monkeypatch):
    """0 is a valid price. The core is made to offer half the penalty, beside a row that holds only to rounding."""
    lp, point = LinearProgram([1e13, 1e13, 0, 0], [[1, -1, 0.1, 0.7], [0, 0, 0.1, 0.7]], 1.1, 1.1), Candidate.point
    offer = Point(np.array([0, 0, 4.0, 1.0]), np.array([5e12, -5e12]))
    monkeypatch.setattr(Candidate, "point", lambda self: offer if self.run.lp.c.max() == 1e13 else point(self))
    result = solve(lp)
    assert (result.status, result.row_duals.tolist()) == ("optimal", [0, 0])
    assert [stage.name for stage in result.stages] == ["interior", "polishing", "moderation"]


@pytest.mark.parametrize("options", [{}, {"vertex": True}, {"min_norm": True}, {"then": [[1, 1, 1]]}], ids=str)
def test_a_price_far_out_on_an_unbounded_face_is_brought_back(options):
    """The first two rows force x[0] = x[1], so their prices may rise together without end."""
    lp = LinearProgram([1, 2, 1], [[1, -1, 0], [-1, 1, 0], [1, 1, 1]], [0, 0, 4], upper=[9, 9, 1])
    result = solve(lp, start=replace(solve(lp), row_duals=np.array([1e7, 1e7 + 0.5, 1.5])), **options)
    assert (result.x.tolist(), result.row_duals.tolist()) == ([1.5, 1.5, 1], [0, 0.5, 1.5])
    assert result.stages[-1].name == "moderation"


@pytest.mark.parametrize(
    ("stop", "status"), [(KeyboardInterrupt(), "interrupted"), (Stop(Limit.time_limit), "optimal")]
)
def test_the_optimum_is_kept_if_moderation_is_cut_short(stop, status, monkeypatch):
    lp = LinearProgram([1, 2, 1], [[1, -1, 0], [-1, 1, 0], [1, 1, 1]], [0, 0, 4], upper=[9, 9, 1])
    monkeypatch.setattr("glenewton.choosing.choice.moderation", Mock(side_effect=stop))
    result = solve(lp, start=replace(solve(lp), row_duals=np.array([1e7, 1e7 + 0.5, 1.5])))
    assert (result.status, result.objective) == (status, 5.5)


@pytest.mark.parametrize("far", [1e7, 1e13])
def test_values_far_out_on_a_line_are_brought_back(far):
    lp = LinearProgram([0, 0, 1], [[1, -1, 1]], 0.3, 0.3, lower=[None, None, 0])
    result = solve(lp, start=replace(solve(lp), x=np.array([far + 0.3, far, 0])))
    assert result.status == "optimal"
    assert abs(result.x).max() < 100
    assert result.x[0] - result.x[1] == pytest.approx(0.3, abs=1e-12)


@pytest.mark.usefixtures("either_route")
def test_whole_numbers_are_exact():
    """Distinct powers of two as costs leave one optimum, which is whole as the rows are those of a transport."""
    for seed in range(40):
        rng = np.random.default_rng(seed)
        A = np.vstack([np.kron(np.eye(3), np.ones(4)), np.kron(np.ones(3), np.eye(4))])
        sides = A @ rng.integers(0, 10.0 ** (1 + seed % 4), 12)
        lp = LinearProgram(2.0 ** rng.permutation(12), A, sides, sides)
        result = solve(lp)
        assert (result.x == result.x.round()).all(), seed
        assert result.objective == lp.c @ result.x.round()


@pytest.mark.parametrize("seed", range(6))
def test_the_tail_of_a_queue_is_resolved(seed):
    lp = built(models.queue, seed, 160)
    assert_right(lp, solve(lp))


def test_a_side_that_is_only_dust_confines_no_variable():
    """Such sides are left where a tool has moved the bounds of variables into the rows."""
    lp = LinearProgram([1, -1, 1], [[1, 1, 0], [0, 1, 1]], [-np.inf, 30], [9e-13, 30])
    assert choose_factors(lp).confined is None
    assert choose_factors(replace(lp, row_upper=[1e-6, 30])).confined.any()
