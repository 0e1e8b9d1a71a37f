"""How the time and the memory of Pyomo's whole `solve` call grow with the horizon of a dispatch model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pyomo.environ as pyo

from benchmarks.dispatch import pyomo_dispatch
from benchmarks.footprint import with_peak
from benchmarks.models import pyomo_fault
from benchmarks.ours import warm_up
from benchmarks.ratios import against_peer, ratio, versus
from benchmarks.suite import Cell, Row, Settings, Suite
from benchmarks.suites.memory import on_linux
from benchmarks.timing import Timing, clocked, deadline, isolated

_MODELS = {"dispatch-6x96h": (6, 96)}  # regions, and hours of the shorter horizon
_LONGER = 10
_WARM_UP_HOURS = 24


class _Cost(NamedTuple):
    timing: Timing
    megabytes: float | None = None


def _cost(solver: str, regions: int, hours: int, limit: float) -> _Cost:
    """One run, in a process of its own."""

    def solve(model: Any) -> None:
        pyo.SolverFactory(solver).solve(model)

    def task() -> _Cost:
        solve(pyomo_dispatch(regions, min(hours, _WARM_UP_HOURS)))  # so that the clock sees no imports
        model = pyomo_dispatch(regions, hours)
        with deadline(limit):
            peak, (seconds, _) = with_peak(partial(clocked, partial(solve, model)))
        return _Cost(Timing.of([seconds], pyomo_fault(model, clips=solver != "glenewton")), peak / 1e6)

    return isolated(task, limit, _Cost)


def _growth(who: str, short: _Cost, long: _Cost) -> dict[str, Cell]:
    memory = long.megabytes / short.megabytes if long.megabytes and short.megabytes else None
    return {f"{who}, time ratio": ratio(long.timing, short.timing), f"{who}, memory ratio": memory}


def _measure(name: str, settings: Settings) -> Iterator[Row]:
    regions, hours = map(settings.side, _MODELS[name])
    solvers = {"glenewton": ("glenewton", settings.time_limit)}
    solvers |= {"peer": ("highs", settings.peer_limit)} if settings.peers else {}
    warm_up()
    shorter: dict[str, _Cost] = {}
    for horizon in (hours, _LONGER * hours):
        costs = {who: _cost(solver, regions, horizon, limit) for who, (solver, limit) in solvers.items()}
        ours, *trials = (cost.timing for cost in costs.values())
        trials = [replace(trial, setting="default") for trial in trials]
        cells = versus(ours, trials) | {f"{who} (MB)": cost.megabytes for who, cost in costs.items()}
        for who, short in shorter.items():
            cells |= _growth(who, short, costs[who])
        yield Row(f"{regions} regions, {horizon} hours", cells, trials)
        shorter = costs


def _summarize(rows: Sequence[Row], settings: Settings) -> Iterator[str]:
    yield from against_peer(rows, settings)
    for row in rows:
        time, memory = (row.cells.get(f"glenewton, {what} ratio") for what in ("time", "memory"))
        if isinstance(time, float) and isinstance(memory, float):
            yield f"{_LONGER} times the horizon took us {time:.3g} times the time and {memory:.3g} times the memory."
    yield "Memory is the rise of the resident memory during the call, so the Pyomo model itself is not counted."


HORIZON = Suite(
    "horizon",
    "A dispatch model at ten times the horizon, against SolverFactory('highs')",
    lambda: on_linux(_MODELS),
    _measure,
    _summarize,
)
