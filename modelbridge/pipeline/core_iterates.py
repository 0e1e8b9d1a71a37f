"""The way from a minimisation down to the core, and from the core's iterates back up."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from glenewton.pipeline.job import Job
from glenewton.program import LinearProgram
from glenewton.reductions.chain import Chain, Point, Reduced, Undo, apply
from glenewton.reductions.presolve.removal import drop_vacuous_rows
from glenewton.reductions.presolve.statistics import Statistics
from glenewton.reductions.scaling import scale
from glenewton.reductions.simplification import simplify
from glenewton.reductions.slacks import add_slacks
from glenewton.reductions.standard_form import standard_form
from glenewton.solvers.arrays import Vector
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.problem import BoxProblem, Iterate
from glenewton.solvers.strategy import iterates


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
    if job.options.presolve:
        return simplify(lp, job.monitor.check_time)
    return drop_vacuous_rows(Statistics(lp)) or Reduced(lp, Chain())


def box_problem(equations: LinearProgram, job: Job, q: Vector | None = None) -> BoxProblem:
    """The core's view of a program whose rows are all equations."""
    A = BlockMatrix(equations.A, job.team)
    return BoxProblem(A, equations.row_lower, equations.c, equations.lower, equations.upper, q)


def candidates(lp: LinearProgram, reduced: Reduced, job: Job, start: Point | None = None) -> Iterator[Candidate]:
    """The core's iterates on a reduction of `lp`. The start is a point of `lp`."""
    forms = [standard_form] if job.options.formulation == "standard" else []
    equations, undo = apply(reduced.lp, *forms, *([scale] if job.options.scaling else []), add_slacks)
    undo = Chain((reduced.undo, undo))
    job.monitor.check_time()
    for iterate in iterates(box_problem(equations, job), job.settings, job.monitor, start and undo.forward(start)):
        yield Candidate(lp, undo, iterate)
