"""The models that break solver interfaces: odd ones that must be solved, and others that must be refused by name."""

import io
import math

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo.core.base import constraint as constraint_module
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunction
from pyomo_models import classic, modern, needs_recent_pyomo, solve, status, with_suffixes, workshop
from pytest import approx  # noqa: PT013

from glenewton import ModelError
from glenewton.plugins.pyomo.translation import translate


def blank(**bounds):
    m = pyo.ConcreteModel()
    for name, sides in bounds.items():
        m.add_component(name, pyo.Var(bounds=sides))
    return with_suffixes(m)


def test_translation_names_and_indexes_rows_and_columns():
    m = workshop()
    m.spare = pyo.Var()
    m.wood.deactivate()
    translation = translate(m)
    lp, row, column = translation.program, translation.rows.index(m.hours), translation.columns.index(m.tables)
    assert (lp.row_names[row], lp.column_names[column]) == ("hours", "tables")
    assert (lp.A[row, column], lp.row_upper[row], lp.c[column], lp.maximize) == (2, 18, 5, True)
    assert (list(lp.row_names), lp.column_names[:]) == (["paint", "hours"], ["chairs", "tables"])
    assert translation.rows.index(m.wood) is None
    assert translation.columns.index(m.spare) is None


@pytest.mark.parametrize("algorithm", ["newton", "interior"])
@pytest.mark.parametrize("interface", [classic, modern])
def test_all_three_suffixes_follow_the_sense_of_a_maximisation(interface, algorithm):
    m = blank(x=(0, 2), y=(1, None), z=(None, None))
    m.profit = pyo.Objective(expr=3 * m.x - 4 * m.y + m.z, sense=pyo.maximize)
    m.cap = pyo.Constraint(expr=m.x + m.z <= 5)
    m.loose = pyo.Constraint(expr=m.y + m.z >= 1)
    interface().solve(m, algorithm=algorithm)
    assert [m.rc[v] for v in (m.x, m.y, m.z)] == approx([2, -4, 0])
    assert (m.dual[m.cap], m.slack[m.cap]) == approx((1, 0))
    assert m.dual[m.loose] == 0
    assert m.slack[m.loose] == approx(-3)


@pytest.mark.parametrize(
    ("row", "x", "dual", "slack"),
    [
        (lambda x: 2 * x >= 4, 2, 0.5, 0),
        (lambda x: -2 * x <= -4, 2, -0.5, 0),
        (lambda x: 2 * x + 1 == 5, 2, 0.5, 0),
        (lambda x: (4, 2 * x, 10), 2, 0.5, 6),
        (lambda x: (-10, -2 * x, -4), 2, -0.5, -6),
        (lambda x: (1e-3, x, 1e20), 1e-3, 1, 0),
        (lambda x: (-4, 2 * x, 10), 0, 0, 10),
    ],
)
def test_one_dual_for_the_row_as_written(row, x, dual, slack):
    m = blank(x=(0, None))
    m.cost, m.row = pyo.Objective(expr=m.x), pyo.Constraint(expr=row(m.x))
    solve(m)
    assert (m.x.value, m.slack[m.row]) == approx((x, slack), abs=1e-9)
    assert m.dual[m.row] == approx(dual, rel=1e-9, abs=0)


@pytest.mark.parametrize("scale", [1, 3e12 + 1 / 3])
@pytest.mark.parametrize(("total", "expected"), [(0.3, "optimal"), (0.3001, "infeasible")])
@pytest.mark.parametrize("as_variable", [False, True])
def test_a_constant_row_is_judged_up_to_rounding(as_variable, total, expected, scale):
    m = workshop()
    m.part = pyo.Var(range(3), initialize={0: 0.1 * scale, 1: 0.2 * scale, 2: total * scale})
    m.part.fix()
    m.constant = pyo.Constraint(expr=m.part[0] + m.part[1] == (m.part[2] if as_variable else total * scale))
    assert status(solve(m)) == expected
    assert m.dual.get(m.constant) == (0 if expected == "optimal" else None)


