"""`solve`: from the user's program and options to a `Result`."""

from functools import partial
from typing import Any

from glenewton.choosing.choice import choose, plan_of
from glenewton.distributed.dask_route import distribute
from glenewton.options import parse_options
from glenewton.pipeline.input_checks import starting_point
from glenewton.pipeline.job import Job, Outcome
from glenewton.pipeline.reuse import Reuse
from glenewton.pipeline.routing import optimize
from glenewton.pipeline.running import run
from glenewton.program import LinearProgram
from glenewton.reductions.chain import Point
from glenewton.result import Result, Status
from glenewton.solvers.arrays import Mask
from glenewton.solvers.runtime.jit import note_solve


def solve(lp: LinearProgram, **options: Any) -> Result:
    """Solve a linear program. The options are the fields of `glenewton.options.Options`."""
    if not isinstance(lp, LinearProgram):
        raise TypeError(f"solve takes a glenewton.LinearProgram, not {type(lp).__name__}")
    return solve_among(lp, None, **options)


def solve_among(lp: LinearProgram, among: Mask | None, /, **options: Any) -> Result:
    """`solve` for a host that adds variables of its own: optima are told apart only by those `among` the user's."""
    note_solve()
    checked = parse_options(options)
    start, plan = starting_point(checked.start, lp, lp.c.size), plan_of(lp, checked)
    reuse = Reuse(checked.start, lp)
    route = partial(optimize, reuse=reuse) if checked.client is None else distribute

    def chosen_optimum(minimum: LinearProgram, job: Job, point: Point | None) -> Outcome:
        outcome = route(minimum, job, point)
        if outcome.status is not Status.optimal or outcome.best is None:
            return outcome
        solved = minimum if outcome.widening is None else outcome.widening.applied(minimum)
        return choose(solved, outcome.best, plan, job, among)._replace(widening=outcome.widening)

    reuse.leave_for(result := run(lp, checked, chosen_optimum, start))
    return result
