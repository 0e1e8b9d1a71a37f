"""Primal-dual interior steps on A D A' + delta I: Mehrotra's predictor and corrector, and Gondzio's correctors.

Each finite bound has a slack s = sign (x - bound) and a multiplier z. The slacks are variables of their own, so x may
start outside its box, and a far bound costs x no digits.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.interior import kernels
from glenewton.solvers.interior.starting_point import Bounds, Variables, cold_start, warm_start
from glenewton.solvers.linalg.normal_equations import NormalEquations
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.norms import largest, median_size, norm, typical_size
from glenewton.solvers.problem import BoxProblem, Errors, measure

_MOST_CORRECTORS = 4


class _Damping(NamedTuple):
    """A barrier pushes x without end along a ray that costs nothing, and z along a ray of the dual.

    A cost of `primal` times mu on the distance from each bound holds x near 1 / `primal`. Likewise, moving each bound
    outwards by `dual` times mu holds z near 1 / `dual`. Both fade with mu, so the optimum stays, but they delay a
    solution that truly is large.
    """

    primal: float
    dual: float


_COLD_DAMPING = _Damping(0.1, 0.02)
_WARM_DAMPING = _Damping(0.3, 0.3)  # over many restarts, a drift adds up
_MOST_DAMPED_MU = 1.0  # a larger mu comes from far bounds, and says nothing of the scale of x


class Central(NamedTuple):
    """A point on the way, with the weights D that tell its inner variables (large) from those near a bound (small)."""

    x: Vector
    y: Vector
    errors: Errors
    weights: Vector
    bounds: Bounds
    s: Vector
    z: Vector

    def on_bounds(self) -> Vector:
        """x, exactly at each bound whose multiplier exceeds its slack."""
        x, active = self.x.copy(), self.s < self.z
        x[self.bounds.column[active]] = self.bounds.value[active]
        return x


class _Direction(NamedTuple):
    dx: Vector
    dy: Vector
    ds: Vector
    dz: Vector
    lengths: tuple[float, float]  # of the longest primal and dual steps, up to 1, that stay inside
    slack: Vector  # what a full step removes of the bounds' residuals
    miss: float  # the norm of what a full step leaves of b - Ax


@dataclass(frozen=True)
class _Linearization:
    problem: BoxProblem
    bounds: Bounds
    normal: NormalEquations
    point: Variables
    d: Vector
    primal: Vector  # b - Ax
    dual: Vector  # c + qx - A'y - sum of sign z
    slack: Vector  # sign (x - bound) - s
    accuracy: float  # the miss that a step can afford
    damping: _Damping

    def direction(self, target: Vector, accuracy: float, goal: float = 0.0) -> _Direction:
        """The Newton direction that removes the residuals and changes the products s z by `target`."""
        slack = self.slack + self.damping.dual * min(goal, _MOST_DAMPED_MU)
        pairs = (self.bounds.column, self.bounds.sign, self.point.s, self.point.z, slack, target)
        h = self.dual + self.damping.primal * min(goal, _MOST_DAMPED_MU) * self.bounds.open_side
        kernels.eliminate_bounds(*pairs, h)
        rhs = self.primal + self.problem.A.times(self.d * h)
        size = norm(rhs)
        dy, image, error = self.normal.solve(rhs, min(1e-3, max(1e-15, accuracy / (size + 1e-300))))
        dx, ds, dz = self.d * (image - h), np.empty(target.size), np.empty(target.size)
        lengths = kernels.recover_bounds(*pairs, dx, ds, dz)
        if self.problem.q is not None:  # which ties the dual residual to x
            lengths = (min(lengths), min(lengths))
        return _Direction(dx, dy, ds, dz, lengths, slack, error * size)

    def corrected_direction(self) -> _Direction:
        _, _, s, z = self.point
        products = s * z
        if not products.size:
            return self.direction(products, self.accuracy)
        affine = self.direction(-products, 1e3 * self.accuracy)  # it only predicts
        mu, (primal, dual) = products.sum() / s.size, affine.lengths
        predicted = (s + primal * affine.ds) @ (z + dual * affine.dz) / s.size
        goal = mu * min(1.0, max(1e-6, (predicted / mu) ** 3))
        # After a short predictor, its second-order term overstates what a step will meet.
        target = goal - products - min(1.0, 10 * min(primal, dual)) * affine.ds * affine.dz
        best = self.direction(target, self.accuracy, goal)
        for _ in range(int(min(_MOST_CORRECTORS, 1 + np.log2(1 + self.normal.solves_per_factorization / 4)))):
            if min(best.lengths) > 0.9:
                break
            primal, dual = (min(1.0, 1.5 * length + 0.1) for length in best.lengths)
            kernels.recenter(s, z, best.ds, best.dz, primal, dual, goal, target)
            trial = self.direction(target, self.accuracy, goal)
            if sum(trial.lengths) < 1.01 * sum(best.lengths) or min(trial.lengths) < 0.9 * min(best.lengths):
                break
            best = trial
        return best


class _Regularization:
    """The proximal terms. Each acts as the barrier of a bound that is far away beside the iterate, and fades with mu.

    Rounding in the largest weights blurs A D A' for the smallest. Once that spoils a step, variables that have settled
    are held by a barrier only as wide as their last moves, which lowers their weights and hardly slows them.
    """

    def __init__(self) -> None:
        self._settled_stiffness = 0.0  # the greatest stiffness of a settled variable
        self._reach: Vector | float = np.inf

    def terms(self, x: Vector, y: Vector, mu: float) -> tuple[Vector, float]:
        """The stiffness of each variable, which adds to the inverse of its weight, and delta."""
        x_size, y_size = 1 + abs(x), 1e-3 + min(typical_size(y), 30 * median_size(y))
        stiffness = np.maximum(1e-2 * mu / x_size, 1e-14 * y_size) / x_size
        self._reach = np.minimum(self._reach, x_size) if self._settled_stiffness else x_size
        if self._settled_stiffness:
            stiffness = np.maximum(stiffness, np.minimum(1e-2 * mu / self._reach**2, self._settled_stiffness))
        return stiffness, max(1e-4 * mu / y_size, 1e-10 * min(1.0, typical_size(x) + 1e-3)) / y_size

    def learn(self, system: _Linearization, step: _Direction) -> None:
        spoilt = step.miss > 10 * system.accuracy and step.miss > max(
            norm(system.primal), 1e-10 * typical_size(system.point.x)
        )
        if spoilt and not self._settled_stiffness:
            self._settled_stiffness = 1e4 / largest(system.d)
        if self._settled_stiffness:
            self._reach = np.maximum(10 * abs(step.dx), 0.03 * self._reach)


def interior_points(
    problem: BoxProblem,
    normal: NormalEquations,
    monitor: Monitor,
    start: tuple[Vector, Vector] | None,
) -> Iterator[Central]:
    """The iterates, without end."""
    A, bounds, regularization = problem.A, Bounds(problem), _Regularization()
    x, y, s, z = warm_start(problem, bounds, *start) if start else cold_start(problem, bounds, normal)
    slack, damping = bounds.distances(x) - s, _WARM_DAMPING if start else _COLD_DAMPING
    while True:
        mu = float(s @ z) / s.size if s.size else 1e-8
        primal, dual = problem.b - A.times(x), bounds.movable * (problem.gradient(x) - A.transposed_times(y))
        stiffness, delta = regularization.terms(x, y, mu)
        kernels.add_bound_terms(bounds.column, bounds.sign, s, z, dual, stiffness)
        d = bounds.movable / (stiffness if problem.q is None else stiffness + problem.q)
        errors = measure(problem, x, y, primal, dual, float((s + abs(slack)) @ z), largest(x - problem.clip(x)))
        yield Central(x, y, errors, d, bounds, s, z)

        monitor.begin_step("interior", *errors)
        normal.set_weights(d, delta)
        accuracy = max(1e-2 * norm(primal), 1e-3 * min(mu, 1e-3), 1e-15 * largest(x))
        system = _Linearization(
            problem, bounds, normal, Variables(x, y, s, z), d, primal, dual, slack, accuracy, damping
        )
        step = system.corrected_direction()
        regularization.learn(system, step)
        fraction = min(0.9999, 1 - 0.05 * (1 - min(step.lengths)))
        primal_length, dual_length = fraction * step.lengths[0], fraction * step.lengths[1]
        x, s, slack = x + primal_length * step.dx, s + primal_length * step.ds, slack - primal_length * step.slack
        y, z = y + dual_length * step.dy, z + dual_length * step.dz
