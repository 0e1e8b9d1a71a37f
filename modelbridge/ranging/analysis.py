"""The steps of a sensitivity report, each of which keeps what it has found if the time runs out."""

import math
from collections.abc import Callable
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
from glenewton.ranging.pair import Unproved
from glenewton.ranging.parametric import COST, Pivoting
from glenewton.ranging.report import Entry, Sensitivity
from glenewton.ranging.slopes import Search, Slopes
from glenewton.ranging.start import Start, start_from
from glenewton.reductions.sense import minimization
from glenewton.result import Result, Status
from glenewton.solvers.arrays import Mask
from glenewton.solvers.monitor import Monitor, Stop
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
            with np.errstate(all="ignore"), progress.status_line() as line, suppress(Unproved):
                Search(found, optimum_of(lp, result, pivoting), pivoting).run(wanted, partial(_show, line, clock))
        except (Stop, KeyboardInterrupt) as stop:
            limit = limit_of(stop)
    entries = [_entry(subject, found, result, kind, index) for index, kind in np.argwhere(wanted.T).tolist()]
    return Sensitivity(
        status=result.status,
        message=_message(result.objective if solved else None, entries, CAUSES[limit]),
        objective=result.objective if solved else None,
        constraints=tuple(each for each in entries if each.kind == "constraint"),
        bounds=tuple(each for each in entries if each.kind == "variable" and each.side != "cost"),
        costs=tuple(each for each in entries if each.side == "cost"),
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


def _message(objective: float | None, entries: list[Entry], cause: str) -> str:
    if objective is None:
        return f"It is not known whether the model has an optimum, so no price is known: {cause}."
    lines = [f"The optimal value is {objective:.10g}."]
    if not entries:
        lines.append(
            "No side, bound or cost was selected. Inactive constraints and fixed or unused variables have none."
        )
    if split := sum(entry.unique is False for entry in entries):
        lines.append(f"The left and right prices differ in {split} of {len(entries)} entries, which are marked *.")
    if unknown := sum(not entry.known for entry in entries):
        lines.append(f"A price or a limit is unknown in {unknown} of {len(entries)} entries: {cause}.")
    return "\n".join(lines)
