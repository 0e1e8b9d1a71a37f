"""Solving a minimisation with all its columns at once: run the core until the judge is satisfied."""

import numpy as np

from glenewton import verdict
from glenewton.candidates import Candidate, candidates
from glenewton.diagnosis import diagnose
from glenewton.job import Job, Outcome
from glenewton.program import LinearProgram
from glenewton.reductions.chain import Point
from glenewton.result import Status
from glenewton.solvers.monitor import Limit, Stop
from glenewton.solvers.problem import State
from glenewton.verdict import Measured, Model


def limit_of(stop: Stop | KeyboardInterrupt) -> Status:
    return Status(stop.limit if isinstance(stop, Stop) else Limit.interrupted)


def judged(model: Model, point: Point, tolerance: float) -> Measured:
    """The point with exact zeros for the duals of slack rows, unless it is only optimal without them."""
    tidy = verdict.measure(model, verdict.without_slack_duals(model, point))
    if tidy.error <= tolerance:
        return tidy
    return min(tidy, verdict.measure(model, point), key=lambda measured: measured.error)


def solve_directly(lp: LinearProgram, job: Job, start: Point | None = None) -> Outcome:
    model, tolerance = Model.of(lp, job.team), job.options.tolerance
    seen: list[Measured] = []
    nearest: Candidate | None = None
    status = Status.inaccurate
    try:
        for attempt in [job, job.using(presolve=False)] if job.options.presolve else [job]:
            diagnosed = any(measured.residuals.primal <= tolerance for measured in seen) and attempt is not job
            for candidate in candidates(lp, attempt, start):
                if nearest is None or candidate.iterate.error <= nearest.iterate.error:
                    nearest = candidate
                if candidate.iterate.state is State.CONVERGED:
                    seen.append(judged(model, candidate.point(), tolerance))
                    if seen[-1].error <= tolerance:
                        return Outcome(Status.optimal, seen[-1])
                elif candidate.iterate.state is State.STALLED and not diagnosed:
                    diagnosed, diagnosis = True, diagnose(lp, model, attempt)
                    if diagnosis.status is not Status.inaccurate:
                        return diagnosis
                    seen.extend(filter(None, [diagnosis.best]))
    except (Stop, KeyboardInterrupt) as stop:
        status = limit_of(stop)
    if nearest is not None:
        seen.append(judged(model, nearest.point(), tolerance))
    return Outcome(status, min((measured for measured in seen if np.isfinite(measured.error)), key=lambda m: m.error, default=None))
