"""`solve`: from the user's program and options to a `Result`."""

from contextlib import ExitStack
from typing import Any

from glenewton.choosing.choice import choose, distance_of
from glenewton.distributed.dask_route import on_cluster
from glenewton.options import parse_options
from glenewton.pipeline.driver import drive
from glenewton.pipeline.job import running
from glenewton.pipeline.plan import Blocks
from glenewton.pipeline.reporting import Outcome, limit_of, report
from glenewton.pipeline.search import Search
from glenewton.pipeline.session import Session
from glenewton.pipeline.starts import as_rearranged, starting_point
from glenewton.program import LinearProgram, derived
from glenewton.reductions.sense import minimization
from glenewton.result import Result
from glenewton.solvers.arrays import Mask
from glenewton.solvers.monitor import Stop
from glenewton.solvers.runtime.jit import note_solve
from glenewton.verify.data_rounding import crossing, uncrossed
from glenewton.verify.verifier import Verifier


def solve(lp: LinearProgram, **options: Any) -> Result:
    """Solve a linear program. The options are the fields of `glenewton.options.Options`."""
    if not isinstance(lp, LinearProgram):
        raise TypeError(f"solve takes a glenewton.LinearProgram, not {type(lp).__name__}")
    return solve_among(lp, None, **options)


def solve_among(lp: LinearProgram, among: Mask | None, /, **options: Any) -> Result:
    """`solve` for a host that adds variables of its own: optima are told apart only by those `among` the user's."""
    note_solve()
    checked = parse_options(options)
    given = as_rearranged(checked.start, lp.A.shape)
    start, distance, session = starting_point(given, lp, lp.c.size), distance_of(lp, checked), Session(given)
    with running(lp, checked) as job, ExitStack() as cluster:
        try:
            minimum, sense = minimization(lp)
            minimum, miss = uncrossed(derived(minimum, row_names=lp.row_names, column_names=lp.column_names))
            verifier = Verifier.of(minimum, job.team, checked.tolerance, miss)
            if cause := crossing(minimum):
                outcome = Outcome(verifier.crossed(cause))
            else:
                source: Session | Blocks = session
                if checked.client is not None:
                    verifier, source = cluster.enter_context(on_cluster(minimum, verifier, job))
                search = Search(job, verifier, start and sense.forward(start))
                outcome = choose(drive(search, source), search, distance, among)
        except (Stop, KeyboardInterrupt) as stop:
            outcome = Outcome(None, limit_of(stop))
        result = report(outcome, job, lp.offset, lp.maximize)
    session.leave_for(result)
    return result
