"""How good a point is: the judge's findings on it once its dust is gone, against what the solve aims at."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from glenewton.pipeline import judge
from glenewton.pipeline.job import Job
from glenewton.pipeline.judge import Measured, Model
from glenewton.program import LinearProgram, derived
from glenewton.reductions.chain import Point
from glenewton.solvers.arrays import Vector
from glenewton.solvers.norms import largest

_AIM = 1e-3  # share of the tolerance. Small residuals can hide a large error, so we go further where we can.
_DUST = 1e-14  # share of the largest entry of x or y
_LARGEST_DUST = 1e-12
NEAR = 1e-6  # a row or a variable this near to a bound, for its size, may belong on it
_ON_BOUND = 1e-9  # and a priced row with an error this small does
_SMALL = 5000  # entries of A


class Plan(NamedTuple):
    """The squared distance of x is the sum of weights (x - target)^2."""

    target: Vector
    weights: Vector


@dataclass(frozen=True)
class Assessor:
    """Assesses the points of a minimisation: of the costs of `lp`, or of half the squared distance to a plan."""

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


def snapped(values: Vector, lower: Vector, upper: Vector, reach: Vector | float) -> Vector:
    """The values, with those that are within reach of a bound or of 0 put exactly there."""
    values = np.where(abs(values) <= reach, 0.0, values)
    bound = np.where(values - lower <= upper - values, lower, upper)
    return np.clip(np.where(abs(values - bound) <= reach, bound, values), lower, upper)


def _without_slack_duals(model: Model, point: Point) -> Point:
    """A row with both a dual and a slack loses the dual, unless the slack is the smaller of the two for its size."""
    y, activity = judge.signed(model, point.y), judge.activities(model, point.x)
    sizes = judge.row_sizes(model, activity)
    slack = np.sign(y) * activity.minus(np.where(y == 0, 0.0, judge.facing(y, model.row_lower, model.row_upper)))
    prices = abs(y) * sizes
    allowed = np.clip(prices / (largest(prices) or 1.0), 10 * judge.ROUNDING, NEAR) * sizes
    allowed += _ON_BOUND * np.minimum(sizes, 1.0) + _DUST * largest(activity.terms)
    return Point(point.x, np.where((slack > allowed) & (model.row_lower < model.row_upper), 0.0, y))


def judged(assessor: Assessor, point: Point) -> Measured:
    """The point with exact zeros in place of rounding dust, unless the dust matters."""
    lp, (x, y) = assessor.lp, _without_slack_duals(assessor.model, point)
    used = np.flatnonzero(x != lp.lower)
    clean = Point(x.copy(), np.where(abs(y) <= _dust_level(y, largest(lp.c)), 0.0, y))
    clean.x[used] = snapped(x[used], lp.lower[used], lp.upper[used], _dust_level(x[used], assessor.model.side_scale))
    tidy = assessor.measure(clean)
    if assessor.remoteness(tidy) <= 1 or (np.array_equal(clean.x, x) and np.array_equal(clean.y, y)):
        return tidy
    raw = assessor.measure(Point(x, y))
    return raw if assessor.remoteness(raw) < assessor.remoteness(tidy) / 2 else tidy
