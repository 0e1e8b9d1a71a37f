"""The one loop of a solve: run a stage, verify what it offers, record it, go on. `plan` says which stage is next."""

import math
from contextlib import suppress

from glenewton.pipeline.plan import Blocks, Task, plan
from glenewton.pipeline.reporting import Outcome, limit_of
from glenewton.pipeline.search import Search
from glenewton.pipeline.session import Session
from glenewton.result import Status
from glenewton.solvers.monitor import Stop

_RECOVERY_STEPS = 600  # from the first recovery on, a solve may take this many steps, plus as many as it took before
_NEWTON_ALONE = 20  # times as many, for Newton steps alone take hundreds where interior steps take dozens


def drive(search: Search, source: Session | Blocks) -> Outcome:
    """Follow the plan until it ends, the budget of work is spent, or one of the user's limits is reached."""
    job, monitor, running = search.job, search.job.monitor, None
    allowance = _RECOVERY_STEPS * (_NEWTON_ALONE if job.options.algorithm == "newton" else 1)
    try:
        for running in plan(search, source):
            if running.is_recovery and monitor.budget == math.inf:
                monitor.budget = 2 * len(monitor.history) + allowance
            _run(running)
            job.record(running.name, _outcome_of(running.search))
        limit = Status.inaccurate
    except (Stop, KeyboardInterrupt) as stop:
        limit = limit_of(stop)
        if running is not None:
            job.record(running.name, limit)
            _hand_back(running.search)
    monitor.budget = math.inf
    # An optimum that was still being improved stands at a limit, unless the user has interrupted.
    stands = search.is_settled or limit is Status.inaccurate or (search.is_optimal and limit is not Status.interrupted)
    return Outcome(search.verdict if stands else None, limit, search.best, search.verifier.miss)


def _run(task: Task) -> None:
    """A stage ends early once it has settled its program, or has found a ray."""
    search, known_ray = task.search, task.search.ray
    search.latest = None
    for offer in task.offers:
        search.consider(offer)
        if search.is_settled or search.ray is not known_ray:
            break
    search.is_final = task.is_final and search.is_optimal


def _hand_back(search: Search) -> None:
    """After a limit, what the searches under way have found goes up to the user's program."""
    with suppress(Stop):
        while search.parent is not None:
            for offer in search.findings(is_cut_short=True):
                search.parent.consider(offer)
            search = search.parent


def _outcome_of(search: Search) -> str:
    """A verdict counts only on the user's program. Otherwise this says what the stage left for the next."""
    if search.verdict and search.parent is None and not search.verdict.is_narrow:
        return str(search.verdict.status)
    if search.ray is not None or (search.verdict and not search.is_optimal):
        return "certificate"
    return "point" if search.latest else "none"
