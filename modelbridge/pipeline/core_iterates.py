"""The way from a minimisation down to the core, and from the core's iterates back up."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from glenewton.pipeline.core_form import CoreForm
from glenewton.pipeline.job import Job
from glenewton.program import LinearProgram
from glenewton.reductions.chain import Chain, Point, Reduced, Undo, apply
from glenewton.reductions.magnitudes import with_clean_bounds, with_milder_penalties
from glenewton.reductions.presolve.removal import drop_vacuous_rows
from glenewton.reductions.presolve.statistics import Statistics
from glenewton.reductions.simplification import simplify
from glenewton.reductions.standard_form import standard_form
from glenewton.solvers.arrays import Vector
from glenewton.solvers.problem import Iterate, State
from glenewton.solvers.strategy import hot_iterates, iterates

_CORRECTION = 1e-8  # the scaled error that a correction aims at
_USEFUL = 1e-3  # the scaled error up to which a point is better than none


class Candidate(NamedTuple):
    """An iterate of the core, which is mapped back only if someone asks."""

    lp: LinearProgram
    undo: Undo
    iterate: Iterate

    def point(self) -> Point:
        return restored(self.lp, self.undo, Point(self.iterate.x, self.iterate.y))


def restored(lp: LinearProgram, undo: Undo, point: Point) -> Point:
    """A point of a reduction of `lp` as a point of `lp`, exactly within its bounds."""
    x, y = undo.point(point)
    return Point(np.clip(x, lp.lower, lp.upper), y)


def _tidied(lp: LinearProgram, job: Job) -> LinearProgram:
    lp = with_clean_bounds(lp)
    if job.options.scaling and not Statistics(lp).wide:  # a working set leaves expensive columns out by itself
        return with_milder_penalties(lp)
    return lp


def unpresolved(lp: LinearProgram, job: Job) -> Reduced:
    """Even without presolve, rows that say nothing go, so that their duals are 0."""
    return drop_vacuous_rows(Statistics(lp := _tidied(lp, job))) or Reduced(lp, Chain())


def simplified(lp: LinearProgram, job: Job) -> Reduced:
    return simplify(_tidied(lp, job), job.monitor.check_time) if job.options.presolve else unpresolved(lp, job)


def core_form(reduced: Reduced, job: Job) -> tuple[CoreForm, Undo]:
    """The core's form of a reduction, and the way back from it."""
    lp, undo = apply(reduced.lp, *([standard_form] if job.options.formulation == "standard" else []))
    form = CoreForm(lp, job)
    return form, Chain((reduced.undo, undo, form.undo))


def candidates_on(lp: LinearProgram, form: CoreForm, undo: Undo, job: Job, start: Point | None) -> Iterator[Candidate]:
    """The core's iterates on a form of `lp`. The start is a point of `lp`."""
    for iterate in iterates(form.problem, form.normal, job.settings, job.monitor, start and undo.forward(start)):
        yield Candidate(lp, undo, iterate)


def candidates(lp: LinearProgram, reduced: Reduced, job: Job, start: Point | None = None) -> Iterator[Candidate]:
    yield from candidates_on(lp, *core_form(reduced, job), job, start)


def hot_candidates(
    lp: LinearProgram, form: CoreForm, undo: Undo, job: Job, start: Point, budget: float
) -> Iterator[Candidate]:
    """Newton iterates from the optimum of a similar program, for at most this much work."""
    point = form.on_priced_sides(undo.forward(start))
    for iterate in hot_iterates(form.problem, form.normal, job.settings, job.monitor, point, budget):
        yield Candidate(lp, undo, iterate)


def approximate_optimum(scaled: LinearProgram, job: Job, q: Vector | None = None) -> Point | None:
    """A correction: some digits of the optimum of a program whose sizes are near 1; None if the core finds none.

    `q` adds x' diag(q) x / 2 to the cost.
    """
    job = job.for_auxiliary(scaling=False)
    small, presolved = simplified(scaled, job) if q is None else Reduced(scaled, Chain())
    form = CoreForm(small, job)
    problem = form.problem
    problem.is_correction = True
    if q is not None:
        problem.q = np.pad(q, (0, problem.c.size - q.size))
    settings = job.settings if q is not None else replace(job.settings, close=_CORRECTION, finish=_CORRECTION)
    for iterate in iterates(problem, form.normal, settings, job.monitor):
        if iterate.state in (State.CONVERGED, State.EXHAUSTED):
            return (
                Candidate(scaled, Chain((presolved, form.undo)), iterate).point() if iterate.error <= _USEFUL else None
            )
    return None
