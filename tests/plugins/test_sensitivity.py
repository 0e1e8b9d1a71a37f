"""Sensitivity in the names, the sense and the units of Pyomo and CVXPY models."""

import math

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from matplotlib.figure import Figure

from glenewton import OptionError, plot_value, sensitivity
from glenewton.ranging import analysis

INF = math.inf


def rows(entries):
    return [(e.name, e.side, e.value, e.lower_limit, e.left_price, e.right_price, e.upper_limit) for e in entries]


def corners(*arguments, **options):
    return plot_value(*arguments, **options, ax=Figure().subplots()).lines[0].get_xydata().round(10).tolist()


def test_pyomo():
    model = pyo.ConcreteModel()
    model.sell = pyo.Var(["near", "far"], bounds=(0, 10))
    model.kept = pyo.Var()
    model.kept.fix(2)
    model.stock = pyo.Constraint(expr=(1, model.sell["near"] + model.sell["far"] + model.kept + 3, 15))
    model.income = pyo.Objective(expr=5 * model.sell["near"] + 2 * model.sell["far"] + 1, sense=pyo.maximize)
    report = sensitivity(model, of=[model.stock, model.sell["far"], model.kept])
    assert rows(report.constraints) == [("stock", "lower", 1, -INF, 0, 0, 15), ("stock", "upper", 15, 5, 5, 2, 25)]
    assert rows(report.costs) == [("sell[far]", "cost", 2, -INF, 0, 0, 5)]
    assert report.costs[0].component is model.sell["far"]
    assert corners(model, model.stock, (0, 30), side="upper") == [[5, 1], [15, 51], [25, 71], [30, 71]]
    assert corners(model, model.sell["far"], (0, 6)) == [[0, 51], [5, 51], [6, 61]]
    assert model.sell["near"].value is None
    with pytest.raises(OptionError, match="option 'of' takes constraints, variables and blocks"):
        sensitivity(model, of=model.income)


@pytest.mark.parametrize("sign", [1, -1])
def test_cvxpy(sign):
    x, need = cp.Variable(2, name="x"), cp.Parameter(value=4.0)
    constraints = [cp.sum(x) + 1 >= need + 1, x <= np.array([4, 9]), cp.abs(x[1]) <= 6, cp.Constant(0) == x[0] - 4]
    cost = x[0] + 3 * x[1] + cp.pos(x[1])
    problem = cp.Problem(cp.Minimize(cost) if sign > 0 else cp.Maximize(-cost), constraints)
    report = sensitivity(problem)
    assert rows(report.constraints) == [
        ("constraints[3]", "both", 0, -6, -3 * sign, sign * INF, 0),
        ("constraints[0]", "lower", 5, -1, 3 * sign, 4 * sign, 11),
        ("constraints[1][0]", "upper", 4, 4, -sign * INF, 0, INF),
        ("constraints[1][1]", "upper", 9, 0, 0, 0, INF),
        ("constraints[2]", "upper", 6, 0, 0, 0, INF),
    ]
    assert [(e.name, e.index, e.value, e.right_price) for e in report.costs] == [
        ("x[0]", (0,), sign, 4),
        ("x[1]", (1,), 3 * sign, 0),
    ]
    assert corners(problem, "constraints[1][1]", (-1, 10)) == [[0, 4 * sign], [10, 4 * sign]]
    assert corners(problem, constraints[3], (-5, 5)) == [[-5, 19 * sign], [0, 4 * sign]]
    assert (problem.status, x.value) == (None, None)


def test_cvxpy_s_own_variables_do_not_keep_a_bound_that_moves():
    x, y = cp.Variable(name="x", nonneg=True), cp.Variable(name="y", bounds=[-5, 5])
    report = sensitivity(cp.Problem(cp.Minimize(cp.maximum(x, y))), of=x)
    assert rows(report.bounds) == [("x", "lower", 0, -5, 1, 1, INF)]


def test_the_table_shows_the_solution_beside_each_bound_as_it_was_written():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 4))
    m.cost, m.cap = pyo.Objective(expr=-2 * m.x), pyo.Constraint(expr=3 * m.x + 1 <= 20)
    x = cp.Variable(name="x", bounds=[0, 4])
    for model in (m, cp.Problem(cp.Minimize(-2 * x), [(3 * x + 1 <= 20).set_label("cap")])):
        lines = [" ".join(line.split()) for line in sensitivity(model).to_text().splitlines()]
        assert lines[2:5] == [
            "Constraints",
            "name solution bound down to left price right price up to",
            "cap 13 <= 20 13 0 0 inf",
        ]
        assert lines[9] == "x 4 <= 4 0 -2 -2 6.333333333"
        assert lines[-2:] == ["name solution cost down to left price right price up to", "x 4 -2 -inf 4 4 0"]


def pyomo_with_a_parameter():
    model = pyo.ConcreteModel()
    model.x, model.need = pyo.Var(), pyo.Param(initialize=3, mutable=True)
    model.enough, model.cost = pyo.Constraint(expr=model.x + 1 >= model.need), pyo.Objective(expr=model.x)
    return model, model.need


def cvxpy_with_a_parameter():
    x, need = cp.Variable(), cp.Parameter(value=3)
    return cp.Problem(cp.Minimize(x), [x + 1 >= need]), need


@pytest.mark.parametrize("make", [pyomo_with_a_parameter, cvxpy_with_a_parameter])
def test_entries_that_are_made_later_show_the_model_as_it_was(make, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(analysis, "made_in_time", interrupted)
    model, need = make()
    report = sensitivity(model)
    need.value = 7
    assert [row[1:] for row in rows(report.constraints)] == [("lower", 3, -INF, 1, 1, INF)]
