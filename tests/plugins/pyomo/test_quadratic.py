"""Quadratic objectives: how they are read, what is kept of them, and their answers in each interface."""

import inspect
import pickle

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo_models import classic, modern, needs_recent_pyomo, persistent, solve, status, with_suffixes
from pytest import approx  # noqa: PT013

import glenewton
from glenewton import LinearProgram, ModelError
from glenewton.plugins.pyomo import expansion
from glenewton.plugins.pyomo.expressions import Reader
from glenewton.plugins.pyomo.terms import TermReader
from glenewton.plugins.pyomo.translation import Translator, translate


def plants(sense=pyo.minimize, kernel=False):
    """Marginal costs are 2 old + 2, 4 new and 20. So old = 5, new = 3, the price is 12, and the cost is 54."""
    if kernel:
        m = pmo.block()
        m.old, m.new, m.spare = (pmo.variable(lb=0) for _ in range(3))
        m.slope, m.need = pmo.parameter(2), pmo.parameter(8)
        named, objective, constraint = pmo.expression, pmo.objective, pmo.constraint
    else:
        m = pyo.ConcreteModel()
        m.old, m.new, m.spare = (pyo.Var(domain=pyo.NonNegativeReals) for _ in range(3))
        m.slope, m.need = pyo.Param(initialize=2, mutable=True), pyo.Param(initialize=8, mutable=True)
        named, objective, constraint = pyo.Expression, pyo.Objective, pyo.Constraint
    m.fuel = named(expr=m.slope * m.new**2)
    m.cost = objective(expr=int(sense) * ((m.old + 1) ** 2 + m.fuel + 20 * m.spare), sense=sense)
    m.demand = constraint(expr=m.old + m.new + m.spare >= m.need)
    return with_suffixes(m)


def with_objective(rule, size=3):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size))
    m.cost = pyo.Objective(expr=rule(*m.x.values()))
    return m


def forbid(monkeypatch, owner, *names):
    """An error would only send a row to Pyomo's reader, but a failure is no `Exception`."""
    for name in names:
        monkeypatch.setattr(owner, name, lambda *_, name=name: pytest.fail(f"{name} was called"))


@pytest.mark.parametrize("kernel", [False, True])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("interface", [classic, modern, persistent])
def test_values_duals_and_reduced_costs(interface, sense, kernel):
    m, sign = plants(sense, kernel), int(sense)
    solver = persistent(m) if interface is persistent else interface()
    assert solver.solve(m).extra_info.result.objective == approx(sign * 54)
    assert (m.old.value, m.new.value, m.spare.value) == approx((5, 3, 0))
    assert (m.dual[m.demand], m.rc[m.old], m.rc[m.spare]) == approx((sign * 12, 0, sign * 8), abs=1e-8)
    m.slope.value, m.need.value = 1, 9
    assert solver.solve(m).extra_info.result.objective == approx(sign * 50)
    assert (m.old.value, m.new.value, m.dual[m.demand]) == approx((4, 5, sign * 10))
    m.new.fix(2)
    assert solver.solve(m).extra_info.result.objective == approx(sign * 68)


@pytest.mark.parametrize("interface", [classic, persistent])
def test_only_the_objective_may_be_quadratic(interface):
    asked = ("linear", "quadratic_objective", "quadratic_constraint", "integer")
    assert list(map(interface().has_capability, asked)) == [True, True, False, False]


def test_the_persistent_interface_takes_new_objectives_and_columns():
    m = plants()
    solver = persistent(m)
    m.other = pyo.Objective(expr=m.old + 2 * m.new + 3 * m.spare)
    for objective, value in ((m.other, 8), (m.cost, 54)):
        solver.set_objective(objective)
        assert solver.solve().problem.upper_bound == approx(value)
    m.bought = pyo.Var(bounds=(0, None))
    solver.add_column(m, m.bought, 4, [m.demand], [1])
    solver.solve()
    assert (m.old.value, m.new.value, m.bought.value) == approx((1, 1, 6))
    solver.remove_constraint(m.demand)
    with pytest.raises(ValueError, match="'new' cannot be removed"):
        solver.remove_var(m.new)


