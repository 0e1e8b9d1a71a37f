"""What stands in Pyomo's factories until the solver is loaded."""

import pickle

import probes
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pyomo.opt import OptSolver
from pyomo_models import classic, persistent, status, workshop

from _glenewton_hook import for_pyomo


def test_the_registered_class_serves_as_a_class():
    registered = pyo.SolverFactory.get_class("glenewton")

    class Mine(registered):
        pass

    assert status(Mine().solve(workshop())) == "optimal"
    assert issubclass(Mine, registered)
    assert issubclass(registered, OptSolver)
    assert not isinstance(pyo.SolverFactory("glpk"), registered)
    assert isinstance(pickle.loads(pickle.dumps(registered))(), registered)
    assert "time_limit" in registered.CONFIG


def test_registering_again_changes_nothing():
    before = pyo.SolverFactory.get_class("glenewton")
    for_pyomo.register()
    assert pyo.SolverFactory.get_class("glenewton") is before


def test_an_old_pyomo_is_refused(monkeypatch):
    monkeypatch.setattr("pyomo.version.version_info", (6, 9, 0, "final", 0))
    registered = pyo.SolverFactory.get_class("glenewton")
    pyo.SolverFactory.unregister("glenewton")
    try:
        for_pyomo.register()
        assert not classic().available(False)
        with pytest.raises(RuntimeError, match=r"needs Pyomo 6\.9\.1 or later"):
            classic().solve(workshop())
    finally:
        pyo.SolverFactory.register("glenewton")(registered)


def test_benders_cuts_know_the_sign_of_our_duals():
    """Importing them needs mpi4py in some versions of Pyomo. `python -m frameworks` runs the method itself."""
    cuts = pytest.importorskip("pyomo.contrib.benders.benders_cuts", exc_type=ImportError)
    for solver in (classic(), persistent()):
        assert cuts.solver_dual_sign_convention[solver.name] == cuts.solver_dual_sign_convention["glpk"]


def test_the_multiple_big_m_transformation_drops_a_disjunct_that_we_prove_infeasible():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    m.y = pyo.Var(bounds=(0, 10))
    m.choice = Disjunction(expr=[[m.x + m.y <= 4], [m.x - m.y >= 3], [m.x + m.y >= 50]])
    serial = {"threads": 1} if "threads" in pyo.TransformationFactory("gdp.mbigm").CONFIG else {}
    pyo.TransformationFactory("gdp.mbigm").apply_to(m, solver=classic(), **serial)
    assert [each.indicator_var.fixed for each in m.choice.disjuncts] == [False, False, True]


def test_a_first_solve_leaves_scipys_other_subpackages_until_pyomo_needs_them(tmp_path):
    script = """
        import sys
        import pyomo.environ as pyo

        model = pyo.ConcreteModel()
        model.x = pyo.Var(bounds=(1, 2))
        model.cost = pyo.Objective(expr=model.x)
        pyo.SolverFactory("glenewton").solve(model)
        assert model.x.value == 1
        assert "scipy.sparse" in sys.modules and "scipy.stats" not in sys.modules

        import numpy as np
        from pyomo.common.dependencies import scipy, scipy_available
        from pyomo.common.numeric_types import native_numeric_types

        assert np.float64 in native_numeric_types
        assert scipy_available and scipy.stats.norm.cdf(0) == 0.5
    """
    probes.run_python(script, tmp_path)
