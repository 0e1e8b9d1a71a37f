"""Pyomo models for tests, and the two interfaces to solve them through."""

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
import scipy.sparse as sp
from pyomo.version import version_info

import glenewton  # noqa: F401  (registers the solver where the start-up hook is off)

needs_recent_pyomo = pytest.mark.skipif(version_info < (6, 10, 1), reason="this uses what an older Pyomo lacks")


def classic(**keywords):
    return pyo.SolverFactory("glenewton", **keywords)


def persistent(model=None, **keywords):
    solver = pyo.SolverFactory("glenewton_persistent", **keywords)
    if model is not None:
        solver.set_instance(model)
    return solver


def modern(**keywords):
    if version_info < (6, 10, 1):
        pytest.skip("the new interface needs Pyomo 6.10.1")
    from pyomo.contrib.solver.common.factory import SolverFactory

    return SolverFactory("glenewton", **keywords)


def solve(model, **keywords):
    return classic().solve(model, **keywords)


def status(results):
    return str(results.solver.termination_condition)


def with_suffixes(model, names=("dual", "rc", "slack")):
    for name in names:
        kind = pmo.suffix if isinstance(model, pmo.block) else pyo.Suffix
        setattr(model, name, kind(direction=kind.IMPORT))
    return model


def workshop():
    """The optimum is 36 at chairs = 2 and tables = 6, with duals of 0 for wood, 1.5 for paint and 1 for hours."""
    m = pyo.ConcreteModel("workshop")
    m.chairs = pyo.Var(domain=pyo.NonNegativeReals)
    m.tables = pyo.Var(domain=pyo.NonNegativeReals)
    m.shift = pyo.Param(initialize=18, mutable=True)
    m.profit = pyo.Objective(expr=3 * m.chairs + 5 * m.tables, sense=pyo.maximize)
    m.wood = pyo.Constraint(expr=m.chairs <= 4)
    m.paint = pyo.Constraint(expr=2 * m.tables <= 12)
    m.hours = pyo.Constraint(expr=3 * m.chairs + 2 * m.tables <= m.shift)
    return with_suffixes(m)


def transport(sources, sinks, seed=0):
    rng = np.random.default_rng(seed)
    cost, demand = rng.uniform(1, 10, (sources, sinks)).tolist(), rng.uniform(1, 10, sinks).tolist()
    m = pyo.ConcreteModel("transport")
    m.sources, m.sinks = pyo.RangeSet(0, sources - 1), pyo.RangeSet(0, sinks - 1)
    m.capacity = pyo.Param(initialize=1.1 * sum(demand) / sources, mutable=True)
    m.x = pyo.Var(m.sources, m.sinks, domain=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=sum(cost[i][j] * m.x[i, j] for i in m.sources for j in m.sinks))
    m.supply = pyo.Constraint(m.sources, rule=lambda m, i: sum(m.x[i, j] for j in m.sinks) <= m.capacity)
    m.demand = pyo.Constraint(m.sinks, rule=lambda m, j: sum(m.x[i, j] for i in m.sources) >= demand[j])
    return m


def _sides(lower, upper):
    return [(None if a == -np.inf else a, None if b == np.inf else b) for a, b in zip(lower, upper, strict=True)]


def model_of(lp, kernel=False):
    """A program as a model with variables `x`, constraints `rows`, an `objective`, and every suffix."""
    A, bounds = sp.csr_array(lp.A), _sides(lp.lower.tolist(), lp.upper.tolist())
    if kernel:
        m = pmo.block()
        m.x = pmo.variable_list(pmo.variable(lb=lower, ub=upper) for lower, upper in bounds)
        m.rows = pmo.constraint_list()
    else:
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(lp.c.size), bounds=lambda _, j: bounds[j])
        m.rows = pyo.ConstraintList(starting_index=0)
    for i, (lower, upper) in enumerate(zip(lp.row_lower.tolist(), lp.row_upper.tolist(), strict=True)):
        part = slice(*A.indptr[i : i + 2])
        terms = zip(A.data[part].tolist(), A.indices[part].tolist(), strict=True)
        body = sum((a * m.x[j] for a, j in terms), start=0 * m.x[0])
        if kernel:
            m.rows.append(pmo.constraint(body=body, lb=lower, ub=upper))
        else:
            m.rows.add(body == lower if lower == upper else (lower, body, upper))
    cost = sum(c * m.x[j] for j, c in enumerate(lp.c.tolist())) + lp.offset
    sense = pyo.maximize if lp.maximize else pyo.minimize
    m.objective = pmo.objective(cost, sense=sense) if kernel else pyo.Objective(expr=cost, sense=sense)
    return with_suffixes(m, ("dual", "rc", "slack", "dunbdd", "unbdd"))


def vector(components, suffix=None):
    """The values of an indexed variable, or a suffix's entries for an indexed component."""
    members = [components[at] for at in range(len(components))]
    return np.array([each.value if suffix is None else suffix[each] for each in members], dtype=float)
