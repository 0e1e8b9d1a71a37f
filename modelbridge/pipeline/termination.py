"""From the core's candidates to an outcome that the judge has verified."""

from collections.abc import Iterable

import numpy as np

from glenewton.pipeline import judge
from glenewton.pipeline.certificates import diagnose
from glenewton.pipeline.core_iterates import Candidate
from glenewton.pipeline.job import Job, Outcome
from glenewton.pipeline.judge import Measured, Model
from glenewton.program import LinearProgram
from glenewton.reductions.chain import Point
from glenewton.result import Status
from glenewton.solvers.monitor import Limit, Stop
from glenewton.solvers.problem import State


def limit_of(stop: Stop | KeyboardInterrupt) -> Status:
    return Status(stop.limit if isinstance(stop, Stop) else Limit.interrupted)


def judged(model: Model, point: Point, tolerance: float) -> Measured:
    """The point with exact zeros for the duals of slack rows, unless it is only optimal without them."""
    tidy = judge.measure(model, judge.without_slack_duals(model, point))
    if tidy.error <= tolerance:
        return tidy
    return min(tidy, judge.measure(model, point), key=lambda measured: measured.error)


def conclude(lp: LinearProgram, job: Job, offers: Iterable[Candidate]) -> Outcome:
    """Take candidates until one is verified, a stall is explained by a proof, or they or the time run out."""
    model, tolerance = Model.of(lp, job.team), job.options.tolerance
    seen: list[Measured] = []
    nearest: Candidate | None = None
    status, diagnosed = Status.inaccurate, False
    try:
        for candidate in offers:
            if nearest is None or candidate.iterate.error <= nearest.iterate.error:
                nearest = candidate
            if candidate.iterate.state is State.CONVERGED:
                seen.append(judged(model, candidate.point(), tolerance))
                if seen[-1].error <= tolerance:
                    return Outcome(Status.optimal, seen[-1])
            elif candidate.iterate.state is State.STALLED and not diagnosed:
                diagnosed, diagnosis = True, diagnose(lp, model, job)
                if diagnosis.status is not Status.inaccurate:
                    return diagnosis
                seen.extend(filter(None, [diagnosis.best]))
        if not diagnosed and (diagnosis := diagnose(lp, model, job)).status is not Status.inaccurate:
            return diagnosis
    except (Stop, KeyboardInterrupt) as stop:
        status = limit_of(stop)
    if nearest is not None:
        seen.append(judged(model, nearest.point(), tolerance))
    finite = (measured for measured in seen if np.isfinite(measured.error))
    return Outcome(status, min(finite, key=lambda measured: measured.error, default=None))
