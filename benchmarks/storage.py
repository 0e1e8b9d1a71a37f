"""A seeded model of hourly dispatch with one store, as arrays, in Pyomo and in CVXPY.

The columns are the hours of each of `PARTS` in turn. The rows are the hours' balances, and then the store's.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp

from glenewton import LinearProgram
from glenewton.solvers.arrays import Vector

PARTS = {"plant": 90.0, "bought": 150.0, "charge": 25.0, "discharge": 25.0, "level": 100.0}  # limits, in MW and MWh
_FUEL = 30.0  # for each MWh of the plant
_EFFICIENCY = 0.95  # of charging, and of discharging
_FIRST_LEVEL = 20.0  # MWh
_CHANGE = 0.01  # the most by which an hour's demand moves between two solves, as a share


class Market(NamedTuple):
    """For each hour, the demand and the price of what is bought."""

    demand: Vector
    price: Vector


def market(hours: int) -> Market:
    noise = np.random.default_rng(0).normal(size=(hours, 2)).T
    daylight = -np.cos(2 * np.pi * np.arange(hours) / 24)
    return Market(100 + 30 * daylight + 8 * noise[0], 55 + 20 * daylight + 7 * noise[1])


def changes(first: Market, count: int) -> Iterator[Market]:
    """Each hour's demand is within 1% of what it was in the market before."""
    rng, demand = np.random.default_rng(1), first.demand
    for _ in range(count):
        demand = demand * rng.uniform(1 - _CHANGE, 1 + _CHANGE, demand.size)
        yield first._replace(demand=demand)


def program(data: Market) -> LinearProgram:
    hours = data.demand.size
    one, rise = sp.eye_array(hours), sp.eye_array(hours) - sp.eye_array(hours, k=-1)
    A = sp.block_array([[one, one, -one, one, None], [None, None, -_EFFICIENCY * one, one / _EFFICIENCY, rise]])
    b = np.concatenate([data.demand, [_FIRST_LEVEL], np.zeros(hours - 1)])
    c = np.concatenate([np.full(hours, _FUEL), data.price, np.zeros(3 * hours)])
    return LinearProgram(c, A, b, b, upper=np.repeat(list(PARTS.values()), hours))


def pyomo_model(data: Market) -> Any:
    """Its `demand` is a mutable parameter."""
    T, price, m = range(data.demand.size), data.price.tolist(), pyo.ConcreteModel()
    m.demand = pyo.Param(T, mutable=True, initialize=dict(enumerate(data.demand.tolist())))
    for part, limit in PARTS.items():
        m.add_component(part, pyo.Var(T, bounds=(0, limit)))

    def balance(m: Any, t: int) -> Any:
        return m.plant[t] + m.bought[t] - m.charge[t] + m.discharge[t] == m.demand[t]

    def store(m: Any, t: int) -> Any:
        before = m.level[t - 1] if t else _FIRST_LEVEL
        return m.level[t] - before - _EFFICIENCY * m.charge[t] + m.discharge[t] / _EFFICIENCY == 0

    m.balance, m.store = pyo.Constraint(T, rule=balance), pyo.Constraint(T, rule=store)
    m.cost = pyo.Objective(expr=sum(_FUEL * m.plant[t] + price[t] * m.bought[t] for t in T))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def cvxpy_problem(data: Market) -> cp.Problem:
    """Its parameter is named "demand". The upper limits are constraints, which follow the rows of `program`."""
    hours = data.demand.size
    demand = cp.Parameter(hours, name="demand", value=data.demand)
    plant, bought, charge, discharge, level = parts = [cp.Variable(hours, name=part, nonneg=True) for part in PARTS]
    before = cp.hstack([np.array([_FIRST_LEVEL]), level[:-1]])
    constraints = [
        plant + bought - charge + discharge == demand,
        level == before + _EFFICIENCY * charge - discharge / _EFFICIENCY,
        *(part <= limit for part, limit in zip(parts, PARTS.values(), strict=True)),
    ]
    return cp.Problem(cp.Minimize(_FUEL * cp.sum(plant) + data.price @ bought), constraints)
