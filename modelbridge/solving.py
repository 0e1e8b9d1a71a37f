"""`solve`: from the user's program and options to a `Result`."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from glenewton import log, validation
from glenewton.choice import choose, plan_of
from glenewton.conclusion import limit_of
from glenewton.distributing import distribute
from glenewton.job import Job, Outcome
from glenewton.optimizing import optimize
from glenewton.options import OptionError, Options, parse_options
from glenewton.program import LinearProgram, label
from glenewton.reductions.chain import Point
from glenewton.reductions.sense import minimization
from glenewton.result import Result, Status
from glenewton.solvers.arrays import Mask, Vector
from glenewton.solvers.monitor import Monitor, Stop
from glenewton.solvers.threads import team_of

_MESSAGES = {
    Status.optimal: "An optimum was found and verified.",
    Status.infeasible: "The problem is infeasible; the certificate proves it.",
    Status.unbounded: "The problem is unbounded; the certificate is an improving ray.",
    Status.time_limit: "The time limit was reached.",
    Status.iteration_limit: "The iteration limit was reached.",
    Status.interrupted: "The solve was interrupted.",
    Status.inaccurate: "Progress stalled before an optimum, or a proof that there is none, could be verified.",
}


def solve(lp: LinearProgram, **options: Any) -> Result:
    """Solve a linear program. The options are the fields of `glenewton.options.Options`."""
    if not isinstance(lp, LinearProgram):
        raise TypeError(f"solve takes a glenewton.LinearProgram, not {type(lp).__name__}")
    return solve_among(lp, None, **options)


def solve_among(lp: LinearProgram, among: Mask | None, /, **options: Any) -> Result:
    """`solve` for a host that adds variables of its own: optima are told apart only by those `among` the user's."""
    checked = parse_options(options)
    start, plan = starting_point(checked.start, lp, lp.c.size), plan_of(lp, checked)
    route = optimize if checked.client is None else distribute
    with running(lp, checked) as job:
        minimum, undo = minimization(lp)
        try:
            outcome = (
                infeasible(cause) if (cause := crossing(lp)) else route(minimum, job, start and undo.forward(start))
            )
            if outcome.status is Status.optimal and outcome.best is not None:
                outcome = choose(minimum, outcome.best, plan, job, among)
        except (Stop, KeyboardInterrupt) as stop:
            outcome = Outcome(limit_of(stop))
        return report(outcome, job, lp.offset, lp.maximize)


@contextmanager
def running(lp: LinearProgram | None, options: Options) -> Iterator[Job]:
    """The clock, the threads and the log of one solve. Overflow is no error: the judge rejects what it spoils."""
    seconds, steps = (math.inf if limit is None else limit for limit in (options.time_limit, options.iteration_limit))
    monitor = Monitor(seconds, steps)
    with log.reporting(lp, options, monitor), team_of(options.threads) as team, np.errstate(all="ignore"):
        if options.callback is not None:
            monitor.observers.append(options.callback)
        yield Job(options, monitor, team)


def crossing(lp: LinearProgram) -> str:
    """A clause on the first variable or row whose bounds cross; empty if there is none."""
    for kind, names, lower, upper in (
        ("variable", lp.column_names, lp.lower, lp.upper),
        ("row", lp.row_names, lp.row_lower, lp.row_upper),
    ):
        if (crossed := np.flatnonzero(lower > upper)).size:
            at = int(crossed[0])
            return f"{label(kind, names, at)} has a lower bound of {lower[at]}, above its upper bound of {upper[at]}"
    return ""


def infeasible(cause: str) -> Outcome:
    return Outcome(Status.infeasible, message=f"The problem is infeasible: {cause}.")


def starting_point(start: Any, lp: LinearProgram, columns: int) -> Point | None:
    """The checked option. `lp` gives the rows and the names, but on blocks it has none of the columns."""
    if isinstance(start, Result):
        start = None if start.x is None else (start.x, start.row_duals)
    if start is None:
        return None
    is_pair = isinstance(start, tuple) and len(start) == 2 and np.ndim(start[0]) == 1
    x, y = start if is_pair else (start, None)
    try:
        point = Point(
            validation.as_vector(x, "its x", columns),
            validation.as_vector(0.0 if y is None else y, "its row_duals", lp.row_lower.size),
        )
        validation.check_finite(point.x, "value", lambda j: label("variable", lp.column_names, j))
        validation.check_finite(point.y, "dual", lambda i: label("row", lp.row_names, i))
    except validation.ModelError as error:
        raise OptionError(f"option 'start' does not fit the problem: {error}") from None
    return point


def _without_negative_zeros(x: Vector) -> Vector:
    """In place, as x may be huge, unless it is read-only: then it is the user's."""
    return np.add(x, 0.0, out=x if x.flags.writeable else None)


def report(outcome: Outcome, job: Job, offset: float, maximize: bool) -> Result:
    """The outcome of the minimisation, in the user's sense. The result takes over its long vectors."""
    values: dict[str, Any] = {}
    if (best := outcome.best) is not None and outcome.status is not Status.unbounded:
        sign, tolerance = -1.0 if maximize else 1.0, job.options.tolerance
        feasible, priced = best.residuals.primal <= tolerance, best.residuals.dual <= tolerance
        bound = min(best.dual_value, best.value) if feasible else best.dual_value
        costs = best.reduced_costs
        values = {
            "x": _without_negative_zeros(best.point.x),
            "row_duals": sign * best.point.y + 0.0,
            "reduced_costs": np.subtract(0.0, costs, out=costs) if maximize else costs,
            "residuals": best.residuals,
            "objective": sign * best.value + offset if feasible else None,
            "objective_bound": sign * bound + offset if priced else None,
        }
    result = Result(
        status=outcome.status,
        message=outcome.message or _MESSAGES[outcome.status],
        certificate=outcome.certificate,
        unique=outcome.unique,
        alternative=outcome.alternative,
        history=tuple(job.monitor.history),
        seconds=job.monitor.seconds,
        **values,
    )
    log.summary(result)
    return result
