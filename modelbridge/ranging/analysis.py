"""The steps of a sensitivity report, each of which keeps what it has found if the time runs out."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from glenewton.explaining.bounds import LOWER, UPPER
from glenewton.explaining.subject import Subject, Written
from glenewton.explaining.wording import CAUSES
from glenewton.feedback import progress
from glenewton.pipeline.reporting import limit_of
from glenewton.program import LinearProgram
from glenewton.ranging.entries import LazyEntries, made_in_time
from glenewton.ranging.kernels import DUAL, PRIMAL
from glenewton.ranging.pair import Unproved
from glenewton.ranging.parametric import COST, Pivoting, same_slope
from glenewton.ranging.report import Entry, Sensitivity
from glenewton.ranging.slopes import Search, Slopes
from glenewton.ranging.start import Start, start_from
from glenewton.reductions.sense import minimization
from glenewton.result import Result, Status
from glenewton.solvers.arrays import Index, Mask
from glenewton.solvers.monitor import Monitor, Stop
from glenewton.solvers.runtime import blas
from glenewton.solving import solve


def parameters_among(subject: Subject, of: Any, option: str) -> Mask:
    """The user's sides, bounds and costs that an option selects, by kind and index. None selects them all."""
    chosen = np.full(subject.auxiliary.size, of is None)
    chosen[list(subject.indices([] if of is None else of, option))] = True
    present = np.vstack([np.isfinite(subject.bounds), np.arange(chosen.size) >= subject.rows])
    present[UPPER] &= subject.bounds[LOWER] != subject.bounds[UPPER]
    return present & chosen & ~subject.auxiliary


def no_optimum(status: Status) -> str:
    return f"The model is {status}, so it has no prices. glenewton.explain(model) shows why."


def optimum_of(lp: LinearProgram, result: Result, pivoting: Pivoting) -> Start:
    if result.x is None or result.row_duals is None:
        raise Unproved
    return start_from(minimization(lp).lp, result.x, result.row_duals * (-1 if lp.maximize else 1), pivoting)


def analyze(subject: Subject, wanted: Mask, seconds: float) -> Sensitivity:
    lp, clock = subject.lp, Monitor(seconds)
    result = solve(lp, time_limit=max(seconds, 0.0) if math.isfinite(seconds) else None)
    if result.status in (Status.infeasible, Status.unbounded):
        return Sensitivity(status=result.status, message=no_optimum(result.status))
    found = Slopes(minimization(lp).lp)
    limit: Status | None = result.status if result.status in CAUSES else None
    if solved := result.status is Status.optimal:
        pivoting = Pivoting(clock, wanted.shape[1])
        try:
            with np.errstate(all="ignore"), blas.one_thread(), progress.status_line() as line, suppress(Unproved):
                Search(found, optimum_of(lp, result, pivoting), pivoting).run(wanted, partial(_show, line, clock))
        except (Stop, KeyboardInterrupt) as stop:
            limit = limit_of(stop)
    objective, (indices, kinds) = result.objective if solved else None, np.nonzero(wanted.T)
    is_row, is_cost = indices < subject.rows, kinds == COST
    tables: list[Sequence[Entry]] = [
        _table(subject, found, result, kinds[own], indices[own]) for own in (is_row, ~is_row & ~is_cost, is_cost)
    ]
    message = _message(objective, found, kinds, indices, CAUSES[limit])
    try:
        for k, table in enumerate(tables):
            tables[k] = made_in_time(table, Monitor(0.0) if limit is Status.interrupted else clock)
    except (Stop, KeyboardInterrupt):
        subject.keep_written()
    constraints, bounds, costs = tables
    return Sensitivity(
        status=result.status, message=message, objective=objective, constraints=constraints, bounds=bounds, costs=costs
    )


def _show(line: Callable[[str], None], clock: Monitor, done: int, total: int) -> None:
    if clock.seconds >= progress.DELAY and progress.on_terminal():
        line(f"glenewton: {clock.seconds:.0f} s, sensitivity of {done} of {total} constraints and variables")


def as_written(subject: Subject, kind: int, index: int) -> tuple[Written, Any]:
    """A parameter of the minimisation as the user wrote it, and the name of its side."""
    if kind == COST:
        return Written(float(subject.lp.c[index - subject.rows]), negated=subject.lp.maximize), "cost"
    written = subject.written(kind, index)
    return written, "both" if subject.bounds[LOWER, index] == subject.bounds[UPPER, index] else written.side(kind)


def _table(subject: Subject, found: Slopes, result: Result, kinds: Index, indices: Index) -> LazyEntries:
    return LazyEntries(kinds.size, lambda k: _entry(subject, found, result, int(kinds[k]), int(indices[k])))


def _entry(subject: Subject, found: Slopes, result: Result, kind: int, index: int) -> Entry:
    written, side = as_written(subject, kind, index)
    order, now = int(written.sign), float(found.parameters[kind, index])
    sign = written.sign * (-1 if subject.lp.maximize else 1)
    left, right = (_known(sign * slope) for slope in found.slopes[kind, ::order, index].tolist())
    lower, upper = (
        written.value if limit == now else _known(written.moved(now, limit))
        for limit in found.limits[kind, ::order, index].tolist()
    )
    return Entry(
        **vars(subject.part(index)),
        side=side,
        value=written.value + 0.0,
        left_price=left,
        right_price=right,
        lower_limit=lower,
        upper_limit=upper,
        solution=subject.attained(result, kind, index),
    )


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value + 0.0


def _message(objective: float | None, found: Slopes, kinds: Index, indices: Index, cause: str) -> str:
    if objective is None:
        return f"It is not known whether the model has an optimum, so no price is known: {cause}."
    lines = [f"The optimal value is {objective:.10g}."]
    if not kinds.size:
        lines.append(
            "No side, bound or cost was selected. Inactive constraints and fixed or unused variables have none."
        )
    slopes, limits = found.slopes[kinds, :, indices], found.limits[kinds, :, indices]
    differ = (slopes[:, 0] < slopes[:, 1]) | (slopes[:, 0] > slopes[:, 1])
    axes = np.where(kinds[differ] == COST, DUAL, PRIMAL)
    if split := axes.size - sum(map(same_slope, axes.tolist(), *slopes[differ].T.tolist())):
        lines.append(f"The left and right prices differ in {split} of {kinds.size} entries, which are marked *.")
    if unknown := np.count_nonzero((np.isnan(slopes) | np.isnan(limits)).any(axis=1)):
        lines.append(f"A price or a limit is unknown in {unknown} of {kinds.size} entries: {cause}.")
    return "\n".join(lines)
