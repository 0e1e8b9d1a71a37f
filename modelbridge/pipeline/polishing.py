"""Small corrections that leave the active set as it is: exact zeros, and least-squares steps on the residuals."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from glenewton.pipeline import judge
from glenewton.pipeline.job import Job
from glenewton.pipeline.judge import Measured, Model
from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import with_values
from glenewton.reductions.chain import Point
from glenewton.reductions.scaling import column_norms
from glenewton.solvers.arrays import Index, Matrix, Vector
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.columns.exact_sums import transposed_product
from glenewton.solvers.linalg.normal_equations import Breakdown, NormalEquations
from glenewton.solvers.norms import largest

_AIM = 1e-3  # share of the tolerance. Small residuals can hide a large error, so we go further where we can.
_DUST = 1e-14  # share of the largest entry of x or y
_LARGEST_DUST = 1e-12
_NEAR = 1e-6  # a row or a variable this near to a bound, for its size, may belong on it
_CANCELLED = 1e-4  # a step that leaves this share of the distance to a bound, or to 0, was heading there
_STEPS = 3
_DELTA = 1e-13  # regularises the least-squares problems, whose rows or columns have norm 1


class Plan(NamedTuple):
    """The squared distance of x is the sum of weights (x - target)^2."""

    target: Vector
    weights: Vector


@dataclass(frozen=True)
class Task:
    """A minimisation whose points are to be judged: of the costs of `lp`, or of half the squared distance to a plan."""

    lp: LinearProgram
    job: Job
    plan: Plan | None = None

    @cached_property
    def model(self) -> Model:
        return Model.of(self.lp, self.job.team)

    @property
    def aim(self) -> float:
        return _AIM * self.job.options.tolerance

    def costs(self, x: Vector) -> Vector:
        """x is the projection exactly when it minimises the gradient of the distance at x, as a linear cost."""
        return self.lp.c if self.plan is None else self.plan.weights * (x - self.plan.target)

    def cost_terms(self, x: Vector) -> Vector | None:
        return None if self.plan is None else self.plan.weights * (abs(x) + abs(self.plan.target))

    def measure(self, point: Point) -> Measured:
        model = self.model if self.plan is None else Model.of(derived(self.lp, c=self.costs(point.x)), self.job.team)
        return judge.measure(model, point, self.cost_terms(point.x))

    def remoteness(self, measured: Measured) -> float:
        """At most 1 when there is nothing left to improve."""
        sides = max(measured.row_error, measured.column_error) / self.aim
        return max(measured.error / self.job.options.tolerance, sides)

    def accepts(self, measured: Measured) -> bool:
        return measured.error <= self.job.options.tolerance


def _dust_level(values: Vector, beside: float) -> float:
    return min(_DUST * max(largest(values), beside), _LARGEST_DUST)


def _moved(values: Vector, lower: Vector, upper: Vector, reach: Vector | float) -> Vector:
    """The values, with those that are within reach of a bound or of 0 put exactly there."""
    values = np.where(abs(values) <= reach, 0.0, values)
    bound = np.where(values - lower <= upper - values, lower, upper)
    return np.clip(np.where(abs(values - bound) <= reach, bound, values), lower, upper)


def _without_slack_duals(model: Model, point: Point) -> Point:
    """A row with both a dual and a slack loses the dual, unless the slack is the smaller of the two for its size."""
    y, activity = judge.signed(model, point.y), judge.activities(model, point.x)
    sizes = judge.sizes(activity.terms, judge.row_scale(model, activity))
    slack = np.sign(y) * activity.minus(np.where(y == 0, 0.0, judge.facing(y, model.row_lower, model.row_upper)))
    prices = abs(y) * sizes
    allowed = np.clip(prices / (largest(prices) or 1.0), judge.ROUNDING, _NEAR) * sizes
    return Point(point.x, np.where((slack > allowed) & (model.row_lower < model.row_upper), 0.0, y))


def judged(task: Task, point: Point) -> Measured:
    """The point with exact zeros in place of rounding dust, unless the dust matters."""
    lp, (x, y) = task.lp, _without_slack_duals(task.model, point)
    used, clean = (
        np.flatnonzero(x != lp.lower),
        Point(x.copy(), np.where(abs(y) <= _dust_level(y, largest(lp.c)), 0.0, y)),
    )
    clean.x[used] = _moved(x[used], lp.lower[used], lp.upper[used], _dust_level(x[used], task.model.side_scale))
    tidy = task.measure(clean)
    if task.remoteness(tidy) <= 1 or (np.array_equal(clean.x, x) and np.array_equal(clean.y, y)):
        return tidy
    raw = task.measure(Point(x, y))
    return raw if task.remoteness(raw) < task.remoteness(tidy) / 2 else tidy


def _scaled(A: Matrix, rows: Vector, columns: Vector) -> Matrix:
    if isinstance(A, np.ndarray):
        return A * rows[:, None] * columns
    return with_values(A, A.data * rows[A.indices] * np.repeat(columns, np.diff(A.indptr)))


def _system(A: Matrix, job: Job) -> tuple[BlockMatrix, NormalEquations]:
    blocks = BlockMatrix(A if isinstance(A, np.ndarray) else sp.csc_array(A).sorted_indices(), job.team)
    normal = NormalEquations(blocks, job.monitor)
    normal.set_weights(np.ones(A.shape[1]), _DELTA)
    return blocks, normal


def _inner(lp: LinearProgram, x: Vector) -> Index:
    return np.flatnonzero((lp.lower < x) & (x < lp.upper))


def _primal_step(task: Task, point: Point) -> Vector:
    """The least change of the inner variables that puts the tight rows on their bounds, each weighed by its terms."""
    lp, (x, y), activity = task.lp, point, judge.activities(task.model, point.x)
    sizes = judge.sizes(activity.terms, judge.row_scale(task.model, activity))
    below, above = activity.minus(lp.row_lower), activity.minus(lp.row_upper)
    at_lower = np.where(y == 0, below < -above, y > 0)
    misses, slack = np.where(at_lower, below, above), np.minimum(below, -above)
    worst = max(largest(misses[y != 0] / sizes[y != 0]), (-slack / sizes).max(initial=0.0))
    columns = _inner(lp, x)
    A = lp.A[:, columns]
    rows = np.flatnonzero(((y != 0) | (slack <= worst * np.minimum(sizes, 1.0))) & (abs(A) @ np.ones(columns.size) > 0))
    if not misses[rows].any():
        return x
    A = A[rows]
    units = 1 / column_norms(1 / sizes[rows], A)
    _, normal = _system(_scaled(A, 1 / sizes[rows], units), task.job)
    step = units * normal.solve(-misses[rows] / sizes[rows], 1e-8).image
    x = x.copy()
    x[columns] = _moved(x[columns] + step, lp.lower[columns], lp.upper[columns], _CANCELLED * abs(step))
    return x


def _dual_step(task: Task, measured: Measured) -> Point:
    """The duals that best price the inner and the mispriced variables at 0, each weighed by its terms.

    A variable that is nearer to the bound that it prices than its price is to 0 goes to the bound instead.
    """
    lp, (x, y), d = task.lp, measured.point, measured.reduced_costs
    columns = np.flatnonzero(((d <= 0) & (x < lp.upper)) | ((d >= 0) & (x > lp.lower)))
    A, costs, cost_terms = lp.A[:, columns], task.costs(x)[columns], task.cost_terms(x)
    image = transposed_product(A, y)
    d, terms = -image.minus(costs), abs(costs) + image.terms + (0.0 if cost_terms is None else cost_terms[columns])
    sizes = judge.sizes(terms, max(largest(terms), largest(lp.c)))

    row_terms = judge.activities(task.model, x).terms
    bound = judge.facing(d, lp.lower[columns], lp.upper[columns])
    distance = abs(x[columns] - bound) * column_norms(1 / judge.sizes(row_terms, largest(row_terms)), A)
    belongs = (distance > 0) & (distance < np.minimum(abs(d) / sizes, _NEAR))
    x, y = x.copy(), y.copy()
    x[columns[belongs]] = bound[belongs]

    rows = np.flatnonzero(((y != 0) | (lp.row_lower == lp.row_upper)) & (abs(A) @ (1.0 * ~belongs) > 0))
    if rows.size and d[~belongs].any():
        A, d, sizes = A[rows][:, ~belongs], d[~belongs], sizes[~belongs]
        units = 1 / column_norms(1 / sizes, A.T if isinstance(A, np.ndarray) else sp.csc_array(A.T))
        blocks, normal = _system(_scaled(A, units, 1 / sizes), task.job)
        step = units * normal.solve(blocks.times(d / sizes), 1e-8).v
        y[rows] = np.where(abs(y[rows] + step) <= _CANCELLED * abs(step), 0.0, y[rows] + step)
    return Point(x, y)


def polished(task: Task, measured: Measured) -> Measured:
    """The best of the point and of a few steps from it."""
    best = measured
    for _ in range(_STEPS):
        if not 1 < (before := task.remoteness(measured)) < np.inf:
            break
        both = max(measured.row_error, measured.column_error) <= task.aim  # only the sum of the gaps is too large
        try:
            point = _dual_step(task, measured) if both or measured.column_error > task.aim else measured.point
            if both or measured.row_error > task.aim or not np.array_equal(point.x, measured.point.x):
                point = Point(_primal_step(task, point), point.y)
        except Breakdown:
            break
        measured = judged(task, point)
        best = min(best, measured, key=task.remoteness)
        if not task.remoteness(measured) < before / 3:
            break
    return best


def nearest_feasible(task: Task, x: Vector) -> Vector | None:
    """x, or a point very near to it, if the judge finds that feasible."""
    costless = Task(derived(task.lp, c=np.zeros(x.size)), task.job)
    measured = polished(costless, judged(costless, Point(x, np.zeros(task.lp.row_lower.size))))
    return measured.point.x if costless.accepts(measured) else None
