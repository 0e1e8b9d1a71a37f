"""Many solves in a row, each timed as the host's whole call, against HiGHS in the same host.

Each solver gets a process, the same models and one solver object for each model. Only its calls are on the clock.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyomo.environ as pyo
import scipy.optimize

import glenewton
from benchmarks import decompositions, models, storage
from benchmarks.checks import optimum_fault
from benchmarks.ours import warm_up
from benchmarks.ratios import OURS, PEER, SPEED_UP, passes, speed_ups, versus
from benchmarks.suite import Cell, Row, Settings, Suite
from benchmarks.timing import Timing, clocked, deadline, isolated, repeated
from glenewton.solvers.arrays import Vector

# Solves for a market, and gives the seconds of the call, with x and the duals in the order of `storage.program`.
Dispatcher: TypeAlias = Callable[[storage.Market], tuple[float, Vector, Vector]]
Solves: TypeAlias = Iterator[tuple[float, str | None]]  # the seconds and the fault of each call

_HOURS = (10, 160, 1600)
_CHANGES = 10
_PYOMO_NAMES = {True: "glenewton", False: "highs"}  # by whether the solver is ours


class _Loop(NamedTuple):
    timing: Timing
    solves: int | None = None


def _pyomo(first: storage.Market, ours: bool) -> Dispatcher:
    model, solver = storage.pyomo_model(first), pyo.SolverFactory(_PYOMO_NAMES[ours])

    def solve(data: storage.Market) -> tuple[float, Vector, Vector]:
        model.demand.store_values(dict(enumerate(data.demand.tolist())))
        return clocked(partial(solver.solve, model))[0], *models.pyomo_point(model)

    return solve


def _cvxpy(first: storage.Market, ours: bool) -> Dispatcher:
    problem = storage.cvxpy_problem(first)

    def solve(data: storage.Market) -> tuple[float, Vector, Vector]:
        problem.param_dict["demand"].value = data.demand
        seconds, _ = clocked(partial(problem.solve, solver="GLENEWTON" if ours else "HIGHS"))
        x = np.concatenate([problem.var_dict[part].value for part in storage.PARTS])
        return seconds, x, -np.concatenate([rows.dual_value for rows in problem.constraints[:2]])

    return solve


def _linprog(_: storage.Market, ours: bool) -> Dispatcher:
    linprog = glenewton.linprog if ours else scipy.optimize.linprog

    def solve(data: storage.Market) -> tuple[float, Vector, Vector]:
        lp = storage.program(data)
        bounds = np.column_stack([lp.lower, lp.upper])
        seconds, answer = clocked(partial(linprog, lp.c, A_eq=lp.A, b_eq=lp.row_lower, bounds=bounds))
        return seconds, answer.x, answer.eqlin.marginals

    return solve


def _dispatch(host: Callable[[storage.Market, bool], Dispatcher], hours: int, settings: Settings, ours: bool) -> Solves:
    """The first solve is not timed."""
    first = storage.market(settings.side(hours))
    solve = host(first, ours)
    solve(first)
    for data in storage.changes(first, _CHANGES):
        lp, (seconds, x, y) = storage.program(data), solve(data)
        exact = ours and host is not _cvxpy  # there the upper limits are rows, which need not be met exactly
        yield seconds, optimum_fault(lp, x if exact else np.clip(x, lp.lower, lp.upper), y)


def _decomposition(loop: Callable[[Settings], Iterator[Any]], settings: Settings, ours: bool) -> Solves:
    """The first solve of each model is timed too."""
    pyo.SolverFactory(_PYOMO_NAMES[ours]).solve(next(loop(settings)))  # so that the clock sees no imports
    solvers = {}
    for model in loop(settings):
        if model not in solvers:
            solvers[model] = pyo.SolverFactory(_PYOMO_NAMES[ours])
        yield clocked(partial(solvers[model].solve, model))[0], models.pyomo_fault(model, clips=not ours)


def _benders(settings: Settings) -> Iterator[Any]:
    return decompositions.benders(decompositions.network(*map(settings.side, (10, 30, 3))))


def _cutting_stock(settings: Settings) -> Iterator[Any]:
    return decompositions.cutting_stock(decompositions.orders(settings.side(40)))


_DISPATCHES = {
    f"{name}-{len(storage.PARTS) * hours}": partial(_dispatch, host, hours)
    for name, host in (("pyomo", _pyomo), ("cvxpy", _cvxpy), ("linprog", _linprog))
    for hours in _HOURS
}
_DECOMPOSITIONS = {
    "benders": partial(_decomposition, _benders),
    "column-generation": partial(_decomposition, _cutting_stock),
}
_LOOPS = _DISPATCHES | _DECOMPOSITIONS


def _timed(loop: Callable[[], Solves], limit: float) -> _Loop:
    """The sum over the loop's calls, so that a rare slow one counts. The median is taken over whole loops."""
    faults: list[str | None] = []

    def run() -> tuple[float, int]:
        with deadline(limit):
            seconds, found = zip(*loop(), strict=True)
        faults.extend(found)
        return sum(seconds), len(seconds)

    def task() -> _Loop:
        warm_up()
        samples, solves = repeated(run)
        return _Loop(Timing.of(samples, next(filter(None, faults), None)), solves)

    return isolated(task, limit, _Loop)


def _measure(name: str, settings: Settings) -> Iterator[Row]:
    warm_up()
    loops = {"glenewton": _timed(partial(_LOOPS[name], settings, True), settings.time_limit)}
    if settings.peers:
        loops["peer"] = _timed(partial(_LOOPS[name], settings, False), settings.peer_limit)
    ours, *trials = (loop.timing for loop in loops.values())
    trials = [replace(trial, setting="default") for trial in trials]
    cells: dict[str, Cell] = versus(ours, trials)
    for who, (timing, solves) in loops.items():
        cells |= {f"{who}, solves": solves, f"{who}, a solve (ms)": solves and 1e3 * timing.seconds / solves}
    yield Row(name, cells, trials)


def _summarize(rows: Sequence[Row], settings: Settings) -> Iterator[str]:
    yield passes(rows, OURS, "Loops with every answer checked")
    if settings.peers:
        yield passes(rows, PEER, "The peer passed the check")
    dispatches = [row for row in rows if row.name in _DISPATCHES]
    yield from speed_ups(dispatches, settings, what="Speed-up on storage dispatch")
    for row in rows:
        if row.name in _DECOMPOSITIONS and isinstance(speed_up := row.cells.get(SPEED_UP), float):
            ours, peer = row.cells["glenewton, solves"], row.cells["peer, solves"]
            yield f"Speed-up on {row.name}: {speed_up:.3g}, with {ours} solves to the peer's {peer}."
    yield (
        "A dispatch model is named for its variables, and is solved after each hour's demand changes by up to 1%. "
        "Pyomo and CVXPY solve the same model again; linprog starts cold."
    )


LOOPS = Suite("loops", "Loops of solves, against HiGHS in the same host", _LOOPS.keys, _measure, _summarize)
