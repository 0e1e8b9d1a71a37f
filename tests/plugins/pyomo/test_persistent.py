"""Pyomo's classic persistent interface."""

import copy
import pickle

import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver
from pyomo_models import persistent, status, workshop
from pytest import approx  # noqa: PT013

from glenewton import ModelError


def profit(solver):
    results = solver.solve()
    assert status(results) == "optimal"
    return results.problem.lower_bound


def test_it_is_what_frameworks_look_for():
    m, solver = workshop(), persistent(options={"time_limit": 50})
    assert isinstance(solver, PersistentSolver)
    assert (solver.name, solver.available(), solver.has_instance()) == ("glenewton_persistent", True, False)
    with pytest.raises(RuntimeError, match="set_instance before solve"):
        solver.solve(m)
    solver.set_instance(m, symbolic_solver_labels=True, skip_trivial_constraints=True)
    assert solver.has_instance()
    assert solver.solve(m, load_solutions=False).solution(0).variable["tables"]["Value"] == approx(6)
    with pytest.raises(ValueError, match="not the one"):
        solver.solve(workshop())


def test_the_constraints_are_those_given_and_the_numbers_are_current():
    m = workshop()
    solver = persistent(m)
    m.space = pyo.Constraint(expr=m.tables <= 3)
    assert profit(solver) == approx(36)
    solver.add_constraint(m.space)
    assert profit(solver) == approx(27)
    solver.remove_constraint(m.space)
    m.shift = 21
    assert profit(solver) == approx(39)
    with pytest.raises(KeyError, match="'space' has not been added"):
        solver.remove_constraint(m.space)
    m.other = pyo.Objective(expr=m.chairs, sense=pyo.maximize)
    solver.set_objective(m.other)
    assert profit(solver) == approx(4)


def test_a_fixed_variable_has_a_reduced_cost():
    m = workshop()
    solver = persistent(m)
    m.chairs.domain = pyo.Integers
    m.chairs.fix(3)
    solver.update_var(m.chairs)
    assert (profit(solver), m.rc[m.chairs]) == approx((31.5, -4.5))
    m.chairs.unfix()
    solver.update_var(m.chairs)
    with pytest.raises(ModelError, match="'chairs' is not continuous"):
        solver.solve()
    with pytest.raises(RuntimeError, match="no values"):
        solver.load_vars()


def test_blocks_and_variables_come_and_go():
    m = workshop()
    solver = persistent(m)
    m.hire = pyo.Block()
    m.hire.components = pyo.Set(initialize=[1, 2])
    m.hire.hours = pyo.Var(m.hire.components, bounds=(0, 1))
    m.hire.link = pyo.Constraint(expr=m.tables <= sum(m.hire.hours.values()))
    solver.add_block(m.hire)
    assert profit(solver) == approx(22)
    with pytest.raises(ValueError, match=r"'hire.hours\[1\]' cannot be removed"):
        solver.remove_var(m.hire.hours)
    assert profit(solver) == approx(22)
    solver.remove_block(m.hire)
    m.spare = pyo.Var(bounds=(1, 0))
    solver.add_var(m.spare)
    assert status(solver.solve()) == "infeasible"
    solver.remove_var(m.spare)
    assert profit(solver) == approx(36)


def test_a_column_is_added_to_the_model_too():
    m = workshop()
    m.wood.set_value(m.chairs == 2)
    solver = persistent(m)
    m.stools = pyo.Var(bounds=(0, None))
    solver.add_column(m, m.stools, 4, [m.hours, m.wood], [1, 1])
    assert (profit(solver), pyo.value(m.profit), m.stools.value) == approx((38, 38, 2))
    with pytest.raises(RuntimeError, match="added already"):
        solver.add_column(m, m.stools, 2, [], [])


def test_a_column_of_a_kernel_model():
    m = pmo.block()
    m.x = pmo.variable_list([pmo.variable(lb=0)])
    m.first, m.second = pmo.constraint(m.x[0] <= 4), pmo.linear_constraint([m.x[0]], [1], ub=6)
    m.gain = pmo.objective(m.x[0], sense=pmo.maximize)
    solver = persistent(m)
    m.x.append(pmo.variable(lb=0))
    solver.add_column(m, m.x[1], 3, [m.first, m.second], [1, 2])
    assert profit(solver) == approx(9)
    solver.load_duals()
    assert (m.dual[m.first], m.dual[m.second]) == approx((0, 1.5))


def test_loading_on_request():
    m = workshop()
    del m.dual, m.rc, m.slack
    solver = persistent(m)
    results = solver.solve(load_solutions=False, save_results=False)
    assert (results.solution(0).status, len(results.solution(0).variable), m.tables.value) == ("optimal", 0, None)
    solver.load_vars([m.tables])
    solver.load_duals([m.paint])
    assert (m.chairs.value, m.tables.value, len(m.dual), m.dual[m.paint]) == (None, approx(6), 1, approx(1.5))
    for load in (solver.load_vars, solver.load_duals, solver.load_rc, solver.load_slacks):
        load()
    assert (m.chairs.value, m.dual[m.hours], m.rc[m.chairs], m.slack[m.wood]) == approx((2, 1, 0, 2))
    assert not m.chairs.stale
    m.shift = -1
    assert status(solver.solve(load_solutions=False)) == "infeasible"
    for load in (solver.load_vars, solver.load_duals):
        with pytest.raises(RuntimeError, match="infeasible"):
            load()


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copy_has_the_options_but_no_instance(duplicate):
    solver = persistent(workshop(), options={"time_limit": 50})
    solver.solve()
    twin = duplicate(solver)
    assert (twin.has_instance(), twin.options["time_limit"], solver.has_instance()) == (False, 50, True)
    assert b"chairs" not in pickle.dumps(solver)
    twin.set_instance(workshop())
    assert profit(twin) == approx(36)


def test_an_sos_constraint_is_refused():
    m = workshop()
    solver = persistent(m)
    m.pick = pyo.Var([1, 2], bounds=(0, 1))
    m.one = pyo.SOSConstraint(var=m.pick, sos=1)
    for call in (lambda: solver.add_sos_constraint(m.one), lambda: solver.set_instance(m)):
        with pytest.raises(ModelError, match="'one' is not part of a linear or quadratic program"):
            call()
