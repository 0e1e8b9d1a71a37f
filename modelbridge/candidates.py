"""The way from a minimisation down to the core, and from the core's iterates back up."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from glenewton.job import Job
from glenewton.program import LinearProgram
from glenewton.reductions.chain import Point, Reduction, Undo, apply
from glenewton.reductions.scaling import scale
from glenewton.reductions.slacks import add_slacks
from glenewton.solvers.arrays import Vector
from glenewton.solvers.blocks import BlockMatrix
from glenewton.solvers.problem import BoxProblem, Iterate
from glenewton.solvers.strategy import iterates


class Candidate(NamedTuple):
    """An iterate of the core, which is mapped back only if someone asks."""

    lp: LinearProgram
    undo: Undo
    iterate: Iterate

    def point(self) -> Point:
        x, y = self.undo.point(Point(self.iterate.x, self.iterate.y))
        return Point(np.clip(x, self.lp.lower, self.lp.upper), y)


def reductions_for(job: Job) -> list[Reduction]:
    options = job.options
    chain: list[Reduction] = []
    if options.presolve:
        try:
            from glenewton.reductions.presolve import presolve
            chain.append(partial(presolve, check_time=job.monitor.check_time))
        except ImportError:
            pass
    if options.formulation == "standard":
        from glenewton.reductions.standard import standard_form
        chain.append(standard_form)
    if options.scaling:
        chain.append(scale)
    return [*chain, add_slacks]


def box_problem(equations: LinearProgram, job: Job, q: Vector | None = None) -> BoxProblem:
    """The core's view of a program whose rows are all equations."""
    A = BlockMatrix(equations.A, job.team)
    return BoxProblem(A, equations.row_lower, equations.c, equations.lower, equations.upper, q)


def candidates(lp: LinearProgram, job: Job, start: Point | None = None) -> Iterator[Candidate]:
    equations, undo = apply(lp, *reductions_for(job))
    job.monitor.check_time()
    for iterate in iterates(box_problem(equations, job), job.settings, job.monitor, start and undo.forward(start)):
        yield Candidate(lp, undo, iterate)
