"""Pickles of earlier releases open, and new ones name no module that might move."""

import copy
import io
import pickle
import pkgutil
from pathlib import Path

import cvxpy as cp
import numpy as np
import probes
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

import glenewton
from glenewton import LinearProgram

# What the pickles of releases name. Entries are never removed.
RELEASED = """
    block_solving:solve_blocks column_block:ColumnBlock distributed.column_block:ColumnBlock
    distributed.solve_blocks:solve_blocks explaining.explanation:Bound,Change,Explanation,Rate
    feedback.plot:plot_convergence files.reading:read options:OptionError plot:plot_convergence program:LinearProgram
    ranging.report:Entry,Sensitivity result:Residuals,Result,Status scipy_interface:linprog solvers.monitor:Step
    solving:solve validation:ModelError

    reductions.array_operations:Entries,Prices reductions.chain:Chain reductions.pieces:Entries,Prices
    reductions.presolve.bound_tightening:_SingletonRows,_Tightened reductions.presolve.removal:Removal
    reductions.removal:Removal reductions.sense:_Negated reductions.slacks:_Slacks
    reductions.standard:StandardForm,to_standard_form,_BoundRows,_Halves,_Shift
    reductions.standard_form:StandardForm,to_standard_form,_BoundRows,_Halves,_Shift
    reductions.tightening:_SingletonRows,_Tightened

    plugins.cvxpy.solver:GLENEWTON plugins.cvxpy_solver:GLENEWTON plugins.explain:explain
    plugins.linopy.solver:Answer,solve_linopy plugins.linprog:linprog plugins.names:LazyNames
    plugins.pyomo.classic:ClassicSolver,_StoredOptions plugins.pyomo.components:Components,_name_at
    plugins.pyomo.config:Config plugins.pyomo.persistent:Persistent plugins.pyomo.solver:Loader,Solver
    plugins.pyomo.translation:Translation plugins.pyomo.values_and_duals:Answer plugins.pyomo_classic:ClassicSolver
    plugins.pyomo_components:Components,Names plugins.pyomo_config:Config plugins.pyomo_solution:Loader
    plugins.pyomo_solver:Solver plugins.pyomo_translation:Translation plugins.sensitivity:plot_value,sensitivity
"""
# (EVERY_PATTERN, its result, its standard form), as commit 5ca612d pickled them.
FIRST_RELEASE = Path(__file__).with_name("first_release.pickle")
# A singleton row, an empty row and an equation; fixed, free and widely bounded variables.
EVERY_PATTERN = LinearProgram(
    [-1, -2, -3, -0.5, 1, -1],
    [[1, 1, 1, 1, 1, 0], [0, 2, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0], [1, 0, 0, -1, 0, 1], [0, 0, 0, 1, 0, 1]],
    [3, 1, -1, -2, 1],
    [9, np.inf, 1, 4, 1],
    [0, 0, 2, -np.inf, -1e4, -np.inf],
    [2, 5, 2, np.inf, 1e4, 7],
    maximize=True,
)


def solved_problem():
    (problem := cp.Problem(cp.Minimize(cp.Variable(bounds=[1, 2], name="x")))).solve(solver="GLENEWTON")
    return problem


KINDS = {
    "program": lambda: EVERY_PATTERN,
    "result": lambda: glenewton.solve(EVERY_PATTERN),
    "standard form": lambda: glenewton.to_standard_form(EVERY_PATTERN),
    "block": lambda: glenewton.ColumnBlock([[1.0]], [1.0]),
    "conflict": lambda: glenewton.explain(LinearProgram([1, 2], [[1, 1]], 3, upper=1)),
    "ray": lambda: glenewton.explain(LinearProgram([-1, 2], [[1, 1]], 3)),
    "sensitivity": lambda: glenewton.sensitivity(EVERY_PATTERN),
    "errors": lambda: [glenewton.ModelError("model"), glenewton.OptionError("option")],
    "names": lambda: [getattr(glenewton, name) for name in (*glenewton.__all__, "GLENEWTON")],
    "cvxpy problem": solved_problem,
}


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert module == "glenewton" or "glenewton" not in module, f"add {name} to `pickling._HOMES`"
        return super().find_class(module, name)


def reopened(thing):
    return PublicOnly(io.BytesIO(pickle.dumps(thing))).load()


@pytest.mark.parametrize("entry", RELEASED.split())
def test_released_names_resolve(entry):
    module, names = entry.split(":")
    for name in names.split(","):
        assert pkgutil.resolve_name(f"glenewton.{module}:{name}").__name__ == name


def test_the_first_release_opens_whole():
    lp, result, form = pickle.loads(FIRST_RELEASE.read_bytes())
    assert glenewton.solve(lp, start=result).objective == pytest.approx(result.objective)
    assert all(hasattr(result, name) for name in vars(glenewton.solve(lp)))
    optimum = glenewton.solve(LinearProgram(form.c, form.A, form.b, form.b))
    assert lp.c @ form.primal(optimum.x) == pytest.approx(result.objective)
    assert form.duals(optimum.x, optimum.row_duals) == pytest.approx(result.row_duals, abs=1e-6)


def test_a_fresh_process_opens_pickles_and_loads_no_host(tmp_path):
    (tmp_path / "new").write_bytes(pickle.dumps(KINDS["result"]()))
    script = f"""
        import pickle, sys
        for path in ({str(FIRST_RELEASE)!r}, "new"):
            pickle.load(open(path, "rb"))
        assert not sys.modules.keys() & {{"cvxpy", "numba", "pyomo"}}
    """
    probes.run_python(script, tmp_path)


@pytest.mark.parametrize("duplicate", [reopened, copy.copy, copy.deepcopy])
@pytest.mark.parametrize("kind", KINDS)
def test_public_kinds_come_back_under_public_names(kind, duplicate):
    twin = duplicate(thing := KINDS[kind]())
    assert (type(twin), str(twin)) == (type(thing), str(thing))


@pytest.mark.parametrize(
    ("factory", "name"),
    [(pyo.SolverFactory, "glenewton"), (pyo.SolverFactory, "glenewton_persistent"), (SolverFactory, "glenewton")],
)
def test_pyomo_solvers_come_back_under_public_names(factory, name):
    solver = factory(name, time_limit=7, solver_options={"beta": 2.0})
    twin = reopened(solver)
    assert (type(twin), twin.name, twin.config.value()) == (type(solver), name, solver.config.value())
    assert getattr(twin, "options", None) == getattr(solver, "options", None)


def test_a_classic_solver_of_the_first_release_keeps_its_options():
    solver, options = object.__new__(type(pyo.SolverFactory("glenewton"))), {"beta": 2.0}
    solver.__setstate__({"config": {"time_limit": 7, "solver_options": options}, "options": options})
    assert (solver.options.beta, solver.config.time_limit, solver.config.solver_options.value()) == (2.0, 7, {})
