"""Seeded models of the kinds that people write, as arrays, in Pyomo and in CVXPY."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

from benchmarks.checks import optimum_fault
from glenewton import LinearProgram
from glenewton.solvers.arrays import Vector


def transport(plants: int, markets: int) -> LinearProgram:
    """Plants with a fifth to spare supply markets, at a cost that grows with distance. The plants' rows are first."""
    rng = np.random.default_rng(0)
    distance = np.linalg.norm(rng.random((plants, 1, 2)) - rng.random((markets, 2)), axis=2)
    demand, supply = rng.uniform(10, 100, markets), rng.uniform(10, 100, plants)
    supply *= 1.2 * demand.sum() / supply.sum()
    shipped = sp.kron(sp.eye_array(plants), np.ones((1, markets)), format="csr")
    received = sp.kron(np.ones((1, plants)), sp.eye_array(markets), format="csr")
    lower, upper = np.append(np.full(plants, -np.inf), demand), np.append(supply, np.full(markets, np.inf))
    return LinearProgram(1 + 10 * distance.ravel(), sp.vstack([shipped, received]), lower, upper)


def covering(tasks: int, shifts: int) -> LinearProgram:
    """Cover each task by shifts of about six tasks each, as in crew scheduling."""
    rng = np.random.default_rng(0)
    entries = np.arange(6 * shifts)
    rows = rng.permutation(entries % tasks)  # so that every task is in some shift
    A = sp.csc_array((np.ones(entries.size), (rows, entries // 6)), shape=(tasks, shifts)).sign()
    return LinearProgram(A.sum(axis=0) * rng.uniform(1, 2, shifts), A, rng.uniform(1, 3, tasks))


def pyomo_transport(lp: LinearProgram) -> Any:
    """The LP of `transport`, as a Pyomo user writes it."""
    supply, demand = (bounds[np.isfinite(bounds)].tolist() for bounds in (lp.row_upper, lp.row_lower))
    plants, markets, cost = range(len(supply)), range(len(demand)), lp.c.reshape(len(supply), -1).tolist()
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(plants, markets, domain=pyo.NonNegativeReals)
    model.cost = pyo.Objective(expr=sum(cost[i][j] * x[i, j] for i in plants for j in markets))
    model.supply = pyo.Constraint(plants, rule=lambda _, i: sum(x[i, j] for j in markets) <= supply[i])
    model.demand = pyo.Constraint(markets, rule=lambda _, j: sum(x[i, j] for i in plants) >= demand[j])
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def pyomo_point(model: Any) -> tuple[Vector, Vector]:
    """The values of all variables and the duals of all constraints, with NaN for any that is missing."""
    duals = [model.dual.get(row) for row in model.component_data_objects(pyo.Constraint)]
    return np.array([x.value for x in model.component_data_objects(pyo.Var)], float), np.array(duals, float)


def pyomo_program(model: Any) -> tuple[LinearProgram, list[Any], list[Any]]:
    """The arrays that Pyomo itself compiles from a minimisation, and the constraints and variables in their order."""
    form = LinearStandardFormCompiler().write(model, mixed_form=True)
    sides, b = np.array([row.bound_type for row in form.rows]), np.array(form.rhs, float)
    lower, upper = zip(*(variable.bounds for variable in form.columns), strict=True)
    row_bounds = np.where(sides > 0, -np.inf, b), np.where(sides < 0, np.inf, b)
    lp = LinearProgram(form.c.toarray()[0], form.A, *row_bounds, lower, upper)
    return lp, [row.constraint for row in form.rows], form.columns


def pyomo_fault(model: Any, clips: bool) -> str | None:
    """Check the model's values and duals. With `clips`, the values may overstep their bounds."""
    lp, constraints, variables = pyomo_program(model)
    x = np.array([variable.value for variable in variables], float)
    y = np.array([model.dual.get(constraint) for constraint in constraints], float)
    return optimum_fault(lp, np.clip(x, lp.lower, lp.upper) if clips else x, y)


def optimal_transport(sources: int, targets: int) -> cp.Problem:
    rng = np.random.default_rng(0)
    cost = np.square(rng.random((sources, 1, 2)) - rng.random((targets, 2))).sum(axis=2)
    given, taken = rng.uniform(0.5, 1.5, sources), rng.uniform(0.5, 1.5, targets)
    plan = cp.Variable((sources, targets))
    marginals = [cp.sum(plan, axis=1) == given / given.sum(), cp.sum(plan, axis=0) == taken / taken.sum()]
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, plan))), [plan >= 0, *marginals])


def basis_pursuit(measurements: int, length: int) -> cp.Problem:
    rng = np.random.default_rng(0)
    A, signal = rng.normal(size=(measurements, length)), np.zeros(length)
    spikes = rng.choice(length, 1 + measurements // 15, replace=False)
    signal[spikes] = rng.normal(size=spikes.size)
    x = cp.Variable(length)
    return cp.Problem(cp.Minimize(cp.norm1(x)), [A @ x == A @ signal])


def l1_regression(samples: int, features: int) -> cp.Problem:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(samples, features))
    observed = X @ rng.normal(size=features) + rng.laplace(size=samples)
    return cp.Problem(cp.Minimize(cp.norm1(X @ cp.Variable(features) - observed)))


def cvar_portfolio(scenarios: int, assets: int) -> cp.Problem:
    """The least mean loss in the worst 5% of scenarios, for at least the assets' average return."""
    rng = np.random.default_rng(0)
    market = rng.normal(0, 0.01, (scenarios, 1)) * rng.uniform(0.5, 1.5, assets)
    returns = rng.uniform(0, 0.002, assets) + market + rng.normal(0, 0.02, (scenarios, assets))
    weights, threshold = cp.Variable(assets), cp.Variable()
    risk = threshold + cp.sum(cp.pos(-returns @ weights - threshold)) / (0.05 * scenarios)
    wanted = [cp.sum(weights) == 1, weights >= 0, returns.mean(axis=0) @ weights >= returns.mean()]
    return cp.Problem(cp.Minimize(risk), wanted)


CVXPY_MODELS: dict[str, tuple[Callable[[int, int], cp.Problem], int, int]] = {
    "optimal-transport-500x500": (optimal_transport, 500, 500),
    "basis-pursuit-300x20000": (basis_pursuit, 300, 20_000),
    "l1-regression-50000x50": (l1_regression, 50_000, 50),
    "cvar-20000x100": (cvar_portfolio, 20_000, 100),
}
