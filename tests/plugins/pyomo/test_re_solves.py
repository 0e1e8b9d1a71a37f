"""What a solver object keeps of a model: that it is used, that it is never stale, and that it goes away."""

import copy
import gc
import pickle
import weakref

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo_models import classic, modern, needs_recent_pyomo, status, transport, workshop
from pytest import approx  # noqa: PT013

import glenewton
from glenewton.pipeline.starts import Rearranged
from glenewton.plugins.pyomo import expressions, rows
from glenewton.plugins.pyomo.kept import Kept
from glenewton.plugins.pyomo.translation import translate

both = pytest.mark.parametrize("interface", [classic, modern])


@pytest.fixture
def starts(monkeypatch):
    """The start of each call of `glenewton.solve`."""
    seen = []

    def solve(lp, options, _):
        seen.append(options.get("start"))
        return glenewton.solve(lp, **options)

    monkeypatch.setattr("glenewton.plugins.pyomo.solving.solve_translated", solve)
    return seen


@pytest.fixture
def read(monkeypatch):
    """The names of the constraints whose expressions are read, by either reader."""
    names, own, general = [], rows.Rows._read_row, expressions.Reader.constraint

    def read_row(self, row, *rest):
        names.extend([self.components.members[row].name] if row else [])
        return own(self, row, *rest)

    monkeypatch.setattr(rows.Rows, "_read_row", read_row)
    monkeypatch.setattr(expressions.Reader, "constraint", lambda self, c: names.append(c.name) or general(self, c))
    return names


def test_only_new_expressions_are_read(read):
    m, solver = workshop(), classic()
    m.rate, m.on = pyo.Param(initialize=2, mutable=True), pyo.Var(domain=pyo.Binary)
    m.on.fix(1)
    m.inner = pyo.Expression(expr=m.rate**2 / 2)
    m.outer = pyo.Expression(expr=m.inner * m.tables * m.on)
    m.paint.set_value(m.outer <= 12)
    solver.solve(m)
    read.clear()
    m.shift, m.rate = 21, 3
    m.chairs.setub(m.rate)
    m.chairs.fix(1)
    m.wood.deactivate()
    solver.solve(m)
    assert (read, m.tables.value) == ([], approx(12 / 4.5))
    m.inner.set_value(m.rate)
    m.space = pyo.Constraint(expr=m.tables <= 5)
    solver.solve(m)
    assert (read, m.tables.value) == (["paint", "space"], approx(4))


@both
def test_a_re_solve_starts_from_the_last_optimum(interface, starts):
    m, solver = workshop(), interface()
    first = solver.solve(m).extra_info.result
    m.shift = -1
    solver.solve(m, load_solutions=False, raise_exception_on_nonoptimal_result=False)
    m.shift = 19
    second = solver.solve(m).extra_info.result
    m.wood.deactivate()
    m.stools = pyo.Var(bounds=(0, 1))
    m.space = pyo.Constraint(expr=m.stools + m.tables <= 50)
    solver.solve(m)
    assert starts[:3] == [None, first, first]
    assert isinstance(starts[3], Rearranged)
    assert (starts[3].result, list(starts[3].rows), list(starts[3].columns)) == (second, [1, 2, -1], [0, 1, -1])


def test_a_constraint_that_is_built_anew_is_the_same_row_if_its_coefficients_are(starts):
    m, solver = workshop(), classic()
    for coefficient, side in ((3, 18), (3, 19), (4, 19)):
        del m.hours
        m.hours = pyo.Constraint(expr=coefficient * m.chairs + 2 * m.tables <= side)
        solver.solve(m)
    assert [type(start) for start in starts[1:]] == [glenewton.Result, Rearranged]


@both
def test_the_ways_to_choose_the_start(interface, starts):
    m, solver = workshop(), interface()
    first = solver.solve(m).extra_info.result
    solver.solve(m, warmstart=True)
    solver.solve(m, start={m.chairs.name: 1})
    solver.solve(m, warmstart=False)
    solver.reset()
    solver.solve(m)
    assert (starts[1], list(starts[2]), starts[3:]) == (first, [1, 0], [None, None])


def test_one_solver_keeps_each_of_several_models(starts, read):
    models, solver = [workshop(), transport(2, 3)], classic()
    results = [solver.solve(m).extra_info.result for m in models]
    read.clear()
    for m in models:
        solver.solve(m)
    assert (starts[2:], read) == (results, [])


def test_earlier_results_stay_valid():
    m, new, old = workshop(), modern(), classic()
    earlier, earlier_classic = new.solve(m, time_limit=50), old.solve(m, load_solutions=False)
    m.shift = 12
    m.wood.deactivate()
    m.chairs.fix(1)
    new.config.threads = 1
    new.solve(m)
    old.solve(m)
    m.chairs.unfix()
    earlier.solution_loader.load_solution()
    assert (m.chairs.value, m.tables.value, m.slack[m.wood], m.slack[m.hours]) == approx((2, 6, 2, 0))
    assert (earlier.solver_config.time_limit, earlier.solver_config.threads) == (50, None)
    m.tables.value = 0
    m.solutions.load_from(earlier_classic)
    assert (m.tables.value, m.dual[m.paint]) == approx((6, 1.5))