def test_a_factor_that_is_fixed_later_is_a_constant_in_the_persistent_interface():
    m = with_objective(lambda x, y: x**2 + x * y, 2)
    m.bowl = pyo.Param(initialize=1, mutable=True)
    m.cost.expr += m.bowl * m.x[1] ** 2
    solver = persistent(m)
    assert solver.solve().problem.upper_bound == approx(0)
    m.x[1].fix(4)
    m.bowl.value = 0
    assert (solver.solve().problem.upper_bound, m.x[0].value) == approx((-4, -2))


def test_new_numbers_are_translated_without_reading_the_model_again(monkeypatch):
    m, translator = plants(), Translator()
    m.target = pyo.Param(initialize=1, mutable=True)
    m.cost.expr += (m.old - m.spare - m.target) ** 2
    first = translator.translate(m).program
    forbid(monkeypatch, TermReader, "add_terms")
    forbid(monkeypatch, Reader, "objective", "constraint")
    m.target.value = 3
    second = translator.translate(m).program
    assert second.Q is first.Q
    assert (second.c.tolist(), second.offset) == ([-4, 0, 26], 10)
    m.slope.value = 5
    assert translator.translate(m).program.Q.toarray().tolist() == [[4, 0, -2], [0, 10, 0], [-2, 0, 2]]
    assert first.Q[1, 1] == 4
    m.spare.fix(1)
    third = translator.translate(m).program
    assert (third.Q.toarray().tolist(), third.c.tolist(), third.offset) == ([[4, 0], [0, 10]], [-6, 0], 37)


def test_a_variable_that_was_fixed_at_first_is_not_left_to_the_slow_reader(monkeypatch):
    m, solver = plants(), classic()
    m.new.fix(2)
    solver.solve(m)
    m.new.unfix()
    assert solver.solve(m).problem.upper_bound == approx(54)
    forbid(monkeypatch, Reader, "objective")
    assert solver.solve(m).problem.upper_bound == approx(54)


@pytest.mark.parametrize("change", ["sense", "parameter"])
def test_a_change_that_spoils_convexity_is_refused_until_it_is_undone(change):
    m, solver = plants(), classic()
    solver.solve(m)
    part, name, bad = (m.cost, "sense", pyo.maximize) if change == "sense" else (m.slope, "value", -1)
    good = getattr(part, name)
    setattr(part, name, bad)
    with pytest.raises(ModelError, match=r"not con(vex|cave) in variable 'new'"):
        solver.solve(m)
    setattr(part, name, good)
    assert solver.solve(m).problem.upper_bound == approx(54)


def test_least_squares_are_not_multiplied_out_term_by_term(monkeypatch):
    rng = np.random.default_rng(0)
    X, b = rng.normal(size=(60, 20)), rng.normal(size=60)
    m = with_objective(lambda *x: sum((row @ x - side) ** 2 for row, side in zip(X, b.tolist(), strict=True)), 20)
    forbid(monkeypatch, Reader, "objective")
    solve(m)
    assert [each.value for each in m.x.values()] == approx(np.linalg.lstsq(X, b, rcond=None)[0], abs=1e-8)


def test_what_rounding_leaves_of_cancelled_terms_is_not_taken_for_concavity():
    """A variance as E[r^2] - E[r]^2, in which the last asset has no risk."""
    for seed in range(20):
        returns = np.random.default_rng(seed).normal(1.05, 0.01, (30, 3))
        returns[:, 2] = 1.02 + seed / 1000

        def variance(*x, returns=returns):
            return sum((row @ x) ** 2 for row in returns) / 30 - (returns.mean(axis=0) @ x) ** 2

        Q = translate(with_objective(variance)).program.Q
        assert Q.nnz == 4
        assert Q.toarray() == approx(2 * np.cov(returns.T, bias=True), abs=1e-14)


@pytest.mark.parametrize("rule", [lambda x, y: x**2 - x * x + y, lambda x, y: (x - x) ** 2 + y])
def test_products_that_cancel_leave_a_linear_program(rule):
    lp = translate(with_objective(rule, 2)).program
    assert (type(lp), lp.c.tolist()) == (LinearProgram, [0, 1])


def test_fixed_factors_leave_nothing_to_expand(monkeypatch):
    m = with_objective(lambda x, y, z: x * y + z**2 * y + (x - z) ** 2)
    m.x[0].fix(2)
    m.x[2].fix(3)
    forbid(monkeypatch, expansion.Expansion, "of")
    lp = translate(m).program
    assert (type(lp), lp.c.tolist(), lp.offset) == (LinearProgram, [11], 1)


