"""`solve`: from the user's program and options to a `Result`."""

from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

from glenewton.choosing.choice import distance_of
from glenewton.choosing.later_objectives import choose_in_turn, later_costs
from glenewton.distributed.dask_route import on_cluster
from glenewton.options import OptionError, Options, described, parse_options
from glenewton.pipeline.driver import drive
from glenewton.pipeline.job import running
from glenewton.pipeline.plan import Blocks
from glenewton.pipeline.reporting import Outcome, limit_of, report
from glenewton.pipeline.search import Search
from glenewton.pipeline.session import Session
from glenewton.pipeline.starts import as_rearranged, starting_point
from glenewton.program import LinearProgram, derived, simplest
from glenewton.reductions.sense import minimization
from glenewton.result import Result, Status
from glenewton.solvers.arrays import Mask
from glenewton.solvers.monitor import Stop
from glenewton.solvers.runtime.jit import note_solve
from glenewton.verify.data_rounding import crossing, uncrossed
from glenewton.verify.verifier import Verifier

TO_EXPLAIN = "glenewton.explain(model) shows why."


def solve(lp: LinearProgram, **options: Any) -> Result:
    """Solve a linear or quadratic program."""
    if not isinstance(lp, LinearProgram):
        raise TypeError(f"solve takes a glenewton.QuadraticProgram or LinearProgram, not {type(lp).__name__}")
    return solve_translated(lp, options)


solve.__doc__ = f"{solve.__doc__}\n\n{described()}"


def _refuse_linear_options(options: Options) -> None:
    reasons = {
        "vertex": (options.vertex, "its optimum need not be one"),
        "objective_slack": (options.objective_slack, "a limit on it would be a quadratic constraint"),
        "formulation": (options.formulation == "standard", "the standard form has linear costs"),
        "client": (options.client is not None, "blocks of columns have linear costs"),
    }
    for name, (is_asked, reason) in reasons.items():
        if is_asked:
            raise OptionError(f"option {name!r} does not apply to a quadratic objective: {reason}")


def solve_translated(
    lp: LinearProgram,
    options: Mapping[str, Any],
    remark: str = "",
    among: Mask | None = None,
    any_optimum: bool = False,
) -> Result:
    """`solve` for a program that was made from a model. The message ends with the translation's `remark`.

    A host may have added variables of its own. Optima are then told apart only by those `among` the user's.
    With `any_optimum`, the one that was found first stands if the choice among them stalls.
    """
    note_solve()
    checked = parse_options(options)
    if (lp := simplest(lp)).Q is not None:
        _refuse_linear_options(checked)
    given = as_rearranged(checked.start, lp.A.shape)
    start, distance, session = starting_point(given, lp, lp.c.size), distance_of(lp, checked), Session(given)
    later = later_costs(lp, checked)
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
                outcome = choose_in_turn(first := drive(search, source), search, later, distance, among)
                if any_optimum and first.optimum and not outcome.verdict and outcome.limit is Status.inaccurate:
                    outcome, remark = first, outcome.message
        except (Stop, KeyboardInterrupt) as stop:
            outcome = Outcome(None, limit_of(stop))
        is_infeasible = outcome.verdict is not None and outcome.verdict.status is Status.infeasible
        result = report(outcome, job, lp.offset, lp.maximize, remark, TO_EXPLAIN if is_infeasible else "")
    session.leave_for(result)
    return result
