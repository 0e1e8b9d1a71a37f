"""Choosing among optima, in terms of Pyomo's variables."""

import math

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo.common.collections import ComponentMap
from pyomo_models import classic, modern, solve, status, vector, with_suffixes
from pytest import approx  # noqa: PT013

from glenewton import OptionError
from glenewton.plugins.pyomo.options import as_arrays
from glenewton.plugins.pyomo.translation import translate


def tied():
    """Every split of 6 among the three x is optimal."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 6))
    m.spare, m.setting = pyo.Var(), pyo.Var()
    m.setting.fix(0)
    m.cost = pyo.Objective(expr=sum(m.x.values()) + m.setting)
    m.demand = pyo.Constraint(expr=sum(m.x.values()) >= 6)
    return with_suffixes(m)


@pytest.mark.parametrize(
    ("plan", "target", "weights"),
    [
        (lambda m: {m.x: {0: 1, 1: 2, 2: 3}}, [1, 2, 3], None),
        (lambda m: {m.x: np.array([1, 2, 3])}, [1, 2, 3], None),
        (lambda m: {m.x: 4}, [4, 4, 4], None),
        (lambda m: {m.x: {0: None, 1: 2}}, [0, 2, 0], [0, 1, 0]),
        (lambda m: {"x[2]": 5, "spare": 1}, [0, 0, 5], [0, 0, 1]),
        (lambda m: ComponentMap([(m.x[0], 3), (m.setting, 9), (m.spare, 9)]), [3, 0, 0], [1, 0, 0]),
    ],
)
def test_the_forms_of_a_plan(plan, target, weights):
    m = tied()
    arrays = as_arrays({"nearest_to": plan(m)}, translate(m))
    assert arrays["nearest_to"].tolist() == target
    assert (arrays["weights"].tolist() if "weights" in arrays else None) == weights


def test_weights_default_to_one_and_apply_only_to_planned_variables():
    m = tied()
    m.x[0].value = m.x[1].value = 2
    arrays = as_arrays({"nearest_to": "current", "weights": {m.x: {1: 5, 2: 7}}}, translate(m))
    assert (arrays["nearest_to"].tolist(), arrays["weights"].tolist()) == ([2, 2, 0], [1, 5, 0])


def test_a_plan_for_kernel_variables():
    m = pmo.block()
    m.one, m.listed = pmo.variable(), pmo.variable_list([pmo.variable(), pmo.variable()])
    m.keyed = pmo.variable_dict({"a": pmo.variable(), "b": pmo.variable()})
    m.cost = pmo.objective(m.one + sum(m.listed) + sum(m.keyed.values()))
    plan = ComponentMap([(m.one, 1), (m.listed, [2, 3]), (m.keyed, {"b": 5})])
    assert as_arrays({"nearest_to": plan}, translate(m))["nearest_to"].tolist() == [1, 2, 3, 0, 5]


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (lambda m: [1, 2, 3], "must be a mapping from variables to numbers or 'current', not list"),
        (lambda m: "latest", "not 'latest'"),
        (lambda m: "current", "none of the model's variables has a value"),
        (lambda m: {m.demand: 1}, "'demand', which is not a variable"),
        (lambda m: {"y": 1}, "'y', which is not a variable"),
        (lambda m: {m.x: {7: 1}}, "index 7, which variable 'x' lacks"),
        (lambda m: {m.x: [1, 2]}, "2 values for the 3 of 'x'"),
        (lambda m: {m.x: {1: math.nan}}, r"nan for variable 'x\[1\]'"),
        (lambda m: {m.x: "much"}, r"'much' for variable 'x\[0\]'"),
        (lambda m: {m.twin[0].x: 1}, "of another model"),
    ],
)
def test_a_bad_plan_is_refused(plan, message):
    m = tied()
    m.twin = [tied()]
    with pytest.raises(OptionError, match=f"option 'nearest_to'.*{message}"):
        solve(m, nearest_to=plan(m))


@pytest.mark.parametrize("start", [lambda m: {m.x: [1, 2, 3]}, lambda m: solve(m).extra_info.result])
def test_an_explicit_start(start):
    m = tied()
    assert solve(m, start=start(m)).problem.upper_bound == approx(6)


@pytest.mark.parametrize("interface", [classic, modern])
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (lambda m: {"min_norm": True}, [2, 2, 2]),
        (lambda m: {"min_norm": True, "weights": {m.x: {1: 2, 2: 2}}}, [3, 1.5, 1.5]),
        (lambda m: {"nearest_to": {m.x: [5, 3, 1]}}, [4, 2, 0]),
        (lambda m: {"nearest_to": {m.x: {0: 1, 2: 2}}}, [1, 3, 2]),
        (lambda m: {"nearest_to": "current"}, [1, 2, 3]),
        (lambda m: {"nearest_to": {m.x: 5}, "objective_slack": 0.5}, [3, 3, 3]),
    ],
)
def test_the_chosen_optimum_keeps_the_prices(interface, options, expected):
    m = tied()
    m.x.set_values({0: 0, 1: 1, 2: 2})
    interface().solve(m, **options(m))
    assert vector(m.x) == approx(expected, abs=1e-7)
    assert m.dual[m.demand] == approx(1)


def test_a_plan_of_fixed_variables_only_leaves_any_optimum():
    m = tied()
    assert status(solve(m, nearest_to={"setting": 1})) == "optimal"


def test_a_vertex():
    m = tied()
    solve(m, vertex=True)
    assert sorted(vector(m.x)) == approx([0, 0, 6])


@pytest.mark.parametrize("interface", [classic, modern])
def test_the_alternative_comes_by_variable(interface):
    m = tied()
    info = interface().solve(m, check_unique=True).extra_info
    other = vector(m.x, info.alternative)
    assert info.unique is False
    assert other.sum() == approx(6)
    assert abs(other - vector(m.x)).max() > 1e-3
    m.cost.expr += m.x[1] + m.x[2]
    info = interface().solve(m, check_unique=True).extra_info
    assert (info.unique, info.alternative) == (True, None)
