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
from glenewton.reductions.scaling import column_norms, equilibrating_factors
from glenewton.solvers.arrays import Matrix, Vector
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.columns.exact_sums import transposed_product
from glenewton.solvers.linalg.normal_equations import Breakdown, NormalEquations
from glenewton.solvers.norms import largest

_AIM = 1e-3  # share of the tolerance. Small residuals can hide a large error, so we go further where we can.
_DUST = 1e-14  # share of the largest entry of x or y
_LARGEST_DUST = 1e-12
_NEAR = 1e-6  # a row or a variable this near to a bound, for its size, may belong on it
_ON_BOUND = 1e-9  # and a priced row with an error this small does
_CANCELLED = 1e-4  # a step that leaves this share of the distance to a bound, or to 0, was heading there
_STEPS = 4
_LARGE_TERMS = 1e6  # whose rounding is as large as the usual tolerance
_REACH = 30.0  # times the worst error: a step may change a price or a slack this small in sign
_GAIN = 3.0  # by which a step must cut the error
_ACCURACY = 1e-8  # of a step
_SMALL = 5000  # entries of A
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
    def is_small(self) -> bool:
        """Whether it costs little to go on towards the aim once the judge is satisfied."""
        return self.lp.A.size <= _SMALL

    @property
    def aim(self) -> float:
        return _AIM * self.job.options.tolerance

    @property
    def worth_mending(self) -> float:
        """The error that is worth a round of refinement."""
        return self.aim if self.is_small or self.plan else self.job.options.tolerance

    def costs(self, x: Vector) -> Vector:
        """x is the projection exactly when it minimises the gradient of the distance at x, as a linear cost."""
        return self.lp.c if self.plan is None else self.plan.weights * (x - self.plan.target)

    def cost_terms(self, x: Vector) -> Vector | None:
        return None if self.plan is None else self.plan.weights * (abs(x) + abs(self.plan.target))

    def measure(self, point: Point) -> Measured:
        model = self.model if self.plan is None else Model.of(derived(self.lp, c=self.costs(point.x)), self.job.team)
        return judge.measure(model, point, self.cost_terms(point.x))

    def error(self, measured: Measured) -> float:
        """A distance has no value to compare a gap with, so there the rows and columns say all."""
        return measured.error if self.plan is None or np.isinf(measured.error) else measured.worst_line

    def remoteness(self, measured: Measured) -> float:
        """At most 1 when there is nothing left to improve."""
        return max(self.error(measured) / self.job.options.tolerance, measured.worst_line / self.aim)

    def is_enough(self, measured: Measured) -> bool:
        return self.accepts(measured) and measured.worst_line <= self.worth_mending

    def accepts(self, measured: Measured) -> bool:
        return self.error(measured) <= self.job.options.tolerance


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
    allowed = np.clip(prices / (largest(prices) or 1.0), 10 * judge.ROUNDING, _NEAR) * sizes
    allowed += _ON_BOUND * np.minimum(sizes, 1.0) + _DUST * largest(activity.terms)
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


class _LeastSquares:
    """Equations on a matrix, or on its transpose, that need not be consistent."""

    def __init__(self, A: Matrix, rows: Vector, columns: Vector, job: Job) -> None:
        self._rows, self._columns, scaled = rows, columns, _scaled(A, rows, columns)
        self._A = BlockMatrix(scaled if isinstance(scaled, np.ndarray) else scaled.sorted_indices(), job.team)
        self._normal = NormalEquations(self._A, job.monitor)
        self._normal.set_weights(np.ones(A.shape[1]), _DELTA)

    def primal(self, residuals: Vector) -> Vector:
        """The least dx that brings A dx nearest to the residuals."""
        return self._columns * self._normal.solve(self._rows * residuals, _ACCURACY).image

    def dual(self, residuals: Vector) -> Vector:
        """The least dy that brings A'dy nearest to the residuals."""
        return self._rows * self._normal.solve(self._A.times(self._columns * residuals), _ACCURACY).v


def _weights(sizes: Vector) -> Vector:
    """The inverse of the error that the judge allows, up to a factor. What cannot be mended goes where it may stay."""
    return 1 / (np.minimum(sizes, 1.0) + sizes / _LARGE_TERMS)