@needs_recent_pyomo
def test_feasible_and_infeasible_placeholders_give_statuses():
    m = workshop()
    m.always = pyo.Constraint(rule=lambda _: pyo.Constraint.Feasible)
    assert status(solve(m)) == "optimal"
    assert m.dual[m.always] == 0
    m.never = pyo.Constraint(rule=lambda _: pyo.Constraint.Infeasible)
    results = solve(m)
    assert status(results) == "infeasible"
    assert list(results.extra_info.certificate) == ["never"]


def test_an_empty_model_is_solved():
    assert status(solve(pyo.ConcreteModel())) == "optimal"
    assert status(solve(pmo.block())) == "optimal"


@pytest.mark.parametrize("cost", [lambda m: 1234.5, lambda m: m.x + 1233.5])
def test_the_objective_constant_is_in_the_value_and_the_log(cost):
    m = blank(x=(1, 2))
    m.cost = pyo.Objective(expr=cost(m))
    results = modern().solve(m)
    assert results.incumbent_objective == results.objective_bound == 1234.5
    assert "1234.5" in results.solver_log or "1.2345" in results.solver_log


def test_a_model_without_an_objective_gets_a_feasible_point():
    m = workshop()
    m.profit.deactivate()
    m.order = pyo.Constraint(expr=m.chairs + m.tables == 8)
    assert status(solve(m)) == "optimal"
    assert (m.chairs.value, m.tables.value) == approx((2, 6))


@pytest.mark.parametrize("used", [False, True])
@pytest.mark.parametrize("fixed", [False, True])
def test_bounds_that_leave_no_value_are_infeasible_by_name(fixed, used):
    m = workshop()
    m.stock = pyo.Var(bounds=(0, 3) if fixed else (5, 3))
    if fixed:
        m.stock.fix(5, skip_validation=True)
    if used:
        m.profit.expr += m.stock
    results = solve(m)
    assert status(results) == "infeasible"
    assert "'stock'" in results.solver.message


def test_a_variable_fixed_a_hair_outside_its_bounds_is_accepted():
    m = workshop()
    m.chairs.fix(-1e-9, skip_validation=True)
    assert status(solve(m)) == "optimal"
    assert m.chairs.value == -1e-9


def test_a_zero_coefficient_earns_a_value_and_no_mention_does_not():
    m = workshop()
    m.idle, m.spare = pyo.Var(bounds=(2, 3)), pyo.Var(bounds=(2, 3))
    m.profit.expr += 0 * m.idle
    solve(m)
    assert 2 <= m.idle.value <= 3
    assert pyo.value(m.profit) == approx(36)
    assert m.spare.value is None


@pytest.mark.parametrize(
    "rule",
    [lambda m: m.chairs <= m.limit + m.tables, lambda m: m.tables - m.limit <= 0, lambda m: m.chairs + m.limit >= 9],
)
def test_an_infinite_limit_beside_a_variable_frees_the_row(rule):
    m, solver = workshop(), classic()
    m.limit = pyo.Param(initialize=math.inf, mutable=True)
    m.cap = pyo.Constraint(rule=rule)
    solver.solve(m)
    assert (m.profit(), m.dual[m.cap]) == (approx(36), 0)
    m.limit = -math.inf
    with pytest.raises(ModelError, match=r"constant term of constraint 'cap' is -?inf"):
        solver.solve(m)


@pytest.mark.parametrize("beside_infinity", [False, True])
@pytest.mark.parametrize(
    "rule",
    [
        lambda m: m.p * m.tables <= 8,
        lambda m: m.tables + m.p <= 6,
        lambda m: m.tables <= 2 * m.p,
        lambda m: (m.tables + m.p) / m.p <= 3,
    ],
)
def test_an_array_without_axes_is_a_number(rule, beside_infinity):
    """A row with an infinite term is left to Pyomo's own reader."""
    m = workshop()
    m.p, m.limit = (pyo.Param(initialize=1, mutable=True, within=pyo.Any) for _ in range(2))
    m.cap = pyo.Constraint(rule=rule)
    m.free = pyo.Constraint(expr=m.cap.body - m.limit <= 99)
    m.p, m.limit = np.array(2.0), math.inf if beside_infinity else 0
    solve(m)
    assert m.tables.value == approx(4)


