"""The way from a minimisation down to the core, and from the core's iterates back up."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from glenewton.pipeline.job import Job
from glenewton.program import LinearProgram
from glenewton.reductions.chain import Chain, Point, Reduced, Undo, apply
from glenewton.reductions.magnitudes import with_milder_penalties, without_dust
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
    if not Statistics(lp).wide:  # too large to search, and solved on working sets
        lp = with_milder_penalties(without_dust(lp)) if job.options.scaling else without_dust(lp)
    if job.options.presolve:
        return simplify(lp, job.monitor.check_time)
    return drop_vacuous_rows(Statistics(lp)) or Reduced(lp, Chain())


def candidates(
    lp: LinearProgram, reduced: Reduced, job: Job, start: Point | None = None, q: Vector | None = None
) -> Iterator[Candidate]:
    """The core's iterates on a reduction of `lp`. The start is a point of `lp`.

    `q` adds x' diag(q) x / 2 to the cost of the reduced program, which is then taken as it is.
    """
    forms = [standard_form] if job.options.formulation == "standard" and q is None else []
    equations, undo = apply(reduced.lp, *forms, *([scale] if job.options.scaling and q is None else []), add_slacks)
    undo = Chain((reduced.undo, undo))
    job.monitor.check_time()
    q = None if q is None else np.concatenate([q, np.zeros(equations.c.size - q.size)])
    A = BlockMatrix(equations.A, job.team)
    problem = BoxProblem(A, equations.row_lower, equations.c, equations.lower, equations.upper, q)
    for iterate in iterates(problem, job.settings, job.monitor, start and undo.forward(start)):
        yield Candidate(lp, undo, iterate)


def approximate_optimum(scaled: LinearProgram, job: Job, q: Vector | None = None) -> Point | None:
    """What the core makes of a program that is scaled already; None if it does not come near an optimum."""
    job = job.for_auxiliary(scaling=False)
    for candidate in candidates(scaled, simplified(scaled, job) if q is None else Reduced(scaled, Chain()), job, q=q):
        if candidate.iterate.state in (State.CONVERGED, State.EXHAUSTED):
            return candidate.point() if candidate.iterate.error <= _USEFUL else None
    return None
