"""The route of a minimisation that is in memory: simplify it, sift it if it is wide, and otherwise solve it whole."""

import numpy as np

from glenewton.pipeline.assessment import Assessor, judged
from glenewton.pipeline.core_iterates import candidates, restored, simplified
from glenewton.pipeline.job import Job, Outcome
from glenewton.pipeline.judge import Model
from glenewton.pipeline.sifting.rounds import sift, worth_sifting
from glenewton.pipeline.termination import conclude, conclude_from
from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import FAR
from glenewton.reductions.chain import Point, Reduced
from glenewton.result import Status

_FEW_COLUMNS = 50_000  # a working set may always grow to this, or to half of all
_OUTWARD = {"lower": -1, "row_lower": -1, "upper": 1, "row_upper": 1}


def optimize(lp: LinearProgram, job: Job, start: Point | None = None) -> Outcome:
    if job.options.formulation == "standard" and (outcome := _without_far_bounds(lp, job, start)) is not None:
        return outcome
    reduced = simplified(lp, job)
    if worth_sifting(reduced.lp) and (outcome := _sifted(lp, reduced, job, start)) is not None:
        return outcome
    return conclude(lp, job, candidates(lp, reduced, job, start))


def better(stalled: Outcome, second: Outcome) -> Outcome:
    """The outcome of a second attempt, unless it has no verdict either and the first had the better point."""
    if second.status in (Status.optimal, Status.infeasible, Status.unbounded) or stalled.best is None:
        return second
    return second if second.best and second.best.error < stalled.best.error else second._replace(best=stalled.best)


def _without_far_bounds(lp: LinearProgram, job: Job, start: Point | None) -> Outcome | None:
    """In standard form the slack of a far bound dwarfs all else, so it is first assumed that none is reached."""
    far = {name: np.isfinite(bounds := getattr(lp, name)) & (way * bounds >= FAR) for name, way in _OUTWARD.items()}
    if not any(mask.any() for mask in far.values()):
        return None
    near = {name: np.where(far[name], way * np.inf, getattr(lp, name)) for name, way in _OUTWARD.items()}
    outcome = optimize(derived(lp, **near), job, start)
    if outcome.status is not Status.optimal or outcome.best is None:
        return None
    assessor = Assessor(lp, job)
    return Outcome(Status.optimal, best) if assessor.accepts(best := judged(assessor, outcome.best.point)) else None


def _sifted(lp: LinearProgram, reduced: Reduced, job: Job, start: Point | None) -> Outcome | None:
    """None when the problem must be solved whole after all."""
    small, undo = reduced
    outcome = sift(Model.of(small, job.team), job, start and undo.forward(start), max(small.c.size / 2, _FEW_COLUMNS))
    if small is not lp and (outcome.certificate is not None or outcome.widening is not None):
        return None
    if outcome.best is None:
        return None if outcome.status is Status.inaccurate else outcome
    if small is lp and outcome.status is not Status.inaccurate:
        return outcome
    point = restored(lp, undo, outcome.best.point)
    if outcome.status in (Status.optimal, Status.inaccurate):
        return conclude_from(lp, job, point)
    return Outcome(outcome.status, judged(Assessor(lp, job), point))
