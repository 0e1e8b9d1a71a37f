"""Economic dispatch with quadratic costs, as Pyomo's whole call: against `highs`, and again after changes of 1%."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from statistics import median
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp

from benchmarks.checks import GAP, excess, feasibility_fault, least
from benchmarks.models import pyomo_point
from benchmarks.ours import warm_up
from benchmarks.ratios import against_peer, ratio, spread, versus
from benchmarks.suite import Cell, Row, Settings, Suite
from benchmarks.timing import Timing, clocked, deadline, isolated, time_peer
from glenewton import LinearProgram
from glenewton.solvers.arrays import Vector

_INSTANCES = {"plain-60x168": (60, 168, False), "ramps-60x168": (60, 168, True)}  # plants, hours, and ramp limits
_CHANGED = ("demand", "cost", "curvature")  # mutable parameters, in the sides, in c and in Q
_ROUNDS = 7
_SHARE = "re-solve / cold"


def _model(plants: int, hours: int, has_ramps: bool) -> Any:
    rng = np.random.default_rng(0)
    size = rng.uniform(50, 500, plants)
    load = 0.62 - 0.2 * np.cos(2 * np.pi * np.arange(hours) / 24) + rng.uniform(-0.02, 0.02, hours)
    capacity, ramp = size.tolist(), (size * rng.uniform(0.1, 0.3, plants)).tolist()
    G, T, m = range(plants), range(hours), pyo.ConcreteModel()
    m.demand = pyo.Param(T, initialize=(size.sum() * load).tolist(), mutable=True)
    m.cost = pyo.Param(G, initialize=rng.uniform(10, 50, plants).tolist(), mutable=True)
    m.curvature = pyo.Param(G, initialize=(rng.uniform(2, 10, plants) / size).tolist(), mutable=True)
    m.output = pyo.Var(G, T, bounds=lambda _, g, t: (0.1 * capacity[g], capacity[g]))
    m.balance = pyo.Constraint(T, rule=lambda m, t: sum(m.output[g, t] for g in G) == m.demand[t])
    m.ramp = pyo.Constraint(
        G if has_ramps else [], T[1:], rule=lambda m, g, t: (-ramp[g], m.output[g, t] - m.output[g, t - 1], ramp[g])
    )
    m.total = pyo.Objective(expr=sum(m.curvature[g] * p**2 + m.cost[g] * p for (g, _), p in m.output.items()))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def _values(parameter: Any) -> Vector:
    return np.array([each.value for each in parameter.values()])


def _fault(m: Any, clips: bool = False) -> str | None:
    """Feasibility, and the gap to the dual function at the model's duals. That has a closed form, as Q is diagonal."""
    (x, y), plants, hours = pyomo_point(m), len(m.cost), len(m.demand)
    if np.isnan(x).any() or np.isnan(y).any():
        return "no values or no duals"
    steps = sp.eye_array(hours - 1, hours, k=1) - sp.eye_array(hours - 1, hours)
    blocks = [sp.kron(np.ones((1, plants)), sp.eye_array(hours)), sp.kron(sp.eye_array(plants), steps)]
    sides = np.array([(row.lb, row.ub) for row in m.component_data_objects(pyo.Constraint)]).T
    lower, upper = np.array([each.bounds for each in m.output.values()]).T
    a, b = np.repeat(_values(m.curvature), hours), np.repeat(_values(m.cost), hours)
    lp = LinearProgram(b, sp.vstack(blocks if len(m.ramp) else blocks[:1]), *sides, lower, upper)
    x, slope = np.clip(x, lower, upper) if clips else x, b - lp.A.T @ y
    best = np.clip(-slope / (2 * a), lower, upper)  # it minimises the Lagrangian
    primal, dual = (a * x + b) @ x, (a * best + slope) @ best + least(y, *sides)[0]
    return feasibility_fault(lp, x) or excess("gap", abs(primal - dual) / (1 + abs(primal) + abs(dual)), GAP)


def _prepared(name: str, build: Callable[[], Any], **options: Any) -> Callable[[], Any]:
    pyo.SolverFactory(name).solve(_model(3, 3, True), options=options)  # so that the clock sees no imports
    model = build()

    def call() -> Any:
        pyo.SolverFactory(name).solve(model, options=options)
        return model

    return call


def _re_solves(build: Callable[[], Any], changed: str, limit: float) -> dict[str, Cell]:
    """Each round changes the model, solves it again, and then solves it with a new solver object."""
    model, kept, rng = build(), pyo.SolverFactory("glenewton"), np.random.default_rng(1)
    kept.solve(model)
    calls: dict[str, list[tuple[float, float, str | None]]] = {"re-solve": [], "cold": []}
    for _ in range(_ROUNDS):
        for each in model.component(changed).values():
            each.value *= rng.uniform(0.99, 1.01)
        for kind, solver in (("re-solve", kept), ("cold", pyo.SolverFactory("glenewton"))):
            with deadline(limit):
                seconds, results = clocked(partial(solver.solve, model))
            calls[kind].append((seconds, results.solver.time, _fault(model)))
    hot, cold = (
        Timing.of([call[0] for call in each], next(filter(None, (call[2] for call in each)), None))
        for each in calls.values()
    )
    inside = {f"{kind}, in the solver (s)": median(call[1] for call in each) for kind, each in calls.items()}
    return {"re-solve (s)": hot, "cold (s)": cold, _SHARE: ratio(hot, cold), **inside}


def _measure(name: str, settings: Settings) -> Iterator[Row]:
    plants, hours, has_ramps = _INSTANCES[name]
    build, limit = partial(_model, settings.side(plants), settings.side(hours), has_ramps), settings.time_limit
    warm_up()
    pyo.SolverFactory("glenewton").solve(build())  # loads the kernels that only a QP needs
    ours = time_peer(partial(_prepared, "glenewton", build), _fault, limit)

    def highs(setting: str, **options: Any) -> Timing:
        prepare = partial(_prepared, "highs", build, **options)
        return replace(time_peer(prepare, partial(_fault, clips=True), settings.peer_limit), setting=setting)

    trials, hipo = ([highs("default")], highs("HiPO", solver="hipo")) if settings.peers else ([], None)
    yield Row(name, versus(ours, trials) | {"HiPO (s)": hipo, "speed-up on HiPO": ratio(hipo, ours)}, trials)
    for changed in _CHANGED:
        cells = isolated(partial(_re_solves, build, changed, limit), limit, lambda timing: {"re-solve (s)": timing})
        yield Row(f"{name}, {changed}", cells)


def _summarize(rows: Sequence[Row], settings: Settings) -> Iterator[str]:
    yield from against_peer([row for row in rows if row.name in _INSTANCES], settings)
    yield from spread([row for row in rows if row.name not in _INSTANCES], _SHARE)
    yield "Before a re-solve, each value of the named parameter changes by up to 1%. A cold solve reads the model anew."


QP_DISPATCH = Suite(
    "qp-dispatch",
    "Dispatch with quadratic costs, against SolverFactory('highs')",
    _INSTANCES.keys,
    _measure,
    _summarize,
)
