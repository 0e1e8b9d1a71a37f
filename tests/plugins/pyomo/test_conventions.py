"""What frameworks rely on in Pyomo's other solvers."""

import importlib.metadata

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo.core import TextLabeler
from pyomo.opt import OptSolver
from pyomo_models import classic, modern, solve, status, with_suffixes, workshop
from pytest import approx  # noqa: PT013

import glenewton

both = pytest.mark.parametrize("interface", [classic, modern])


def kernel_model():
    """The optimum is 6 at x = 3, and the row has the dual 2."""
    m = pmo.block()
    m.x, m.limit = pmo.variable(), pmo.parameter(3)
    m.cost, m.row = pmo.objective(2 * m.x), pmo.constraint(m.x >= m.limit)
    return m


def test_kernel_results_keep_the_solution_that_was_loaded():
    m = with_suffixes(kernel_model())
    results = solve(m)
    assert (m.x.value, m.dual[m.row]) == approx((3, 2))
    m.x.value = None
    m.load_solution(results.solution[0])
    assert (m.x.value, m.dual[m.row]) == approx((3, 2))
    assert len(solve(workshop()).solution) == 0


def test_the_classic_solver_is_an_opt_solver():
    with classic() as solver:
        assert isinstance(solver, OptSolver)
        assert (solver.name, solver.type, bool(solver), solver.license_is_valid()) == ("glenewton",) * 2 + (True,) * 2
        assert solver.options.never_set is None
    assert solve(workshop()).solver.name == "glenewton"


def test_reset_forgets_the_last_solve_and_keeps_the_options(monkeypatch):
    m, solver = workshop(), classic(options={"time_limit": 50})
    del m.dual
    solver.solve(m)
    solver.reset()
    seen = {}
    monkeypatch.setattr(
        "glenewton.plugins.pyomo.solving.solve_translated",
        lambda lp, given, _: seen.update(given) or glenewton.solve(lp),
    )
    solver.solve(m, warmstart=True)
    assert (seen["time_limit"], list(seen["start"][1])) == (50, [0, 0, 0])


@pytest.mark.parametrize("name", ["time_limit", "timelimit"])
@pytest.mark.parametrize("undo", ["assign", "clear", "delete", "pop"])
def test_stored_options_can_be_taken_back(name, undo):
    solver = classic(options={name: 0})
    assert status(solver.solve(workshop(), load_solutions=False)) == "maxTimeLimit"
    {
        "assign": lambda: setattr(solver, "options", {"threads": 1}),
        "clear": solver.options.clear,
        "delete": lambda: delattr(solver.options, name),
        "pop": lambda: solver.options.pop(name),
    }[undo]()
    assert status(solver.solve(workshop())) == "optimal"


def test_a_stored_plan_keeps_its_keys():
    m, solver = pyo.ConcreteModel(), classic()
    m.x = pyo.Var([1, 2], bounds=(0, 4))
    m.row = pyo.Constraint(expr=m.x[1] + m.x[2] == 5)
    solver.options.update({"nearest_to": {m.x: {1: 1.5}}})
    solver.solve(m)
    assert m.x.extract_values() == approx({1: 1.5, 2: 3.5})


def test_keywords_for_writers_and_programs_are_accepted():
    m = workshop()
    keywords = {"skip_trivial_constraints": True, "output_fixed_variable_bounds": True, "row_order": None}
    solve(m, select=0, save_results=False, use_signal_handling=False, available=True, writer_config={}, **keywords)
    assert m.tables.value == approx(6)


@both
def test_the_settings_of_highs_are_accepted(interface):
    m, solver = workshop(), interface()
    solver.config.rel_gap = 0.01
    solver.config.auto_updates.update_vars = False
    solver.solve(m, abs_gap=1)
    assert m.profit() == approx(36)


@both
def test_an_option_of_another_solver_gets_one_warning(interface):
    m = workshop()
    for call in (
        lambda: interface().solve(m, mip_rel_gap=0.01),
        lambda: interface().solve(m, solver_options={"mip_rel_gap": 0.01}),
        lambda: interface(solver_options={"mip_rel_gap": 0.01}).solve(m),
    ):
        m.tables.value = None
        with pytest.warns(UserWarning, match="'mip_rel_gap' is ignored") as caught:
            call()
        assert [each.filename for each in caught] == [__file__]
        assert m.tables.value == approx(6)


@both
@pytest.mark.parametrize("keywords", [{"threads": 0}, {"solver_options": {"threads": "0"}}])
def test_zero_threads_means_automatic(interface, keywords):
    m = workshop()
    interface().solve(m, **keywords)
    interface(**keywords).solve(m)
    assert m.tables.value == approx(6)


def test_select_none_stores_the_solution_without_loading_it():
    m = workshop()
    solve(m, select=None)
    assert m.tables.value is None
    m.solutions.select(0)
    assert (m.tables.value, m.dual[m.paint]) == approx((6, 1.5))
    with pytest.raises(glenewton.OptionError, match="'select' must be 0 or None"):
        solve(m, select=1)


