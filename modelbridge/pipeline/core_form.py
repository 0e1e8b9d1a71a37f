"""A program as the core sees it: scaled, with a slack for each inequality, and analysed.

All that is costly here depends on A and on the pattern of Q alone, so one form serves while the sides, the bounds and
the costs change.
"""

import numpy as np

from glenewton.pipeline.job import Job
from glenewton.pipeline.starts import followed
from glenewton.program import LinearProgram, derived
from glenewton.reductions.chain import Chain, Reduced, Undo
from glenewton.reductions.magnitudes import with_clean_bounds, with_milder_penalties
from glenewton.reductions.presolve.bound_tightening import bound_by_singleton_rows
from glenewton.reductions.presolve.removal import drop_vacuous_rows
from glenewton.reductions.presolve.rounds import statistics_of
from glenewton.reductions.presolve.statistics import Statistics
from glenewton.reductions.scaling import Scaling, choose_factors, choose_scaling
from glenewton.reductions.simplification import simplify
from glenewton.reductions.slacks import add_slacks
from glenewton.solvers.arrays import Matrix, Point
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.coupling import split
from glenewton.solvers.linalg.forms import Precedent
from glenewton.solvers.linalg.normal_equations import NormalEquations
from glenewton.solvers.methods import Core
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.problem import BoxProblem


def _moderated(lp: LinearProgram, job: Job) -> LinearProgram:
    lp = with_clean_bounds(lp)
    if job.options.scaling and not Statistics(lp).wide:  # a working set leaves expensive columns out by itself
        return with_milder_penalties(lp)
    return lp


def unpresolved(lp: LinearProgram, job: Job) -> Reduced:
    """Even without presolve, rows that say nothing go, so that their duals are 0.

    If presolve is allowed, singleton rows become bounds, which a point meets exactly. Neither depends on the numbers
    that a re-solve usually changes.
    """
    stats, undos = statistics_of(_moderated(lp, job)), []
    for rule in (bound_by_singleton_rows, drop_vacuous_rows) if job.options.presolve else (drop_vacuous_rows,):
        if reduced := rule(stats):
            stats = Statistics(reduced.lp)
            undos.append(reduced.undo)
    return Reduced(stats.lp, Chain(tuple(undos)))


def simplified(lp: LinearProgram, job: Job) -> Reduced:
    """The other rules of presolve, and the dual, are for linear costs."""
    if job.options.presolve and lp.Q is None:
        return simplify(_moderated(lp, job), job.monitor.check_time)
    return unpresolved(lp, job)


def _arrays(A: Matrix) -> tuple[np.ndarray, ...]:
    return (A,) if isinstance(A, np.ndarray) else (A.data, A.indices, A.indptr)


class CoreForm:
    """`problem` and `undo` belong to the program that was last given."""

    problem: BoxProblem
    undo: Undo

    def __init__(self, lp: LinearProgram, job: Job, scales: bool, precedent: Precedent | None = None) -> None:
        if isinstance(lp.A, np.ndarray):
            lp = derived(lp, A=np.asfortranarray(lp.A))  # columns are read and copied whole
        self._factors = choose_factors(lp) if scales else None
        self._slacked = lp.row_lower != lp.row_upper
        self._scaled: Matrix | None = None
        self._equations: Matrix | None = None
        self._source: tuple[np.ndarray, ...] = ()
        equations = self._convert(lp)
        job.monitor.check_time()
        self._A = BlockMatrix(equations.A, job.team)
        self.problem = self._problem_of(equations)
        self.normal = NormalEquations(self._A, job.monitor, precedent, self.problem.coupling)

    def _problem_of(self, lp: LinearProgram) -> BoxProblem:
        return BoxProblem(self._A, lp.row_lower, lp.c, lp.lower, lp.upper, *(() if lp.Q is None else split(lp.Q)))

    def _convert(self, lp: LinearProgram) -> LinearProgram:
        scaling: tuple[Scaling, ...] = ()
        if self._factors is not None:
            scaling = (choose_scaling(lp, self._factors),)
            lp = scaling[0].apply(lp, self._scaled)
        equations, slacks = add_slacks(lp, self._slacked, self._equations)
        self._scaled, self._equations, self.undo = lp.A, equations.A, Chain((*scaling, slacks))
        return equations

    def core(self, job: Job) -> Core:
        return Core(self.problem, self.normal, job.settings, job.monitor)

    def on_priced_sides(self, point: Point) -> Point:
        """A point of the form, with the slack of each row that an optimum priced on the side that it priced."""
        x, slacks = point.x.copy(), slice(point.x.size - np.count_nonzero(self._slacked), None)
        x[slacks] = followed(x[slacks], point.y[self._slacked], self.problem.lower[slacks], self.problem.upper[slacks])
        return Point(x, point.y)

    def detach(self, lp: LinearProgram) -> None:
        """Let go of the solve, and of the user's arrays, which may be written to before the next one."""
        self._source = self._source or tuple(array.copy() for array in _arrays(lp.A))
        self.normal.attach(self._A.team, Monitor())

    def adopt(self, lp: LinearProgram, job: Job) -> bool:
        """Take the data of a program with the same A, whose Q couples the same pairs. After False the form is spent."""
        given = _arrays(lp.A)
        if (
            lp.A.shape[0] != self._slacked.size
            or job.team.size != self._A.team.size
            or len(given) != len(self._source)
            or not all(map(np.array_equal, given, self._source))
            or ((lp.row_lower != lp.row_upper) > self._slacked).any()
        ):
            return False
        self.problem = self._problem_of(self._convert(lp))
        self.normal.attach(job.team, job.monitor)
        return self.normal.recouple(self.problem.coupling)
