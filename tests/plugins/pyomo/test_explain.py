"""`explain` on Pyomo models."""

import io

import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo_models import needs_recent_pyomo

from glenewton import ModelError, OptionError, explain


def shortage():
    m = pyo.ConcreteModel()
    m.make = pyo.Var(["north", "south"], bounds=(0, 40), initialize=7)
    m.stock = pyo.Var()
    m.stock.fix(5)
    m.demand = pyo.Constraint(expr=m.make["north"] + m.make["south"] + m.stock >= 100)
    m.site = pyo.Block()
    m.site.hours = pyo.Constraint(["north"], rule=lambda _, plant: 2 * m.make[plant] + 10 <= 70)
    m.off = pyo.Constraint(expr=m.make["north"] <= -1)
    m.off.deactivate()
    m.cost = pyo.Objective(expr=sum(m.make.values()))
    return m


def listing(model):
    model.pprint(text := io.StringIO())
    return text.getvalue()


def test_bounds_are_as_written_and_the_model_is_unchanged():
    m = shortage()
    before, explanation = listing(m), explain(m)
    assert listing(m) == before
    assert explanation.irreducible
    assert [(b.name, b.side, b.value) for b in explanation.conflict] == [
        ("demand", "lower", 100),
        ("site.hours[north]", "upper", 70),
        ("make[south]", "upper", 40),
    ]
    assert explanation.conflict[2].component is m.make["south"]
    assert [(change.name, change.new_value) for change in explanation.repair] == [("demand", pytest.approx(75))]


@pytest.mark.parametrize(
    "hard",
    [lambda m: [m.demand, m.make["south"], m.off, m.stock], lambda m: [m.demand, m.make], lambda _: ["demand", "make"]],
)
def test_hard_components(hard):
    m = shortage()
    explanation = explain(m, hard=hard(m))
    assert not any(change.name in ("demand", "make[south]") for change in explanation.repair)
    if len(hard(m)) == 2:  # both plants at 40 are still too few
        assert explanation.hard_conflict
    else:
        moves = {change.name: change.new_value for change in explanation.repair}
        assert moves == pytest.approx({"site.hours[north]": 120, "make[north]": 55})


def test_a_hard_block_and_the_repair_applied():
    m = shortage()
    (change,) = explain(m, hard=[m.site, m.demand]).repair
    change.component.setub(change.new_value)
    assert (change.name, change.new_value) == ("make[south]", pytest.approx(65))
    assert explain(m).status == "optimal"


def test_a_variable_fixed_outside_its_bounds_keeps_its_value():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 3))
    m.x.fix(5)
    explanation = explain(m)
    assert [(b.side, b.value, b.hard) for b in explanation.conflict] == [("lower", 5, True), ("upper", 3, False)]
    assert [(change.side, change.new_value) for change in explanation.repair] == [("upper", 5)]


@needs_recent_pyomo
def test_a_constraint_that_is_just_false():
    m = shortage()
    m.demand.deactivate()
    m.never = pyo.Constraint(rule=lambda _: pyo.Constraint.Infeasible)
    assert [bound.name for bound in explain(m).conflict] == ["never"]


def test_a_kernel_model():
    m = pmo.block()
    m.x = pmo.variable_list([pmo.variable(lb=0, ub=1), pmo.variable(lb=0, ub=2)])
    m.total = pmo.constraint(body=m.x[0] + m.x[1], rhs=5)
    explanation = explain(m, hard=m.x)
    assert [bound.name for bound in explanation.conflict] == ["total", "x[0]", "x[1]"]
    assert [(change.name, change.new_value) for change in explanation.repair] == [("total", pytest.approx(3))]


def test_a_ray():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], within=pyo.NonNegativeReals)
    m.link = pyo.Constraint(expr=m.x[1] == 4 * m.x[2])
    m.profit = pyo.Objective(expr=m.x[1], sense=pyo.maximize)
    assert {rate.name: rate.rate for rate in explain(m).ray} == pytest.approx({"x[1]": 1, "x[2]": 0.25})


def test_refusals():
    m, other = shortage(), shortage()
    with pytest.raises(OptionError, match="'demand', which belongs to another model"):
        explain(m, hard=other.demand)
    with pytest.raises(OptionError, match="'cost' is none of these"):
        explain(m, hard=m.cost)
    with pytest.raises(OptionError, match="takes constraints and variables"):
        explain(m, hard=0)
    m.make["north"].domain = pyo.Integers
    with pytest.raises(ModelError, match=r"make\[north\]"):
        explain(m)
