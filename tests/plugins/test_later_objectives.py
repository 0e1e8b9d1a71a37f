"""The option `then`, on arrays and in each host, against an exact solver."""

import os
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from hosted import HOSTS, InCvxpy, InLinopy, InPyomo, OnArrays
from problems import assert_feasible, assert_optimal, changed
from pyomo_models import classic, modern, persistent
from pytest import approx  # noqa: PT013
from rational import solve_exactly

import glenewton
from glenewton import LinearProgram, ModelError, OptionError
from glenewton.choosing import later_objectives

everywhere = pytest.mark.parametrize("host", [OnArrays, *HOSTS])
SEEDS = 500 if os.environ.get("GLENEWTON_THOROUGH") else 8
# Three plants make a unit for 1, and a fourth for 2. Every split of the 6 units among the first three is optimal.
PLANTS = LinearProgram([1, 1, 1, 2], [[1, 1, 1, 1]], row_lower=6, upper=4)
SMOKE, NOISE = np.array([3.0, 1, 1, 0]), np.array([0.0, 2, 1, 0])


def tied(seed):
    """A program in small whole numbers, with costs that a point and a few duals make optimal; and two later costs."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(2, 6), rng.integers(4, 9)
    A, x = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < 0.7), rng.integers(-2, 4, n)
    A[:, 0] += ~A.any(axis=1)

    def around(values, share):
        prices = rng.integers(-2, 3, values.size) * (rng.random(values.size) < share)
        below, above = rng.choice([0, 1, 3, 5, np.inf], (2, values.size), p=[0.15, 0.2, 0.25, 0.25, 0.15])
        return prices, values - np.where(prices > 0, 0, below), values + np.where(prices < 0, 0, above)

    (y, row_lower, row_upper), (d, lower, upper) = around(A @ x, 0.5), around(x, 0.25)
    row_lower[0] = max(row_lower[0], A[0] @ x - 9)
    sign = rng.choice([1, -1])
    lp = LinearProgram(sign * (y @ A + d), A, row_lower, row_upper, lower, upper, maximize=bool(sign < 0))
    return lp, [rng.integers(-2, 3, n) * (rng.random(n) < share) * 1.0 for share in (0.3, 0.9)]


def exact_values(lp, later, slack):
    """The optimal value of each objective in turn, with a row for each earlier one. None if one is unbounded."""
    values, way = [], -1 if lp.maximize else 1
    for cost in (lp.c, *later):
        status, value = solve_exactly(lp := changed(lp, c=cost))
        if status == "unbounded":
            return None
        budget = way * value + (0 if values else Fraction(slack) * abs(value))
        assert max(abs(budget.numerator), budget.denominator) < 2**50
        values.append(float(value))
        sides = {"row_lower": np.append(lp.row_lower, -np.inf), "row_upper": np.append(lp.row_upper, budget.numerator)}
        lp = changed(lp, A=np.vstack([lp.A, way * budget.denominator * cost]), **sides)
    return values


@everywhere
@pytest.mark.parametrize("slack", [0, 0.25])
def test_seeded_programs_with_ties_agree_with_an_exact_solver(host, slack):
    decided = 0
    for seed in range(SEEDS):
        lp, (second, third) = tied(seed)
        hosted, values = host(lp), exact_values(lp, (second, third), slack)
        then = [hosted.expression(second), hosted.objective(-third, not lp.maximize)]
        result = hosted.solve(then=then, objective_slack=slack)
        assert result.status == ("optimal" if values else "unbounded"), seed
        if values:
            x = hosted.x()
            assert_feasible(lp, x)
            assert [second @ x, third @ x] == approx(values[1:], abs=1e-7), seed
            assert result.objective == approx(lp.c @ x, abs=1e-8)
            assert abs(result.objective - values[0]) <= slack * abs(values[0]) + 1e-8
            plain = glenewton.solve(lp).x
            assert_optimal(lp, plain if slack else x, hosted.duals())
            decided += abs(third @ (plain - x)) > 1e-6
    assert decided >= SEEDS // 2


def test_ties_survive_a_change_of_units():
    """Rounding then leaves noise in the prices: for the last two seeds, in the dual of a row that must go slack."""
    for seed in [*range(SEEDS), 342, 432]:
        (lp, later), rng = tied(seed), np.random.default_rng(seed)
        rows, columns = (10 ** rng.uniform(-3, 3, size) for size in lp.A.shape)
        first, *then = np.array([lp.c, *later]) * columns * 10 ** rng.uniform(-8, 8, (3, 1))
        bounds = lp.row_lower * rows, lp.row_upper * rows, lp.lower / columns, lp.upper / columns
        scaled = LinearProgram(first, lp.A * rows[:, None] * columns, *bounds, maximize=lp.maximize)
        result, values = glenewton.solve(scaled, then=then), exact_values(lp, later, 0)
        assert result.status == ("optimal" if values else "unbounded"), seed
        assert not values or np.array([lp.c, *later]) @ (result.x * columns) == approx(values, abs=1e-6), seed


@everywhere
def test_other_choices_break_the_ties_that_are_left(host):
    hosted = host(PLANTS)
    smoke, noise = map(hosted.expression, (SMOKE, NOISE))
    assert hosted.solve(then=[smoke], min_norm=True, check_unique=True).unique is False
    assert hosted.x() == approx([0, 3, 3, 0])
    hosted.solve(then=[smoke], vertex=True)
    assert sorted(hosted.x()) == [0, 0, 2, 4]
    assert hosted.solve(then=[smoke, noise], check_unique=True).unique is True
    assert hosted.x() == approx([0, 2, 4, 0])
    result = hosted.solve(then=[smoke], objective_slack=0.5, min_norm=True)
    assert (hosted.x(), result.objective, result.objective_bound) == (approx([0, 1.5, 1.5, 3]), approx(9), approx(6))


@pytest.mark.parametrize("host", HOSTS)
def test_a_later_objective_may_have_a_variable_without_a_cost_or_a_row(host):
    hosted = host(LinearProgram([1, 0], [[1, 0]], row_lower=1, upper=7))
    hosted.solve(then=[hosted.objective(np.array([0.0, 1.0]), maximize=True)])
    assert hosted.x() == approx([1, 7])


def test_an_unbounded_later_objective_has_a_ray_that_costs_nothing():
    result = glenewton.solve(LinearProgram([1, -1], [[1, -1]], row_lower=2), then=[[0, -1]])
    assert (result.status, result.x) == ("unbounded", None)
    assert result.certificate / result.certificate[0] == approx([1, 1])
    assert "Entry 0 of 'then' is unbounded" in result.message


def test_a_limit_leaves_the_first_optimum():
    whole = glenewton.solve(PLANTS, then=[SMOKE])
    assert whole.stages[-1].name == "later objective"
    result = glenewton.solve(PLANTS, then=[SMOKE], iteration_limit=whole.iterations - whole.stages[-1].steps + 1)
    assert (result.status, result.objective) == ("iteration_limit", approx(6))
    assert "later ones was not reached" in result.message


@pytest.mark.parametrize("broken", [0, 1])
def test_a_point_that_spoils_an_earlier_objective_is_not_called_optimal(monkeypatch, broken):
    calls, optima = [], later_objectives._optima

    def too_wide(search, optimum):
        calls.append(search)
        return search.lp if len(calls) == broken + 1 else optima(search, optimum)

    monkeypatch.setattr(later_objectives, "_optima", too_wide)
    assert glenewton.solve(PLANTS, then=[SMOKE, NOISE]).status == "inaccurate"


@pytest.mark.parametrize(
    ("then", "message"),
    [
        (SMOKE, "must be a list of objectives"),
        ([3, 1, 1, 0], r"entry 0 .* write then=\[costs\]"),
        ([SMOKE, [1, 2]], r"entry 1 .* shape \(4,\)"),
        ([[0, np.nan, 0, 0]], "cost of variable 1 is nan"),
    ],
)
def test_bad_costs_are_named(then, message):
    with pytest.raises(OptionError, match=message):
        glenewton.solve(PLANTS, then=then)


@pytest.mark.parametrize("host", HOSTS)
def test_entries_that_are_not_of_the_model_are_named(host):
    hosted = host(PLANTS)
    with pytest.raises(OptionError, match=r"entry 1 of option 'then' must be .* linear expression, not ndarray"):
        hosted.solve(then=[hosted.expression(SMOKE), NOISE])
    with pytest.raises(OptionError, match=r"'then' .*(another model|not in the problem)"):
        hosted.solve(then=[host(PLANTS).expression(SMOKE)])
    with pytest.raises(OptionError, match="must be a list of objectives"):
        hosted.solve(then=hosted.expression(SMOKE))


def test_entries_that_are_not_linear_are_refused():
    in_pyomo, in_cvxpy, in_linopy = InPyomo(PLANTS), InCvxpy(PLANTS), InLinopy(PLANTS)
    with pytest.raises(ModelError, match=r"'then\[0\]' is not linear"):
        in_pyomo.solve(then=[in_pyomo.model.x[0] ** 2])
    with pytest.raises(OptionError, match="not IndexedVar"):
        in_pyomo.solve(then=[in_pyomo.model.x])
    with pytest.raises(OptionError, match=r"linear expression of one entry, not abs\(x\[0\]\)"):
        in_cvxpy.solve(then=[cp.Minimize(cp.abs(in_cvxpy.variables[0]))])
    with pytest.raises(OptionError, match="not QuadraticExpression"):
        in_linopy.solve(then=[in_linopy.variables[0] ** 2])


@pytest.mark.parametrize("interface", [classic, modern, persistent])
def test_pyomo_s_objectives_may_stay_active(interface):
    m = InPyomo(PLANTS).model
    solver = interface(m) if interface is persistent else interface()
    m.spare, m.weight = pyo.Var(bounds=(0, 5)), pyo.Param(initialize=1, mutable=True)
    m.use = pyo.Objective(expr=m.weight * (m.x[0] + m.spare), sense=pyo.maximize)
    solver.solve(m, then=[m.use, m.x[1]])
    assert [*m.x.extract_values().values(), m.spare.value] == approx([4, 0, 2, 0, 5])
    m.weight = -1
    solver.solve(m, then=[m.use, m.x[1]])
    assert [*m.x.extract_values().values(), m.spare.value] == approx([0, 2, 4, 0, 0])


def test_cvxpy_s_packed_and_auxiliary_variables():
    S, weight = cp.Variable((2, 2), symmetric=True), cp.Parameter(value=3.0)
    problem = cp.Problem(cp.Minimize(cp.max(cp.abs(S))), [S[0, 0] >= 2, S[0, 1] + S[1, 1] >= 1])
    assert problem.solve(solver="GLENEWTON", then=[weight * S[1, 0] + 2 * S[1, 1]]) == approx(2)
    assert S.value == approx(np.array([[2, -1], [-1, 2]]))
