"""The way from a minimisation down to the core, and from the core's iterates back up."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from glenewton.pipeline.job import Job
from glenewton.program import LinearProgram
from glenewton.reductions.chain import Chain, Point, Reduced, Undo, apply
from glenewton.reductions.magnitudes import with_clean_bounds, with_milder_penalties
from glenewton.reductions.presolve.removal import drop_vacuous_rows
from glenewton.reductions.presolve.statistics import Statistics
from glenewton.reductions.scaling import scale
from glenewton.reductions.simplification import simplify
from glenewton.reductions.slacks import add_slacks
from glenewton.reductions.standard_form import standard_form
from glenewton.solvers.arrays import Vector
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.problem import BoxProblem, Iterate, State
from glenewton.solvers.strategy import iterates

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


def simplified(lp: LinearProgram, job: Job) -> Reduced:
    """Even without presolve, rows that say nothing go, so that their duals are 0."""
    lp = with_clean_bounds(lp)
    if job.options.scaling and not Statistics(lp).wide:  # a working set leaves expensive columns out by itself
        lp = with_milder_penalties(lp)
    if job.options.presolve:
        return simplify(lp, job.monitor.check_time)
    return drop_vacuous_rows(Statistics(lp)) or Reduced(lp, Chain())


def _box_problem(equations: LinearProgram, job: Job) -> BoxProblem:
    """The core's view of a program whose rows are all equations."""
    job.monitor.check_time()
    A = BlockMatrix(equations.A, job.team)
    return BoxProblem(A, equations.row_lower, equations.c, equations.lower, equations.upper)


def candidates(lp: LinearProgram, reduced: Reduced, job: Job, start: Point | None = None) -> Iterator[Candidate]:
    """The core's iterates on a reduction of `lp`. The start is a point of `lp`."""
    forms = [standard_form] if job.options.formulation == "standard" else []
    equations, undo = apply(reduced.lp, *forms, *([scale] if job.options.scaling else []), add_slacks)
    undo = Chain((reduced.undo, undo))
    for iterate in iterates(_box_problem(equations, job), job.settings, job.monitor, start and undo.forward(start)):
        yield Candidate(lp, undo, iterate)


def approximate_optimum(scaled: LinearProgram, job: Job, q: Vector | None = None) -> Point | None:
    """A correction: some digits of the optimum of a program whose sizes are near 1; None if the core finds none.

    `q` adds x' diag(q) x / 2 to the cost.
    """
    job = job.for_auxiliary(scaling=False)
    small, presolved = simplified(scaled, job) if q is None else Reduced(scaled, Chain())
    equations, slacks = add_slacks(small)
    problem = _box_problem(equations, job)
    problem.is_correction = True
    if q is not None:
        problem.q = np.pad(q, (0, equations.c.size - q.size))
    settings = job.settings if q is not None else replace(job.settings, close=_CORRECTION, finish=_CORRECTION)
    for iterate in iterates(problem, settings, job.monitor):
        if iterate.state in (State.CONVERGED, State.EXHAUSTED):
            return Candidate(scaled, Chain((presolved, slacks)), iterate).point() if iterate.error <= _USEFUL else None
    return None