@pytest.mark.parametrize(
    ("keywords", "label"), [({"symbolic_solver_labels": True}, "y[a]"), ({"labeler": TextLabeler()}, "y(a)")]
)
def test_labels_name_the_solution(keywords, label):
    m, other = workshop(), workshop()
    m.y = pyo.Var(["a"], bounds=(7, 7))
    m.link = pyo.Constraint(expr=other.tables == m.y["a"])
    results = solve(m, load_solutions=False, **keywords)
    solution = results.solution(0)
    assert (solution.variable[label]["Value"], solution.constraint["paint"]["Dual"]) == approx((7, 1.5))
    assert solution.objective["profit"]["Value"] == approx(36)
    m.solutions.load_from(results)
    assert (m.tables.value, other.tables.value) == approx((6, 7))


@both
@pytest.mark.parametrize("kernel", [False, True])
def test_the_suffix_nearest_the_root_is_filled(interface, kernel):
    m, block = (kernel_model(), pmo.block) if kernel else (workshop(), pyo.Block)
    if not kernel:
        del m.dual
    m.a, m.z = block(), block()
    m.a.b = block()
    with_suffixes(m.a.b, ["dual"]), with_suffixes(m.z, ["dual"])
    interface().solve(m)
    assert (len(m.a.b.dual), len(m.z.dual)) == (0, 1 if kernel else 3)


@both
def test_package_metadata_is_not_needed(interface, monkeypatch):
    monkeypatch.setattr(importlib.metadata.Distribution, "discover", lambda **_: iter(()))
    solver = interface()
    solver.solve(workshop())
    assert ".".join(map(str, solver.version())) == glenewton.version.VERSION


def with_parameter(given):
    m = workshop()
    m.p = pyo.Param(mutable=True, within=pyo.Any, initialize=1)
    m.p.set_value(given)
    return m


@pytest.mark.parametrize(
    ("row", "profit"),
    [
        (lambda m: m.tables <= m.p, 27),
        (lambda m: m.tables == m.p, 27),
        (lambda m: (m.p, m.chairs, 2 * m.p), 31.5),
        (lambda m: m.p * m.tables <= 9, 27),
        (lambda m: m.tables / m.p + m.p <= 4, 27),
        (lambda m: m.p >= 3, 36),
    ],
)
def test_an_array_of_one_is_a_number(row, profit):
    m = with_parameter(np.array([3.0]))
    m.row = pyo.Constraint(rule=row)
    solve(m)
    assert m.profit() == approx(profit)
    assert m.p.value.tolist() == [3]


def test_an_array_of_one_in_a_kernel_model_and_in_a_plan():
    m = kernel_model()
    m.limit.value = np.array([3.0])
    m.y = pmo.variable(lb=0, ub=m.limit)
    m.loose = pmo.constraint(m.y <= 9)
    solve(m, nearest_to=pmo.ComponentMap([(m.y, np.array([5.0]))]))
    assert (m.x.value, m.y.value) == approx((3, 3))


@pytest.mark.parametrize("row", [lambda m: m.tables <= m.p, lambda m: m.p * m.tables <= 9])
def test_a_longer_array_is_refused_by_name(row):
    m = with_parameter(1)
    m.row = pyo.Constraint(rule=row)
    m.p.set_value(np.array([3.0, 4.0]))
    with pytest.raises(glenewton.ModelError, match="'row'"):
        solve(m)


@pytest.mark.parametrize("weight", ["parameter", "fixed variable"])
@pytest.mark.parametrize(
    "term",
    [
        lambda w, x, y: w * x**2,
        lambda w, x, y: x * y * w,
        lambda w, x, y: x * (w * y),
        lambda w, x, y: w / 2 * ((x - 1) ** 2 + (y - 1) ** 2),
        lambda w, x, y: w * pyo.exp(x) - abs(y) * w,
        lambda w, x, y: w * (y / x),
        lambda w, x, y: (w * x + w) ** 2,
        lambda w, x, y: (w * x**2 + 1) * y - y,
        lambda w, x, y: pyo.exp(w * x * y) - 1,
    ],
)
def test_a_nonlinear_term_counts_only_while_its_weight_is_not_zero(weight, term):
    m = workshop()
    m.w = pyo.Param(initialize=0, mutable=True) if weight == "parameter" else pyo.Var(initialize=0)
    if weight != "parameter":
        m.w.fix()
    m.profit.expr = m.profit.expr + term(m.w, m.chairs, m.tables)
    m.paint.set_value(2 * m.tables + term(m.w, m.chairs, m.tables) <= 12)
    assert solve(m).problem.lower_bound == approx(36)
    assert (m.chairs.value, m.tables.value, m.dual[m.paint]) == approx((2, 6, 1.5))
    m.w.set_value(1)
    with pytest.raises(glenewton.ModelError, match=r"'(profit|paint)' is not linear"):
        solve(m)
