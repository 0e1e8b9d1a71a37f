"""The route of a minimisation that is in memory: simplify it, sift it if it is wide, and otherwise solve it whole."""

from glenewton.candidates import candidates, restored, simplified
from glenewton.conclusion import conclude, judged
from glenewton.job import Job, Outcome
from glenewton.program import LinearProgram
from glenewton.reductions.chain import Point, Reduced
from glenewton.result import Status
from glenewton.sifting import sift, worth_sifting
from glenewton.verdict import Model


def optimize(lp: LinearProgram, job: Job, start: Point | None = None) -> Outcome:
    reduced = simplified(lp, job)
    if worth_sifting(reduced.lp) and (outcome := _sifted(lp, reduced, job, start)) is not None:
        return outcome
    outcome = conclude(lp, job, candidates(lp, reduced, job, start))
    if outcome.status is Status.inaccurate and job.options.presolve and reduced.lp is not lp:
        second = optimize(lp, job.using(presolve=False))
        if second.status is not Status.inaccurate or not outcome.best or (second.best and second.best.error < outcome.best.error):
            return second
    return outcome


def _sifted(lp: LinearProgram, reduced: Reduced, job: Job, start: Point | None) -> Outcome | None:
    """None when the problem must be solved whole after all."""
    small, undo = reduced
    outcome = sift(Model.of(small, job.team), job, start and undo.forward(start), most_columns=small.c.size / 2)
    if outcome.status is Status.inaccurate:
        return None
    if small is lp:
        return outcome
    if outcome.certificate is not None:
        return None
    if outcome.best is None:
        return outcome
    best = judged(Model.of(lp, job.team), restored(lp, undo, outcome.best.point), job.options.tolerance)
    return None if outcome.status is Status.optimal and best.error > job.options.tolerance else Outcome(outcome.status, best)