def _primal_step(task: Task, point: Point, weighted: bool) -> Vector:
    """The least change of the inner variables that puts the tight rows on their bounds."""
    lp, (x, y), activity = task.lp, point, judge.activities(task.model, point.x)
    weights = _weights(judge.sizes(activity.terms, judge.row_scale(task.model, activity)))
    below, above = activity.minus(lp.row_lower), activity.minus(lp.row_upper)
    misses, slack = np.where(np.where(y == 0, below < -above, y > 0), below, above), np.minimum(below, -above)
    worst = max(largest((misses * weights)[y != 0]), (-slack * weights).max(initial=0.0))
    columns = np.flatnonzero((lp.lower < x) & (x < lp.upper))
    A = lp.A[:, columns]
    rows = np.flatnonzero(((y != 0) | (slack * weights <= _REACH * worst)) & (abs(A) @ np.ones(columns.size) > 0))
    if not misses[rows].any():
        return x
    A = A[rows]
    factors = (weights[rows], 1 / column_norms(weights[rows], A)) if weighted else equilibrating_factors(A)
    step = _LeastSquares(A, *factors, task.job).primal(-misses[rows])
    x = x.copy()
    x[columns] = _moved(x[columns] + step, lp.lower[columns], lp.upper[columns], _CANCELLED * abs(step))
    return x


def _on_priced_bounds(task: Task, measured: Measured) -> Vector:
    """A variable that is nearer to the bound which it prices than its price is to 0, each for its size, goes there."""
    lp, (x, y), d = task.lp, measured.point, measured.reduced_costs
    columns = np.flatnonzero(((d < 0) & (x < lp.upper)) | ((d > 0) & (x > lp.lower)))
    A, bound = lp.A[:, columns], judge.facing(d[columns], lp.lower[columns], lp.upper[columns])
    activity = judge.activities(task.model, x)
    row_sizes = judge.sizes(activity.terms, judge.row_scale(task.model, activity))
    distance = abs(x[columns] - bound) * column_norms(1 / row_sizes, A)
    price = abs(d[columns]) / judge.sizes(abs(task.costs(x)[columns]) + abs(y) @ abs(A), largest(lp.c))
    x, belongs = x.copy(), distance < np.minimum(price, _NEAR)
    x[columns[belongs]] = bound[belongs]
    return x


def _dual_step(task: Task, point: Point, d: Vector, weighted: bool) -> Vector:
    """The least change of the duals that prices the inner and the mispriced variables at 0. `d` is their prices."""
    lp, (x, y) = task.lp, point
    loose = ((d <= 0) & (x < lp.upper)) | ((d >= 0) & (x > lp.lower))
    doubt = min(_REACH * largest(d[loose]), _NEAR * largest(y))
    columns = np.flatnonzero(loose | ((abs(d) <= doubt) & (lp.lower < lp.upper)))
    A, costs, cost_terms = lp.A[:, columns], task.costs(x)[columns], task.cost_terms(x)
    rows = np.flatnonzero(((y != 0) | (lp.row_lower == lp.row_upper)) & (abs(A) @ np.ones(columns.size) > 0))
    image = transposed_product(A, y)
    if not (rows.size and (errors := np.where(loose[columns], -image.minus(costs), 0.0)).any()):
        return y
    A = A[rows]
    if weighted:
        terms = abs(costs) + image.terms + (0.0 if cost_terms is None else cost_terms[columns])
        weights = _weights(judge.sizes(terms, max(largest(terms), largest(lp.c))))
        factors = 1 / column_norms(weights, A.T if isinstance(A, np.ndarray) else sp.csc_array(A.T)), weights
    else:
        factors = equilibrating_factors(A)
    step, y = _LeastSquares(A, *factors, task.job).dual(errors), y.copy()
    y[rows] = np.where(abs(y[rows] + step) <= _CANCELLED * abs(step), 0.0, y[rows] + step)
    return y


def _stepped(task: Task, measured: Measured, weighted: bool) -> Measured:
    x, y = measured.point
    both = measured.worst_line <= task.aim  # only the sum of the gaps is too large
    if both or measured.column_error > task.aim:
        x = _on_priced_bounds(task, measured)
        y = _dual_step(task, Point(x, y), measured.reduced_costs, weighted)
    if both or measured.row_error > task.aim or not np.array_equal(x, measured.point.x):
        x = _primal_step(task, Point(x, y), weighted)
    return judged(task, Point(x, y))


def polished(task: Task, measured: Measured) -> Measured:
    """The best of the point and of a few steps from it.

    The steps are on the equilibrated matrix, which is the best conditioned. If they stop gaining, rounding in the data
    may have made the equations inconsistent, and each is then weighed by the error that it is allowed.
    """
    best, weighted = measured, False
    for _ in range(_STEPS):
        if not 1 < (before := task.remoteness(measured)) < np.inf:
            break
        try:
            measured = _stepped(task, measured, weighted)
        except Breakdown:
            break
        best = min(best, measured, key=task.remoteness)
        if not task.remoteness(measured) < before / _GAIN:
            if weighted or task.is_enough(best):
                break
            measured, weighted = best, True
    return best


def nearest_feasible(task: Task, x: Vector) -> Vector | None:
    """x, or a point very near to it, if the judge finds that feasible."""
    costless = Task(derived(task.lp, c=np.zeros(x.size)), task.job)
    measured = polished(costless, judged(costless, Point(x, np.zeros(task.lp.row_lower.size))))
    return measured.point.x if costless.accepts(measured) else None