def test_the_loader_takes_indexed_components():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(0, 9), initialize=0)
    m.cost = pyo.Objective(expr=2 * m.x[1] + 3 * m.x[2])
    m.need = pyo.Constraint([1, 2], rule=lambda m, k: m.x[k] >= k)
    loader = modern().solve(m, load_solutions=False).solution_loader
    assert list(loader.get_duals([m.need]).values()) == approx([2, 3])
    assert len(loader.get_vars([m.x])) == len(loader.get_reduced_costs([m.x])) == 2
    loader.load_vars([m.x])
    assert m.cost() == approx(8)


def test_bounds_of_1e20_are_infinite_even_beside_a_constant():
    m = blank(x=(0, 1e20))
    m.profit = pyo.Objective(expr=m.x, sense=pyo.maximize)
    m.cap = pyo.Constraint(expr=m.x + 1e9 <= 1e20)
    assert status(solve(m)) == "unbounded"


def test_huge_bounds_and_big_m_rows_cost_no_accuracy():
    m = workshop()
    for variable in (m.chairs, m.tables):
        variable.domain, variable.bounds = pyo.Reals, (-1e9, 1e9)
    m.on = pyo.Var(bounds=(0, 1))
    m.switch = pyo.Constraint(expr=m.tables <= 1e9 * m.on)
    assert status(solve(m)) == "optimal"
    assert (m.chairs.value, m.tables.value, m.dual[m.hours]) == approx((2, 6, 1), rel=1e-9)


def test_bounds_hold_exactly():
    m = workshop()
    m.shift = 0.7
    solve(m)
    assert m.chairs.value == 0
    assert math.copysign(1, m.chairs.value) == 1


@pytest.mark.parametrize(("total", "expected"), [(14, "optimal"), (14.01, "infeasible")])
def test_dependent_equalities(total, expected):
    m = workshop()
    m.once = pyo.Constraint(expr=m.chairs + m.tables == 7)
    m.twice = pyo.Constraint(expr=2 * m.chairs + 2 * m.tables == total)
    assert status(solve(m)) == expected


def test_infeasible_in_both_primal_and_dual_is_infeasible():
    m = blank(x=(0, None), y=(0, None))
    m.cost = pyo.Objective(expr=-m.x - m.y)
    m.ahead, m.behind = pyo.Constraint(expr=m.x - m.y >= 1), pyo.Constraint(expr=m.y - m.x >= 1)
    assert status(solve(m)) == "infeasible"


def test_nested_expressions_and_fixed_factors_are_linear():
    m = workshop()
    m.rate = pyo.Var(domain=pyo.Integers)
    m.rate.fix(2)
    m.used = pyo.Expression(expr=(6 * m.chairs + m.rate**2 * m.tables) / m.rate)
    m.hours.set_value(m.used - m.tables <= m.shift - m.tables)
    solve(m)
    assert (pyo.value(m.profit), m.dual[m.hours]) == approx((36, 1))


def test_a_sum_may_repeat_a_variable_or_hold_a_fixed_one():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3))
    m.x[2].fix(5)
    m.repeated = pyo.Constraint(expr=2 * m.x[0] + m.x[1] + m.x[0] <= 1)
    m.fixed = pyo.Constraint(expr=m.x[1] + 2 * m.x[2] <= 1)
    lp = translate(m).program
    assert (lp.A.toarray().tolist(), lp.row_upper.tolist()) == ([[3, 1], [0, 1]], [1, -9])


def test_templated_constraints(monkeypatch):
    monkeypatch.setattr(constraint_module, "TEMPLATIZE_CONSTRAINTS", True)
    m = pyo.ConcreteModel()
    m.items_ = pyo.RangeSet(3)
    m.least, m.x = pyo.Param(m.items_, initialize={1: 4, 2: 5, 3: 6}), pyo.Var(m.items_)
    m.floor = pyo.Constraint(m.items_, rule=lambda m, i: m.x[i] >= m.least[i])
    m.cost = pyo.Objective(expr=sum(m.x.values()))
    assert hasattr(m.floor[1], "template_expr")
    solve(m)
    assert m.x.extract_values() == approx({1: 4, 2: 5, 3: 6})


