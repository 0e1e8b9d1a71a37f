"""Primal-dual interior steps on A D A' + delta I: Mehrotra's predictor and corrector, with Gondzio's further correctors.

Each finite bound has a slack s = sign (x - bound) and a multiplier z. The slacks are variables of their own, so x may
start outside its box, and a far bound costs x no digits.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from glenewton.solvers import interior_kernels as kernels
from glenewton.solvers.arrays import Vector
from glenewton.solvers.interior_start import Bounds, Variables, cold_start, warm_start
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.normal import NormalEquations
from glenewton.solvers.problem import BoxProblem, Errors, largest, measure, middling, norm, typical
from glenewton.solvers.tune import T


class Central(NamedTuple):
    """A point on the way, with the weights D that tell its inner variables (large) from those near a bound (small)."""

    x: Vector
    y: Vector
    errors: Errors
    weights: Vector
    mu: float


class _Direction(NamedTuple):
    dx: Vector
    dy: Vector
    ds: Vector
    dz: Vector
    lengths: tuple[float, float]  # of the longest primal and dual steps, up to 1, that stay inside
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
    accuracy: float  # the norm of the error that a step may add to b - Ax

    def direction(self, target: Vector) -> _Direction:
        """The Newton direction that removes the residuals and changes the products s z by `target`."""
        pairs = (self.bounds.column, self.bounds.sign, self.point.s, self.point.z, self.slack, target)
        h = self.dual.copy()
        kernels.eliminate_bounds(*pairs, h)
        rhs = self.primal + self.problem.A.times(self.d * h)
        dy, image, error = self.normal.solve(rhs, min(1e-3, max(1e-15, self.accuracy / (norm(rhs) + 1e-300))))
        dx, ds, dz = self.d * (image - h), np.empty(target.size), np.empty(target.size)
        lengths = kernels.recover_bounds(*pairs, dx, ds, dz)
        return _Direction(dx, dy, ds, dz, lengths if self.problem.q is None else (min(lengths), min(lengths)), error * norm(rhs))

    def corrected_direction(self, correctors: int) -> _Direction:
        _, _, s, z = self.point
        products = s * z
        affine = self.direction(-products)
        if not products.size:
            return affine
        mu, (primal, dual) = products.sum() / s.size, affine.lengths
        predicted = (s + primal * affine.ds) @ (z + dual * affine.dz) / s.size
        goal = mu * min(1.0, max(T("sigmin", 1e-6), (predicted / mu) ** 3))
        # After a short predictor, its second-order term overstates what a step will meet.
        target = goal - products - min(1.0, min(primal, dual) / T("soc", 0.1)) * affine.ds * affine.dz
        best = self.direction(target)
        for _ in range(correctors):
            if min(best.lengths) > 0.9:
                break
            primal, dual = (min(1.0, T("ga", 1.5) * length + T("gb", 0.1)) for length in best.lengths)
            kernels.recenter(s, z, best.ds, best.dz, primal, dual, goal, target)
            trial = self.direction(target)
            if sum(trial.lengths) < 1.01 * sum(best.lengths) or min(trial.lengths) < 0.9 * min(best.lengths):
                break
            best = trial
        return best


def interior_points(
    problem: BoxProblem, normal: NormalEquations, monitor: Monitor, start: tuple[Vector, Vector] | None, caution: float
) -> Iterator[Central]:
    """The iterates, without end. `caution` multiplies the proximal regularisation."""
    A, bounds = problem.A, Bounds(problem)
    x, y, s, z = warm_start(problem, bounds, *start) if start else cold_start(problem, bounds, normal)
    slack = bounds.distances(x) - s
    reach = np.full(x.size, np.inf)
    anchor = 0.0
    while True:
        mu = s @ z / s.size if s.size else 1e-8
        # Both proximal terms act as the barrier of a bound that is far away beside the iterate, and fade with mu.
        x_size, y_size = T("xf", 1.0) + abs(x), T("yf", 1e-3) + (min(typical(y), T("ymid", 30) * middling(y)) if T("ymid", 30) else typical(y))
        stiffness = caution * np.maximum(T("rho", 1e-2) * mu / x_size, T("rhomin", 1e-14) * min(y_size, T("ycap", 1e99))) / x_size
        if anchor:
            stiffness = np.maximum(stiffness, np.minimum(T("rho", 1e-2) * mu / reach**2, anchor))
        delta = caution * max(T("delta", 1e-4) * mu / y_size, T("dfloor", 1e-10) * min(1.0, typical(x) + 1e-3)) / y_size
        primal, dual = problem.b - A.times(x), bounds.movable * (problem.gradient(x) - A.transposed_times(y))
        kernels.add_bound_terms(bounds.column, bounds.sign, s, z, dual, stiffness)
        d = bounds.movable / (stiffness if problem.q is None else stiffness + problem.q)
        errors = measure(problem, x, y, primal, dual, (s + abs(slack)) @ z)
        errors = errors._replace(primal=max(errors.primal, float(largest(slack / (s + largest(x) + 1e-4)))))
        yield Central(x, y, errors, d, mu)

        monitor.begin_step("interior", *errors)
        accuracy = max(T("acc", 1e-2) * norm(primal), T("accmu", 1e-3) * min(mu, 1e-3), 1e-15 * largest(x))
        correctors = int(min(T("cmax", 4), T("cmin", 1) + np.log2(1 + normal.solves_per_factorization / 4)))
        normal.set_weights(d, delta)
        system = _Linearization(problem, bounds, normal, Variables(x, y, s, z), d, primal, dual, slack, accuracy)
        dx, dy, ds, dz, lengths, miss = system.corrected_direction(correctors)
        if not anchor and miss > max(T("m1", 10) * accuracy, T("m2", 1) * norm(primal), T("m4", 1e-10) * typical(x)):
            anchor = T("cut", 1e4) / largest(d)
        reach = np.maximum(T("K", 10) * abs(dx), T("shr", 0.03) * np.minimum(reach, x_size))
        fraction = min(T("fmax", 0.9999), 1 - T("fk", 0.05) * (1 - min(lengths)))
        primal_step, dual_step = fraction * lengths[0], fraction * lengths[1]
        x, s, slack = x + primal_step * dx, s + primal_step * ds, (1 - primal_step) * slack
        y, z = y + dual_step * dy, z + dual_step * dz
