"""PyPSA's modes of optimisation, with only the solver's name changed. Its package has no example networks."""

import logging

import numpy as np
import pandas as pd
import pypsa
from agreement import require_agreement

logging.disable(logging.WARNING)
pypsa.options.api.legacy_string_dtype = False
pypsa.options.params.optimize.include_objective_constant = False
pypsa.options.params.optimize.log_to_console = False
SOLVERS = ("glenewton", "highs")


def network(extendable: bool) -> pypsa.Network:
    """Six buses on a ring with a chord, for a week. No two costs are equal, so that the dispatch is unique."""
    rng, hours, buses = np.random.default_rng(0), np.arange(168), [f"bus {k}" for k in range(6)]
    n = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=hours.size, freq="h"))
    n.add("Carrier", "AC")
    n.add("Bus", buses)
    ends = {"bus0": [*buses, buses[0]], "bus1": [*buses[1:], buses[0], buses[3]]}
    n.add("Line", [f"line {k}" for k in range(7)], x=rng.uniform(0.1, 0.3, 7), r=0.01, s_nom=60, **ends)
    size = {"p_nom_extendable": True} if extendable else {"p_nom": 80}
    for bus in buses:
        demand = rng.uniform(60, 120) * (1 - 0.3 * np.cos(hours * np.pi / 12)) + rng.normal(0, 4, hours.size)
        wind = {"p_max_pu": 0.5 + 0.45 * np.sin(np.cumsum(rng.normal(0, 0.2, hours.size))), "capital_cost": 3000}
        n.add("Load", bus, bus=bus, p_set=demand)
        n.add("Generator", f"{bus} gas", bus=bus, p_nom=170, marginal_cost=rng.uniform(40, 90) + rng.random(hours.size))
        n.add("Generator", f"{bus} wind", bus=bus, **size, marginal_cost=rng.random(), **wind)
    n.add("StorageUnit", "battery", bus=buses[2], p_nom=40, max_hours=6, efficiency_store=0.9, marginal_cost=0.1)
    return n


def require_optimum(n: pypsa.Network, solver: str) -> pypsa.Network:
    if (n.model.solver_name, n.model.termination_condition) != (solver, "optimal"):
        raise SystemExit(f"{solver}: {n.model.solver_name} ended with {n.model.termination_condition}")
    return n


def optimized(solver: str, extendable: bool) -> pypsa.Network:
    n = network(extendable)
    n.optimize(solver_name=solver)
    return require_optimum(n, solver)


def rolled(solver: str) -> float:
    n = network(extendable=False)
    n.optimize.optimize_with_rolling_horizon(horizon=48, overlap=12, solver_name=solver)
    return require_optimum(n, solver).statistics.opex().sum()


def extremes_of_wind(n: pypsa.Network, solver: str) -> list[float]:
    """The least and the most wind power that can be built for 2% more than the least cost."""
    wind, totals = n.generators.index[n.generators.p_nom_extendable], []
    n.model.solver_model = None  # PyPSA copies no network that has one
    for sense in ("min", "max"):
        near = n.copy()
        weights = {"Generator": {"p_nom": pd.Series(1.0, wind)}}
        near.optimize.optimize_mga(weights=weights, sense=sense, slack=0.02, solver_name=solver)
        totals.append(require_optimum(near, solver).generators.p_nom_opt[wind].sum())
    return totals


def conflict(solver: str) -> list[str]:
    """One hour's load is beyond the reach of a bus's own plants and lines. Gives the hours that the conflict names."""
    n = network(extendable=False)
    n.loads_t.p_set.loc[n.snapshots[30], "bus 4"] = 400
    if n.optimize(solver_name=solver) != ("warning", "infeasible"):
        raise SystemExit(f"{solver} did not find the network infeasible")
    places = map(n.model.constraints.get_label_position, n.model.compute_infeasibilities())
    return [n.snapshots.get_loc(hour) for hour in {place["snapshot"] for _, place in places}]


ours, theirs = (optimized(solver, extendable=False) for solver in SOLVERS)
require_agreement("dispatch, cost", ours.objective, theirs.objective)
require_agreement("dispatch, prices", ours.buses_t.marginal_price, theirs.buses_t.marginal_price)
require_agreement("rolling horizon, cost", *map(rolled, SOLVERS))
ours, theirs = (optimized(solver, extendable=True) for solver in SOLVERS)
require_agreement("expansion, cost", ours.objective, theirs.objective)
require_agreement("MGA, wind capacity", *map(extremes_of_wind, (ours, theirs), SOLVERS))
require_agreement("conflict, hours", *map(conflict, SOLVERS))
