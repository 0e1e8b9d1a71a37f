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
from glenewton.reductions.presolve.bound_tightening import bound_by_singleton_rows
from glenewton.reductions.presolve.removal import drop_vacuous_rows
from glenewton.reductions.presolve.rounds import statistics_of
from glenewton.reductions.presolve.statistics import Statistics
from glenewton.reductions.simplification import simplify
from glenewton.reductions.standard_form import standard_form
from glenewton.solvers.arrays import Vector
from glenewton.solvers.newton.attempt import Attempt
from glenewton.solvers.newton.from_optimum import FromOptimum
from glenewton.solvers.problem import Iterate, State
from glenewton.solvers.strategy import attempted, iterates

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
    """Even without presolve, rows that say nothing go, so that their duals are 0.

    If presolve is allowed, singleton rows become bounds, which a point meets exactly. Neither depends on the numbers
    that a re-solve usually changes.
    """
    stats, undos = statistics_of(_tidied(lp, job)), []
    for rule in (bound_by_singleton_rows, drop_vacuous_rows) if job.options.presolve else (drop_vacuous_rows,):
        if reduced := rule(stats):
            stats = Statistics(reduced.lp)
            undos.append(reduced.undo)
    return Reduced(stats.lp, Chain(tuple(undos)))


def simplified(lp: LinearProgram, job: Job) -> Reduced:
    return simplify(_tidied(lp, job), job.monitor.check_time) if job.options.presolve else unpresolved(lp, job)


def core_form(reduced: Reduced, job: Job, scaled: bool = False) -> tuple[CoreForm, Undo]:
    """The core's form of a reduction, and the way back from it. It may be `scaled` already."""
    lp, undo = apply(reduced.lp, *([standard_form] if job.options.formulation == "standard" else []))
    form = CoreForm(lp, job, job.options.scaling and not scaled)
    return form, Chain((reduced.undo, undo, form.undo))


def attempt_on(
    lp: LinearProgram, form: CoreForm, undo: Undo, job: Job, start: Point | None, attempt: Attempt
) -> Iterator[Candidate]:
    """The iterates of an attempt on a form of `lp`. The start is a point of `lp`."""
    point = start and undo.forward(start)
    if point and isinstance(attempt, FromOptimum):
        point = form.on_priced_sides(point)
    for iterate in attempted(attempt, form.problem, form.normal, job.settings, job.monitor, point):
        yield Candidate(lp, undo, iterate)


def iterates_on(
    lp: LinearProgram, form: CoreForm, undo: Undo, job: Job, start: Point | None, resumes: bool = False
) -> Iterator[Candidate]:
    """Those of the methods that do not give up. `resumes` is as in `Settings`."""
    settings = replace(job.settings, resumes=True) if resumes else job.settings
    for iterate in iterates(form.problem, form.normal, settings, job.monitor, start and undo.forward(start)):
        yield Candidate(lp, undo, iterate)


def candidates_on(lp: LinearProgram, form: CoreForm, undo: Undo, job: Job, start: Point | None) -> Iterator[Candidate]:
    """Both in turn. Newton rounds from nothing are attempted where a factorisation is costly."""
    if start is None and (attempt := job.settings.from_nothing(form.problem.A, form.normal.is_costly)):
        yield from attempt_on(lp, form, undo, job, None, attempt)
    yield from iterates_on(lp, form, undo, job, start)


def candidates(lp: LinearProgram, reduced: Reduced, job: Job, start: Point | None = None) -> Iterator[Candidate]:
    yield from candidates_on(lp, *core_form(reduced, job), job, start)


def approximate_optimum(scaled: LinearProgram, job: Job, q: Vector | None = None) -> Point | None:
    """A correction: some digits of the optimum of a program whose sizes are near 1; None if the core finds none.

    `q` adds x' diag(q) x / 2 to the cost.
    """
    job = job.for_auxiliary(scaling=False)
    small, presolved = simplified(scaled, job) if q is None else Reduced(scaled, Chain())
    form = CoreForm(small, job, False)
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
