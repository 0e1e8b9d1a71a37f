"""`solve`: from the user's program and options to a `Result`."""

from typing import Any

from glenewton.choosing.choice import choose, plan_of
from glenewton.distributed.dask_route import distribute
from glenewton.options import parse_options
from glenewton.pipeline.input_checks import crossing, infeasible, starting_point, uncrossed
from glenewton.pipeline.job import Outcome, running
from glenewton.pipeline.reporting import report
from glenewton.pipeline.routing import optimize
from glenewton.pipeline.termination import limit_of
from glenewton.program import LinearProgram
from glenewton.reductions.sense import minimization
from glenewton.result import Result, Status
from glenewton.solvers.arrays import Mask
from glenewton.solvers.monitor import Stop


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
        lp, crossed = uncrossed(lp)
        minimum, undo = minimization(lp)
        try:
            outcome = (
                infeasible(cause) if (cause := crossing(lp)) else route(minimum, job, start and undo.forward(start))
            )
            if outcome.status is Status.optimal and outcome.best is not None:
                solved = minimum if outcome.widening is None else outcome.widening.applied(minimum)
                outcome = choose(solved, outcome.best, plan, job, among)._replace(widening=outcome.widening)
        except (Stop, KeyboardInterrupt) as stop:
            outcome = Outcome(limit_of(stop))
        return report(outcome, job, lp.offset, lp.maximize, lp.row_names, crossed)
