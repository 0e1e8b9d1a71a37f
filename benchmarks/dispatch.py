"""A seeded model of investment and hourly dispatch in several regions, as a Pyomo user writes it."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
import scipy.signal

from glenewton.solvers.arrays import Vector

_YEAR = 8760  # hours


class _Plant(NamedTuple):
    capital: float  # for each MW and year
    running: float  # for each MWh
    emissions: float  # tonnes for each MWh


_PLANTS = {
    "wind": _Plant(110e3, 1.0, 0.0),
    "solar": _Plant(45e3, 0.5, 0.0),
    "coal": _Plant(160e3, 25.0, 0.9),
    "gas": _Plant(55e3, 70.0, 0.4),
}
_CONVERTER, _RESERVOIR, _LINE = 20e3, 9e3, 25e3  # capital costs a year: of a MW, a MWh and a MW
_LOST_LOAD = 3000.0  # for each MWh
_EFFICIENCY = 0.94  # of charging, and of discharging
_RAMP = 0.15  # of a coal plant's capacity, in an hour
_EMISSION_CAP = 0.15  # tonnes for each MWh of demand


def _weather(seed: int, regions: int, hours: int) -> Vector:
    """Noise of variance about 1 that lasts about a day. A longer horizon begins with the same values."""
    shocks = np.random.default_rng(seed).normal(size=(hours, regions)).T
    return scipy.signal.lfilter([0.3], [1, -0.95], shocks)


def _profiles(regions: int, hours: int) -> tuple[list[list[float]], dict[str, list[list[float]]]]:
    """Demand, and the share of each plant's capacity that is available, by region and hour."""
    size = np.random.default_rng(0).uniform(0.6, 1.4, (3, regions, 1))
    daylight = -np.cos(2 * np.pi * np.arange(hours) / 24)
    demand = 1000 * size[0] * (1 + 0.2 * daylight + 0.05 * _weather(1, regions, hours))
    wind = size[1] * (0.35 + 0.22 * _weather(2, regions, hours))
    solar = size[2] * np.maximum(daylight, 0) * (0.6 + 0.15 * _weather(3, regions, hours))
    shares = {"wind": wind, "solar": solar, "coal": np.full_like(wind, 0.9), "gas": np.full_like(wind, 0.95)}
    return demand.round(1).tolist(), {name: share.clip(0, 1).round(3).tolist() for name, share in shares.items()}


def pyomo_dispatch(regions: int, hours: int) -> Any:
    """Line r joins region r to the next, in a ring. The stores end the horizon as they began it."""
    demand, available = _profiles(regions, hours)
    R, T, P, m = range(regions), range(hours), list(_PLANTS), pyo.ConcreteModel()
    m.capacity = pyo.Var(R, P, domain=pyo.NonNegativeReals)
    m.converter, m.reservoir, m.line = (pyo.Var(R, domain=pyo.NonNegativeReals) for _ in range(3))
    m.output = pyo.Var(R, P, T, domain=pyo.NonNegativeReals)
    m.charge, m.discharge, m.level, m.shed = (pyo.Var(R, T, domain=pyo.NonNegativeReals) for _ in range(4))
    m.flow = pyo.Var(R, T)

    def balance(m: Any, r: int, t: int) -> Any:
        local = sum(m.output[r, p, t] for p in P) + m.discharge[r, t] - m.charge[r, t] + m.shed[r, t]
        return local + m.flow[(r - 1) % regions, t] - m.flow[r, t] == demand[r][t]

    def storage(m: Any, r: int, t: int) -> Any:
        gain = _EFFICIENCY * m.charge[r, t] - m.discharge[r, t] / _EFFICIENCY
        return m.level[r, t] == m.level[r, (t - 1) % hours] + gain

    def ramp(m: Any, r: int, t: int, sign: int) -> Any:
        return sign * (m.output[r, "coal", t] - m.output[r, "coal", t - 1]) <= _RAMP * m.capacity[r, "coal"]

    m.balance, m.storage = pyo.Constraint(R, T, rule=balance), pyo.Constraint(R, T, rule=storage)
    m.ramp = pyo.Constraint(R, T[1:], [1, -1], rule=ramp)
    m.supply = pyo.Constraint(
        R, P, T, rule=lambda m, r, p, t: m.output[r, p, t] <= available[p][r][t] * m.capacity[r, p]
    )
    m.power = pyo.Constraint(R, T, rule=lambda m, r, t: m.charge[r, t] + m.discharge[r, t] <= m.converter[r])
    m.energy = pyo.Constraint(R, T, rule=lambda m, r, t: m.level[r, t] <= m.reservoir[r])
    m.transfer = pyo.Constraint(R, T, [1, -1], rule=lambda m, r, t, sign: sign * m.flow[r, t] <= m.line[r])
    emitted = sum(_PLANTS[p].emissions * output for (_, p, _), output in m.output.items())
    m.emissions = pyo.Constraint(expr=emitted <= _EMISSION_CAP * sum(map(sum, demand)))

    capital = sum(_PLANTS[p].capital * capacity for (_, p), capacity in m.capacity.items())
    capital += sum(_CONVERTER * m.converter[r] + _RESERVOIR * m.reservoir[r] + _LINE * m.line[r] for r in R)
    running = sum(_PLANTS[p].running * output for (_, p, _), output in m.output.items())
    m.cost = pyo.Objective(expr=hours / _YEAR * capital + running + _LOST_LOAD * sum(m.shed.values()))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m
