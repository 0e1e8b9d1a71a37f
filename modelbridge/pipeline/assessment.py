"""How good a point is: its residuals once its dust is gone, against what the solve aims at."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from glenewton.pipeline.job import Job
from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import contiguous
from glenewton.reductions.linearization import tangent
from glenewton.reductions.scaling import Scaling, choose_scaling
from glenewton.solvers.arrays import Point, Vector, diagonal_matrix
from glenewton.solvers.norms import largest
from glenewton.solvers.runtime.jit import Out, helper, kernel
from glenewton.solvers.tolerances import ROUNDING
from glenewton.verify.model import Model, activities, row_floor, signed
from glenewton.verify.optimality import Measured, measure

_AIM = 1e-3  # share of the tolerance. Small residuals can hide a large error, so we go further where we can.
_DUST = 1e-14  # share of the largest entry of x or y
_LARGEST_DUST = 1e-12
_WHOLE, _FARTHEST_WHOLE = 1e-12, 1e-8  # how far a whole number may have strayed: as a share of itself, and at most
_SPOILT = 10.0  # if sweeping multiplies the error of the rows by this, the tiny values were real, as in a queue's tail
NEAR = 1e-6  # a row or a variable this near to a bound, for its size, may belong on it
_ON_BOUND = 1e-9  # and a priced row with an error this small does
_SMALL, _SMALL_QUADRATIC = 5000, 500  # entries of A; no presolve shrinks the corrections of a quadratic program


class Distance(NamedTuple):
    """The squared distance of x is the sum of weights (x - target)^2."""

    target: Vector
    weights: Vector


class Assessor:
    """Assesses the points of a minimisation: of the costs of `lp`, or of half the squared distance to a plan."""

    def __init__(
        self, lp: LinearProgram, job: Job, distance: Distance | None = None, model: Model | None = None
    ) -> None:
        self.lp, self.job, self.distance, self.model = lp, job, distance, model or Model.of(lp, job.team)

    @property
    def is_small(self) -> bool:
        """Whether it costs little to go on towards the aim once the verifier is satisfied."""
        return self.lp.A.size <= (_SMALL if self.lp.Q is None else _SMALL_QUADRATIC)

    @cached_property
    def aim(self) -> float:
        """In tiny units errors are relative, so an offset would hide more of them; a small model then aims further."""
        unit = min(max(self.model.side_scale or 1.0, _AIM), 1.0) if self.is_small else 1.0
        return _AIM * unit * self.job.options.tolerance

    @property
    def worth_mending(self) -> float:
        """The error that is worth a correction. Choosing reads the optimal face off the duals, which must be sharp."""
        options = self.job.options
        chooses = options.projects or options.check_unique or options.then
        return self.aim if self.is_small or self.distance or chooses else options.tolerance

    def costs(self, x: Vector) -> Vector:
        """The gradient. x is optimal exactly when it minimises that, as a linear cost."""
        return tangent(self.lp, x).c if self.distance is None else self.distance.weights * (x - self.distance.target)

    @cached_property
    def value_scale(self) -> float:
        """That of the sides; or, if there are none, of the place to which a quadratic cost pulls x."""
        if self.model.side_scale or (Q := self.hessian) is None:
            return self.model.side_scale
        return largest(self.costs(np.zeros(self.lp.c.size))) / (largest(Q.data) or 1.0)

    @cached_property
    def cost_scale(self) -> float:
        quadratic = self.model.quadratic
        return quadratic.unit(self.model.side_scale) if quadratic else largest(self.lp.c)

    @cached_property
    def scaling(self) -> Scaling:
        return choose_scaling(self.lp)

    @property
    def hessian(self) -> sp.csc_array | None:
        return self.lp.Q if self.distance is None else diagonal_matrix(self.distance.weights)

    def measure(self, point: Point) -> Measured:
        if self.distance is None:
            return measure(self.model, point)
        cost_terms = self.distance.weights * (abs(point.x) + abs(self.distance.target))
        linearized = derived(self.lp, c=self.costs(point.x))
        return measure(Model.of(linearized, self.job.team, cost_terms), point)

    def error(self, measured: Measured) -> float:
        """A distance has no value to compare a gap with, so there the rows and columns say all."""
        return measured.error if self.distance is None or np.isinf(measured.error) else measured.worst_line

    def remoteness(self, measured: Measured) -> float:
        """At most 1 when there is nothing left to improve."""
        return max(self.error(measured) / self.job.options.tolerance, measured.worst_line / self.aim)

    def is_enough(self, measured: Measured) -> bool:
        return self.accepts(measured) and measured.worst_line <= self.worth_mending

    def accepts(self, measured: Measured) -> bool:
        return self.error(measured) <= self.job.options.tolerance


@helper
def _whole(value: float, reach: float) -> float:
    whole = np.rint(value)
    return whole if abs(value - whole) <= max(reach, min(_WHOLE * abs(value), _FARTHEST_WHOLE)) else value


@kernel
def _sweep(x: Out, y: Out, lower: Vector, upper: Vector, side_scale: float, cost_scale: float) -> bool:
    """Turn rounding dust into exact whole numbers and bounds. Returns whether there was any."""
    found = False
    for j in range(x.size):
        if x[j] != lower[j]:
            side_scale = max(side_scale, abs(x[j]))
    reach = min(_DUST * side_scale, _LARGEST_DUST)
    for j in range(x.size):
        if x[j] != lower[j]:
            value = _whole(x[j], reach)
            if value - lower[j] <= reach or upper[j] - value <= reach:  # or beyond a bound
                value = lower[j] if value - lower[j] <= upper[j] - value else upper[j]
            found |= value != x[j]
            x[j] = value
    for i in range(y.size):
        cost_scale = max(cost_scale, abs(y[i]))
    for i in range(y.size):
        value = _whole(y[i], min(_DUST * cost_scale, _LARGEST_DUST))
        found |= value != y[i]
        y[i] = value
    return found


@kernel
def _drop_slack_duals(
    high: Vector, low: Vector, terms: Vector, lower: Vector, upper: Vector, floor: float, y: Out
) -> None:
    """A row with both a dual and a slack loses the dual, unless the slack is the smaller of the two for its size."""
    most_price = most_terms = 0.0
    for i in range(y.size):
        most_price, most_terms = max(most_price, abs(y[i]) * max(terms[i], floor)), max(most_terms, terms[i])
    for i in range(y.size):
        if y[i] != 0 and lower[i] < upper[i]:
            size = max(terms[i], floor)
            slack = (high[i] - lower[i]) + low[i] if y[i] > 0 else (upper[i] - high[i]) - low[i]
            share = min(max(abs(y[i]) * size / (most_price if most_price else 1.0), 10 * ROUNDING), NEAR)
            dust = _DUST * most_terms if share > _ON_BOUND else 0.0  # which excuses a slack only beside a real price
            if slack > share * size + _ON_BOUND * min(size, 1.0) + dust:
                y[i] = 0.0


def tidied(assessor: Assessor, point: Point) -> Measured:
    """The point with exact zeros in place of rounding dust, unless the dust matters."""
    lp, model, x = assessor.lp, assessor.model, point.x
    y, activity = signed(model, point.y), activities(model, x)
    _drop_slack_duals(*activity, model.row_lower, model.row_upper, row_floor(model, activity.terms), y)
    clean = Point(x.copy(), y.copy())
    dusty = _sweep(*clean, *contiguous(lp.lower, lp.upper), assessor.value_scale, assessor.cost_scale)
    tidy = assessor.measure(clean)
    if not dusty or assessor.remoteness(tidy) <= 1:
        return tidy
    raw = assessor.measure(Point(x, y))
    is_needed = not assessor.accepts(tidy) and (assessor.accepts(raw) or raw.row_error < tidy.row_error / _SPOILT)
    return raw if is_needed or assessor.remoteness(raw) < assessor.remoteness(tidy) / 2 else tidy