def test_an_interrupted_translation_leaves_nothing_half_done(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    m, solver = workshop(), classic()
    solver.solve(m)
    m.paint.set_value(m.tables <= 3)
    with monkeypatch.context() as patch:
        patch.setattr(rows.Rows, "_read", interrupt)
        with pytest.raises(KeyboardInterrupt):
            solver.solve(m)
    solver.solve(m)
    assert pyo.value(m.profit) == approx(27)


@needs_recent_pyomo
def test_arrays_that_change_in_place_are_read_again():
    m, solver, side, bound = workshop(), classic(), np.array([18.0]), np.array([6.0])
    m.limit = pyo.Param(mutable=True, within=pyo.Any)
    m.limit.set_value(side)
    m.hours.set_value(3 * m.chairs + 2 * m.tables <= m.limit)
    m.most = pyo.Param(mutable=True, within=pyo.Any)
    m.most.set_value(bound)
    m.tables.setub(m.most)
    solver.solve(m)
    side[0], bound[0] = 13, 5
    solver.solve(m)
    assert (m.chairs.value, m.tables.value) == approx((1, 5))


def test_a_kernel_model_is_followed():
    m, solver = pmo.block(), classic()
    m.x, m.y, m.p = pmo.variable(lb=0), pmo.variable(lb=0), pmo.parameter(1)
    m.data, m.part, level = pmo.data_expression(m.p + 1), pmo.expression(m.x), [3]
    m.level = pmo.functional_value(lambda: level[0])
    m.first = pmo.constraint(body=m.part, ub=2 * m.data)
    m.second = pmo.linear_constraint([m.y], [m.p], ub=m.level)
    m.total = pmo.objective(m.x + m.y, sense=pmo.maximize)
    for change, expected in [
        (lambda: None, (4, 3)),
        (lambda: setattr(m.p, "value", 2), (6, 1.5)),
        (lambda: setattr(m.data, "expr", 5), (10, 1.5)),
        (lambda: setattr(m.part, "expr", 2 * m.x), (5, 1.5)),
        (lambda: level.insert(0, 8), (5, 4)),
        (lambda: setattr(m.second, "terms", [(m.y, 8)]), (5, 1)),
        (lambda: setattr(m.first, "body", m.x), (10, 1)),
        (lambda: setattr(m.first, "rhs", 7), (7, 1)),
        (lambda: setattr(m.y, "ub", 0.5), (7, 0.5)),
        (lambda: m.y.fix(0.25), (7, 0.25)),
    ]:
        change()
        assert status(solver.solve(m)) == "optimal"
        assert (m.x.value, m.y.value, m.total()) == approx((*expected, sum(expected)))


def test_a_formula_is_evaluated_in_the_order_of_the_model():
    m = workshop()
    m.shift = 49
    m.wood.set_value(m.chairs <= pyo.floor(m.shift / 49))  # 49 * (1 / 49) is below 1
    assert translate(m).program.row_upper[0] == 1


def test_a_choice_follows_its_parameter():
    m, solver = workshop(), classic()
    m.paint.set_value(pyo.Expr_if(m.shift >= 20, 3 * m.tables, 2 * m.tables) <= pyo.Expr_if(m.shift < 20, 12, 15))
    for m.shift.value, tables in ((18, 6), (20, 5), (19, 6)):
        solver.solve(m)
        assert m.tables.value == approx(tables)


def test_a_long_recurrence_of_named_expressions():
    m, periods = pyo.ConcreteModel(), 1500
    m.x, m.rate = pyo.Var(), pyo.Param(range(periods), initialize=0.001, mutable=True)
    m.wealth = pyo.Expression(range(periods))
    for t in range(periods):
        m.wealth[t] = m.wealth[t - 1] + m.rate[t] * m.wealth[t - 1] if t else m.x
    m.early, m.late = pyo.Constraint(expr=m.wealth[100] <= 1), pyo.Constraint(expr=m.wealth[periods - 1] <= 1)
    assert translate(m).program.A.data == approx(1.001 ** np.array([100, periods - 1]))


@both
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_copies_have_nothing_of_what_is_kept(interface, duplicate, starts):
    m, solver = workshop(), interface(time_limit=50)
    solver.solve(m)
    assert not any(word in pickle.dumps(solver) for word in (b"chairs", b"numpy", b"Keeper"))
    assert b"glenewton" not in pickle.dumps(m)
    twin = duplicate(m)
    twin.shift = 21
    solver.solve(twin)
    duplicate(solver).solve(m)
    assert starts == [None] * 3
    assert (pyo.value(twin.profit), pyo.value(m.profit)) == approx((39, 36))


@both
@pytest.mark.parametrize("owner", ["model", "solver"])
def test_what_is_kept_is_freed_with_either_owner(interface, owner):
    def modelled():
        m = workshop()
        m.space = pyo.Constraint(rule=lambda _: m.tables <= 50)  # this leads back to the model
        return m

    owners = {"model": modelled(), "solver": interface()}
    result = weakref.ref(owners["solver"].solve(owners["model"]).extra_info.result)
    gc.collect()
    assert result() is not None
    gone = weakref.ref(owners.pop(owner))
    gc.collect()
    assert (gone(), result()) == (None, None)


def test_deleted_variables_do_not_pile_up():
    m, kept, translators = workshop(), Kept(), []
    for _ in range(6):
        m.extra = pyo.Var(range(300))
        with kept.translator(fixed_columns=False) as translator:
            translator.translate(m)
        translators.append(translator)
        del m.extra
    assert translators[0] is translators[1] is not translators[-1]
