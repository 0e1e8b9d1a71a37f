"""A whole solve: the checks of the input, a route, and the report."""

from collections.abc import Callable

from glenewton.options import Options
from glenewton.pipeline.input_checks import crossing, infeasible, uncrossed
from glenewton.pipeline.job import Job, Outcome, running
from glenewton.pipeline.near_feasibility import DATA_ROUNDING
from glenewton.pipeline.reporting import report
from glenewton.pipeline.termination import limit_of
from glenewton.program import LinearProgram
from glenewton.reductions.chain import Point
from glenewton.reductions.magnitudes import dust_effect, with_clean_coefficients
from glenewton.reductions.sense import minimization
from glenewton.result import Result, Status
from glenewton.solvers.monitor import Stop

Route = Callable[[LinearProgram, Job, Point | None], Outcome]


def _dust_matters(lp: LinearProgram, clean: LinearProgram, outcome: Outcome) -> bool:
    if outcome.status is Status.unbounded and (ray := outcome.certificate) is not None:
        return dust_effect(lp, clean, ray) > DATA_ROUNDING * abs(float(clean.c @ ray))
    return outcome.best is not None and dust_effect(lp, clean, outcome.best.point.x) > DATA_ROUNDING


def _minimized(lp: LinearProgram, job: Job, route: Route, start: Point | None) -> Outcome:
    """Taken exactly, a row of dust would be a real constraint. So it counts as 0, unless x is huge."""
    clean = with_clean_coefficients(lp)
    outcome = route(clean, job, start)
    return route(lp, job, None) if clean is not lp and _dust_matters(lp, clean, outcome) else outcome


def run(lp: LinearProgram, options: Options, route: Route, start: Point | None = None) -> Result:
    with running(lp, options) as job:
        crossed = None
        try:
            if cause := crossing(lp):
                lp, crossed = uncrossed(lp)
                cause = crossing(lp)
            minimum, undo = minimization(lp)
            outcome = infeasible(cause) if cause else _minimized(minimum, job, route, start and undo.forward(start))
        except (Stop, KeyboardInterrupt) as stop:
            outcome = Outcome(limit_of(stop))
        return report(outcome, job, lp.offset, lp.maximize, lp.row_names, crossed)