def test_a_kernel_matrix_constraint():
    m = with_suffixes(pmo.block())
    m.x = pmo.variable_list(pmo.variable(lb=0) for _ in range(2))
    m.rows = pmo.matrix_constraint(np.array([[1, 0], [0, 2], [3, 2]]), ub=np.array([4, 12, 18]), x=list(m.x))
    m.profit = pmo.objective(3 * m.x[0] + 5 * m.x[1], sense=pmo.maximize)
    solve(m)
    assert [m.dual[row] for row in m.rows] == approx([0, 1.5, 1])


def test_an_abstract_model_is_solved_through_its_instance():
    m = pyo.AbstractModel()
    m.least, m.x = pyo.Param(), pyo.Var()
    m.floor, m.cost = pyo.Constraint(rule=lambda m: m.x >= m.least), pyo.Objective(rule=lambda m: m.x)
    with pytest.raises(ModelError, match="create_instance"):
        solve(m)
    instance = m.create_instance({None: {"least": {None: 3}}})
    solve(instance)
    assert instance.x.value == approx(3)


def unset(m):
    m.unset = pyo.Param(mutable=True)
    return m.unset


def holding(m, number):
    m.datum = pyo.Param(initialize=number, mutable=True)
    return m.datum


def with_sos(m):
    m.pick = pyo.Var([1, 2], bounds=(0, 1))
    m.one = pyo.SOSConstraint(var=m.pick, sos=1)


def with_derivative(m):
    m.time = ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.time)
    m.rate = DerivativeVar(m.level)
    m.wood.set_value(m.chairs <= m.rate[0])