def test_a_parameter_may_be_the_exponent():
    m = plants()
    m.power = pyo.Param(initialize=2, mutable=True)
    m.fuel.set_value(2 * m.new**m.power)
    solver = classic()
    assert solver.solve(m).problem.upper_bound == approx(54)
    m.power.value = 3
    with pytest.raises(ModelError, match="'cost' is not linear or quadratic in variable 'new'"):
        solver.solve(m)


@pytest.mark.parametrize(("integers", "value"), [("relax", 54), ("fix", 57)])
def test_integer_variables(integers, value):
    m = plants()
    m.new.domain, m.new.value = pyo.NonNegativeIntegers, 4
    with pytest.raises(ModelError, match="'new' is not continuous"):
        solve(m)
    assert solve(m, integers=integers).problem.upper_bound == approx(value)


def test_choosing_among_optima():
    m = with_objective(lambda x, y: (x + y - 4) ** 2, 2)
    m.x.setlb(0)
    assert solve(m, min_norm=True, check_unique=True).extra_info.unique is False
    assert (m.x[0].value, m.x[1].value) == approx((2, 2))
    solve(m, nearest_to={m.x: [3, 3.5]})
    assert (m.x[0].value, m.x[1].value) == approx((1.75, 2.25))
    solve(m, then=[m.x[0]])
    assert (m.x[0].value, m.x[1].value) == approx((0, 4), abs=1e-8)
    with pytest.raises(ModelError, match=r"'then\[0\]' is not linear in variable 'x\[0\]'"):
        solve(m, then=[m.x[0] ** 2])


def test_models_without_an_optimum_are_explained():
    m = plants()
    m.limit = pyo.Constraint(expr=m.old + m.new + m.spare <= 7)
    results = solve(m, load_solutions=False)
    assert (status(results), set(results.extra_info.certificate)) == ("infeasible", {"demand", "limit"})
    assert all(name in str(glenewton.explain(m)) for name in ("demand", "limit"))
    del m.limit
    m.cost.expr -= 21 * m.spare + 100 * m.new
    results = solve(m, load_solutions=False)
    assert (status(results), set(results.extra_info.certificate)) == ("unbounded", {"spare"})
    assert "spare" in str(glenewton.explain(m))


def test_a_solved_model_and_its_results_can_be_pickled():
    m = plants()
    m, results = pickle.loads(pickle.dumps((m, classic().solve(m))))
    assert (results.extra_info.result.objective, solve(m).problem.upper_bound) == approx((54, 54))


@needs_recent_pyomo
@pytest.mark.filterwarnings("ignore::pytest.PytestUnknownMarkWarning")
def test_pyomos_own_test_of_mutable_quadratic_objectives():
    from pyomo.contrib.solver.tests.solvers import test_solvers

    cases = test_solvers.TestSolvers
    name = next(name for name in dir(cases) if name.startswith("test_mutable_quadratic_objective_qp_"))
    body = inspect.getclosurevars(getattr(cases, name)).nonlocals["func"]  # before it was bound to another solver
    body(cases(name), "glenewton", type(modern()), None)


@pytest.mark.parametrize("solver", ["glenewton", "glenewton_persistent"])
@pytest.mark.parametrize("name", ["QP_simple", "QP_simple_kernel", "QP_constant_objective"])
def test_pyomos_own_quadratic_models(name, solver):
    """Pyomo's package lacks the files of expected values, so these are worked out here."""
    from pyomo.solvers.tests.models.base import all_models

    case = all_models(name)()
    case.generate_model(["dual", "rc"])
    case.warmstart_model()
    used, results = case.solve(solver, None, {}, {}, False, True)
    case.post_solve_test_validation(None, results)
    assert all(map(used.has_capability, case.capabilities))
    m = case.model
    if name == "QP_constant_objective":
        assert (m.x.value, m.obj(), m.dual[m.con]) == approx((1, 0, 0))
    else:
        assert (m.x.value, m.y.value, m.obj(), m.dual[m.c1], m.dual[m.c2]) == approx((3, 1, 13, 12, 6))
