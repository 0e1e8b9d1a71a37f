"""The route of a minimisation that is in memory.

A small one, or one that is solved again, goes straight to the core. Any other is simplified, and then sifted if it is
wide, or solved whole.
"""

from collections.abc import Iterator

import numpy as np

from glenewton.pipeline.assessment import Assessor, judged
from glenewton.pipeline.core_iterates import (
    Candidate,
    attempt_on,
    candidates,
    candidates_on,
    core_form,
    restored,
    simplified,
    unpresolved,
)
from glenewton.pipeline.following import with_singleton_rows_followed
from glenewton.pipeline.job import Job, Outcome
from glenewton.pipeline.judge import Model
from glenewton.pipeline.reuse import Reuse
from glenewton.pipeline.sifting.batches import worth_sifting
from glenewton.pipeline.sifting.rounds import sift
from glenewton.pipeline.termination import conclude, conclude_from
from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import FAR
from glenewton.reductions.chain import Chain, Point, Reduced
from glenewton.reductions.shrinking import Shrinking
from glenewton.result import Status
from glenewton.solvers.newton.from_optimum import FromOptimum

_FEW_COLUMNS = 50_000  # a working set may always grow to this, or to half of all
_OUTWARD = {"lower": -1, "row_lower": -1, "upper": 1, "row_upper": 1}
_TOO_SMALL_TO_PRESOLVE = 15_000  # entries, rows and columns
_SLIGHT_PRESOLVE = 0.8  # one that leaves this share of the size cannot make the steps much cheaper
_DEARER_STEPS, _FAR_DEARER_STEPS = 1.4, 4.0  # than after presolve: too much for interior steps, and for Newton steps


def optimize(lp: LinearProgram, job: Job, start: Point | None = None, reuse: Reuse | None = None) -> Outcome:
    reuse = reuse or Reuse(None, lp)
    if job.options.formulation == "standard" and (outcome := _without_far_bounds(lp, job, start)) is not None:
        return outcome
    if not _goes_straight(lp, job, reuse):
        return _simplified_first(lp, job, start, reuse)
    outcome = conclude(lp, job, _straight(lp, job, start, reuse))
    return better(outcome, _simplified_first(lp, job, None, reuse)) if outcome.status is Status.inaccurate else outcome


def _size(lp: LinearProgram) -> int:
    return lp.A.size + sum(lp.A.shape)


def _goes_straight(lp: LinearProgram, job: Job, reuse: Reuse) -> bool:
    """What presolve removes depends on the sides and the costs, so its form would not serve the next solve."""
    if job.options.formulation == "standard" or worth_sifting(lp):
        return False
    return _size(lp) <= _TOO_SMALL_TO_PRESOLVE or (reuse.is_hot and not reuse.lineage.needs_presolve)


def _hot_attempt(job: Job, reuse: Reuse, dearness: float = 1.0) -> FromOptimum | None:
    return job.settings.from_optimum(reuse.lineage.cold_steps / dearness) if reuse.is_hot else None


def _straight(lp: LinearProgram, job: Job, start: Point | None, reuse: Reuse) -> Iterator[Candidate]:
    small, removal = unpresolved(lp, job)
    form = reuse.form_for(small, job, has_all_rows := small.A.shape == lp.A.shape)
    undo = Chain((removal, *([Shrinking(small)] if job.options.presolve else []), form.undo))
    dearness = reuse.lineage.dearness(form)
    if dearness > _FAR_DEARER_STEPS:
        reuse.discard_form()
    elif start and (attempt := _hot_attempt(job, reuse, dearness)):
        point = start if has_all_rows else with_singleton_rows_followed(lp, start)
        for offer in attempt_on(lp, form, undo, job, point, attempt):  # an optimum that still holds stays as it is
            yield offer if job.monitor.history else offer._replace(undo=Chain((removal, form.undo)))
        start = None if attempt.start_was_poor else start
    if dearness <= _DEARER_STEPS:
        yield from candidates_on(lp, form, undo, job, start)
    else:
        yield from candidates(lp, simplified(lp, job), job, start)


def _simplified_first(lp: LinearProgram, job: Job, start: Point | None, reuse: Reuse) -> Outcome:
    reduced = simplified(lp, job)
    if worth_sifting(reduced.lp) and (outcome := _sifted(lp, reduced, job, start, reuse)) is not None:
        reuse.lineage.needs_presolve = True
        return outcome

    def offers() -> Iterator[Candidate]:
        form, undo = core_form(reduced, job)
        if _size(reduced.lp) < _SLIGHT_PRESOLVE * _size(lp) or reduced.lp.A.shape[0] < _SLIGHT_PRESOLVE * lp.A.shape[0]:
            reuse.lineage.presolved_step_cost = form.normal.step_cost
        yield from candidates_on(lp, form, undo, job, start)

    return conclude(lp, job, offers())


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


def _sifted(lp: LinearProgram, reduced: Reduced, job: Job, start: Point | None, reuse: Reuse) -> Outcome | None:
    """None when the problem must be solved whole after all."""
    small, undo = reduced
    most, hot = max(small.c.size / 2, _FEW_COLUMNS), start and _hot_attempt(job, reuse)
    outcome = sift(Model.of(small, job.team), job, start and undo.forward(start), most, hot)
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