FAULTS = {
    "derivative": (with_derivative, r"'rate\[0\]' is a derivative; discretise"),
    "deactivated": (lambda m: m.deactivate(), "'workshop' is deactivated"),
    "complex side": (lambda m: m.wood.set_value(m.chairs <= holding(m, -1) ** 0.5), "'wood'"),
    "integer": (lambda m: setattr(m.chairs, "domain", pyo.Integers), "'chairs' is not continuous.*'relax'.*'fix'"),
    "binary": (lambda m: setattr(m.tables, "domain", pyo.Binary), "'tables' is not continuous"),
    "convex profit": (lambda m: m.profit.set_value(m.chairs**2), "not concave in variable 'chairs'"),
    "saddle": (lambda m: m.profit.set_value(m.chairs * m.tables), "not concave in variable 'chairs' and .* 'tables'"),
    "cubic": (lambda m: m.profit.set_value(-(m.tables**3)), "'profit' is not linear or quadratic in variable 'tables'"),
    "square of a square": (lambda m: m.profit.set_value(-((m.chairs**2 + 1) ** 2)), "'profit'.*nonlinear solver"),
    "three factors": (lambda m: m.profit.set_value(m.chairs * m.tables * m.chairs), "'profit' is not linear or quad"),
    "nan square": (lambda m: m.profit.set_value(holding(m, math.nan) * m.chairs**2), "objective 'profit'.*NaN"),
    "nan in a square": (lambda m: m.profit.set_value(-((m.chairs - holding(m, math.nan)) ** 2)), "'profit'.*NaN"),
    "inf square": (lambda m: m.profit.set_value(holding(m, math.inf) * m.chairs**2), "'chairs' in objective 'profit'"),
    "nan square in a row": (lambda m: m.wood.set_value(holding(m, math.nan) * m.chairs**2 <= 4), "'wood'.*NaN"),
    "inf in a square": (lambda m: m.profit.set_value(-((m.chairs - holding(m, math.inf)) ** 2)), "'profit'"),
    "unset in a square": (lambda m: m.profit.set_value(-((m.chairs - unset(m)) ** 2)), "'profit'"),
    "huge square": (lambda m: m.profit.set_value(-((1e200 * m.chairs) ** 2)), "'chairs' is -inf"),
    "quadratic row": (lambda m: m.wood.set_value(m.chairs**2 <= 4), "'wood' is not linear in variable 'chairs'"),
    "bilinear": (lambda m: m.wood.set_value(m.chairs * m.tables <= 4), "constraint 'wood' is not linear"),
    "nonlinear": (lambda m: m.wood.set_value(pyo.exp(m.chairs) <= 4), "constraint 'wood' is not linear"),
    "variable range": (lambda m: m.wood.set_value((m.tables, m.chairs, 4)), "'wood'"),
    "sos": (with_sos, "'one' is not part of a linear or quadratic program.*mixed-integer"),
    "disjunction": (lambda m: m.add_component("either", Disjunction(expr=[[m.chairs == 0], [m.tables == 0]])), "'eith"),
    "objectives": (lambda m: m.add_component("waste", pyo.Objective(expr=m.chairs)), "'profit' and 'waste'"),
    "nan cost": (lambda m: m.profit.set_value(math.nan * m.chairs), "'chairs' is nan"),
    "nan offset": (lambda m: m.profit.set_value(m.chairs + math.nan), "objective 'profit'"),
    "nan coefficient": (lambda m: m.wood.set_value(holding(m, math.nan) * m.chairs <= 4), "'chairs' in row 'wood'"),
    "inf coefficient": (lambda m: m.wood.set_value(math.inf * m.chairs <= 4), "'chairs' in row 'wood' is inf"),
    "nan constant": (lambda m: m.wood.set_value(m.chairs + holding(m, math.nan) <= 4), "'wood'"),
    "nan side": (lambda m: m.shift.set_value(math.nan), "'hours'"),
    "inf lower side": (lambda m: m.wood.set_value(m.chairs >= holding(m, math.inf)), "lower bound of row 'wood'"),
    "nan bound": (lambda m: m.chairs.setub(math.nan), "'chairs'"),
    "nan unused bound": (lambda m: m.add_component("spare", pyo.Var(bounds=(math.nan, 1))), "'spare'"),
    "inf lower bound": (lambda m: m.chairs.setlb(math.inf), "'chairs'"),
    "unset coefficient": (lambda m: m.wood.set_value(unset(m) * m.chairs <= 4), "'wood'"),
    "unset side": (lambda m: m.wood.set_value(m.chairs <= unset(m)), "'wood'"),
    "unset bound": (lambda m: m.chairs.setub(unset(m)), "'chairs'"),
    "fixed at nothing": (lambda m: m.chairs.fix(None), "'profit'.*'chairs'"),
    "division by zero": (lambda m: m.wood.set_value(m.chairs / holding(m, 0) <= 4), "'wood'"),
}


def printed(model):
    text = io.StringIO()
    model.pprint(text)
    return text.getvalue()


@pytest.mark.parametrize("fault", FAULTS)
def test_a_refusal_names_the_component_and_changes_nothing(fault):
    m, (spoil, message) = workshop(), FAULTS[fault]
    m.tables.value, m.dual[m.wood] = 1, 7
    spoil(m)
    before = m.tables.value, m.tables.stale, dict(m.dual), [each.name for each in m.component_objects(active=True)]
    for interface in (classic, modern):
        with pytest.raises(ModelError, match=message):
            interface().solve(m)
    assert before == (m.tables.value, m.tables.stale, dict(m.dual), [c.name for c in m.component_objects(active=True)])


def test_a_solve_changes_only_values_and_suffixes():
    m = workshop()
    before = printed(m)
    solve(m, load_solutions=False)
    assert printed(m) == before


@pytest.mark.parametrize(
    "part",
    [
        lambda m: pmo.sos1([m.x, m.y]),
        lambda m: pmo.conic.quadratic(m.x, [m.y]),
        lambda m: pmo.constraint(m.whole <= m.x),
    ],
)
def test_kernel_parts_that_are_not_linear_are_refused(part):
    m = pmo.block()
    m.x, m.y, m.whole = pmo.variable(lb=0), pmo.variable(lb=0), pmo.variable(domain=pmo.Integers)
    m.part = part(m)
    with pytest.raises(ModelError, match=r"'(part|whole)' is not (part of a linear|linear|continuous)"):
        solve(m)
