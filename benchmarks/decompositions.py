"""Benders decomposition and column generation, as a Pyomo user writes them.

Each loop yields a model whenever it needs that model solved, with duals, and ends when it has proved the optimum.
The last model that it yields is the master problem. `models.pyomo_program` turns any of them into arrays.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from glenewton.solvers.arrays import Vector

LOST_SALE = 25.0  # for each unit of demand that is not met
_GAP = 1e-6  # relative; a loop ends when no cut or column would gain more


class Network(NamedTuple):
    """Capacity is built at the plants before it is known which of some equally likely demands will come."""

    building: Vector  # cost, by plant
    shipping: Vector  # cost, by plant and market
    demand: Vector  # by scenario and market


class Orders(NamedTuple):
    """Pieces to cut from as few rolls as possible."""

    roll: int
    widths: NDArray[np.int64]
    demand: NDArray[np.int64]


def network(plants: int, markets: int, scenarios: int) -> Network:
    rng = np.random.default_rng(0)
    distance = np.linalg.norm(rng.random((plants, 1, 2)) - rng.random((markets, 2)), axis=2)
    demand = rng.uniform(10, 100, markets) * rng.uniform(0.6, 1.4, (scenarios, markets))
    return Network(rng.uniform(3, 6, plants), 1 + 10 * distance, demand)


def orders(widths: int) -> Orders:
    rng = np.random.default_rng(0)
    return Orders(1000, rng.choice(np.arange(80, 520), widths, replace=False), rng.integers(10, 200, widths))


def _recourse(data: Network, demand: Vector) -> Any:
    (P, M), cost, m = map(range, data.shipping.shape), data.shipping.tolist(), pyo.ConcreteModel()
    m.capacity = pyo.Param(P, mutable=True, initialize=0.0)
    m.ship, m.lost = pyo.Var(P, M, domain=pyo.NonNegativeReals), pyo.Var(M, domain=pyo.NonNegativeReals)
    m.supply = pyo.Constraint(P, rule=lambda m, i: sum(m.ship[i, j] for j in M) <= m.capacity[i])
    m.demand = pyo.Constraint(M, rule=lambda m, j: sum(m.ship[i, j] for i in P) + m.lost[j] >= float(demand[j]))
    m.cost = pyo.Objective(expr=sum(cost[i][j] * m.ship[i, j] for i in P for j in M) + LOST_SALE * sum(m.lost.values()))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def benders(data: Network) -> Iterator[Any]:
    """Each scenario has a model whose right-hand sides change, and adds its cuts to the master."""
    P, S, master = range(data.building.size), range(len(data.demand)), pyo.ConcreteModel()
    master.capacity, master.future = pyo.Var(P, domain=pyo.NonNegativeReals), pyo.Var(S, domain=pyo.NonNegativeReals)
    master.site = pyo.Constraint(expr=sum(master.capacity.values()) <= float(data.demand.sum(axis=1).max()))
    building = sum(cost * master.capacity[i] for i, cost in enumerate(data.building.tolist()))
    master.cost = pyo.Objective(expr=building + sum(master.future.values()) / len(S))
    master.cuts, master.dual = pyo.ConstraintList(), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    scenarios, cuts = [_recourse(data, demand) for demand in data.demand], -1
    while len(master.cuts) > cuts:
        cuts = len(master.cuts)
        yield master
        built = {i: max(master.capacity[i].value, 0.0) for i in P}
        for s, scenario in enumerate(scenarios):
            scenario.capacity.store_values(built)
            yield scenario
            if master.future[s].value < (1 - _GAP) * (cost := pyo.value(scenario.cost)):
                slope = sum(scenario.dual[scenario.supply[i]] * (master.capacity[i] - built[i]) for i in P)
                master.cuts.add(master.future[s] >= cost + slope)
    yield master


def _best_pattern(data: Orders, prices: Vector) -> NDArray[np.int64]:
    """The number of pieces of each width that makes a roll worth the most: a knapsack, by dynamic programming."""
    worth, last = np.zeros(data.roll + 1), np.full(data.roll + 1, -1)
    for piece, width in enumerate(data.widths):
        for _ in range(data.roll // width):
            offers = worth[:-width] + prices[piece]
            better = width + np.flatnonzero(offers > worth[width:])
            worth[better], last[better] = offers[better - width], piece
    pattern, room = np.zeros_like(data.widths), data.roll
    while (piece := last[room]) >= 0:
        pattern[piece] += 1
        room -= data.widths[piece]
    return pattern


def cutting_stock(data: Orders) -> Iterator[Any]:
    """Each new pattern is a new variable, which is added to the objective and to the rows of its widths."""
    W, m = range(data.widths.size), pyo.ConcreteModel()
    m.rolls = pyo.VarList(domain=pyo.NonNegativeReals)
    plain = [int(data.roll // width) * m.rolls.add() for width in data.widths]
    m.demand = pyo.Constraint(W, rule=lambda _, i: plain[i] >= int(data.demand[i]))
    m.cost, m.dual = pyo.Objective(expr=sum(m.rolls.values())), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    while True:
        yield m
        prices = np.array([m.dual[m.demand[i]] for i in W])
        pattern = _best_pattern(data, prices)
        if prices @ pattern <= 1 + _GAP:
            return
        rolls = m.rolls.add()
        m.cost.set_value(m.cost.expr + rolls)
        for i in np.flatnonzero(pattern).tolist():
            m.demand[i].set_value(m.demand[i].body + int(pattern[i]) * rolls >= int(data.demand[i]))
