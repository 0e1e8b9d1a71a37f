"""Primal-dual interior steps on A D A' + delta I: Mehrotra's predictor and corrector, with Gondzio's further correctors.

Each finite bound has a slack s = sign (x - bound) and a multiplier z. The slacks are variables of their own, so x may
start outside its box, and a far bound costs x no digits.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.normal import NormalEquations
from glenewton.solvers.problem import BoxProblem, Errors, largest, measure
from glenewton.solvers.tune import T


class Bounds:
    """The finite bounds of the variables that can move, as one list."""

    def __init__(self, problem: BoxProblem) -> None:
        self.movable = problem.lower < problem.upper
        below = np.flatnonzero(self.movable & np.isfinite(problem.lower))
        above = np.flatnonzero(self.movable & np.isfinite(problem.upper))
        self.column = np.concatenate([below, above])
        self.sign = np.concatenate([np.ones(below.size), -np.ones(above.size)])
        self.value = np.concatenate([problem.lower[below], problem.upper[above]])

    def spread(self, x: Vector) -> Vector:
        return self.sign * x[self.column]

    def total(self, values: Vector) -> Vector:
        return np.bincount(self.column, values, self.movable.size)


class Variables(NamedTuple):
    """A point, or a direction."""

    x: Vector
    y: Vector
    s: Vector
    z: Vector


class Central(NamedTuple):
    """A point on the way, with the weights D that tell its inner variables (large) from those near a bound (small)."""

    x: Vector
    y: Vector
    errors: Errors
    weights: Vector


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

    def direction(self, target: Vector) -> Variables:
        """The Newton direction that removes the residuals and changes the products s z by `target`."""
        _, _, s, z = self.point
        h = self.dual - self.bounds.total(self.bounds.sign * (target - z * self.slack) / s)
        rhs = self.primal + self.problem.A.times(self.d * h)
        dy, image, _ = self.normal.solve(rhs, min(1e-3, max(1e-15, self.accuracy / (np.linalg.norm(rhs) + 1e-300))))
        dx = self.d * (image - h)
        ds = self.bounds.spread(dx) + self.slack
        return Variables(dx, dy, ds, (target - z * ds) / s)

    def lengths(self, direction: Variables) -> tuple[float, float]:
        """The longest primal and dual steps, up to 1, that keep s and z nonnegative."""
        primal = 1 / max(1.0, -(direction.s / self.point.s).min(initial=0.0))
        dual = 1 / max(1.0, -(direction.z / self.point.z).min(initial=0.0))
        return (primal, dual) if self.problem.q is None else (min(primal, dual),) * 2

    def products(self, direction: Variables, primal: float, dual: float) -> Vector:
        return (self.point.s + primal * direction.s) * (self.point.z + dual * direction.z)


def _starting_point(problem: BoxProblem, bounds: Bounds, normal: NormalEquations) -> Variables:
    """Mehrotra's: least-squares x and y, with s and z pushed inside. A far bound takes no part in the averages."""
    A = problem.A
    normal.set_weights(bounds.movable * 1.0, 1e-8)
    x = problem.clip(np.zeros(A.shape[1]))
    x += bounds.movable * normal.solve(problem.b - A.times(x), 1e-4).image
    y, image, _ = normal.solve(A.times(bounds.movable * problem.gradient(x)), 1e-4)
    s = bounds.spread(x) - bounds.sign * bounds.value
    z = bounds.spread((problem.gradient(x) - image) / np.maximum(1, bounds.total(np.ones(s.size))))
    near = s <= T("far", 1e3) * (1 + largest(x))
    if not near.any():
        return Variables(x, y, s, 1 / s)
    s = s + max(-1.5 * s.min(), T("s0", 1e-2))
    z = z + max(-1.5 * z[near].min(), T("s0", 1e-2))
    product = s[near] @ z[near]
    s, z = s + product / z[near].sum() / 2, z + product / s[near].sum() / 2
    return Variables(x, y, s, np.where(near, z, np.mean(s[near] * z[near]) / s))


def _corrected_direction(system: _Linearization, correctors: int) -> tuple[Variables, float, float]:
    products = system.point.s * system.point.z
    affine = system.direction(-products)
    reach = system.lengths(affine)
    if not products.size:
        return affine, *reach
    mu = products.mean()
    goal = mu * min(1.0, max(T("sigmin", 1e-6), (system.products(affine, *reach).mean() / mu) ** 3))
    target = goal - products - affine.s * affine.z * (1.0 if min(reach) > T("soc", 0.1) else min(reach) / T("soc", 0.1))
    direction = system.direction(target)
    lengths = system.lengths(direction)
    for _ in range(correctors):
        if min(lengths) > 0.9:
            break
        trial = system.products(direction, *(min(1.0, 1.5 * length + 0.1) for length in lengths))
        target = target + np.maximum(np.clip(trial, goal / 10, goal * 10) - trial, -10 * goal)
        candidate = system.direction(target)
        longer = system.lengths(candidate)
        if sum(longer) < 1.01 * sum(lengths) or min(longer) < 0.9 * min(lengths):
            break
        direction, lengths = candidate, longer
    return direction, *lengths


def interior_points(problem: BoxProblem, normal: NormalEquations, monitor: Monitor, caution: float) -> Iterator[Central]:
    """The iterates, without end. `caution` multiplies the proximal regularisation."""
    A, bounds = problem.A, Bounds(problem)
    x, y, s, z = _starting_point(problem, bounds, normal)
    slack = bounds.spread(x) - bounds.sign * bounds.value - s
    while True:
        primal = problem.b - A.times(x)
        dual = bounds.movable * (problem.gradient(x) - A.transposed_times(y) - bounds.total(bounds.sign * z))
        errors = measure(problem, x, y, primal, dual, s @ z + abs(slack) @ z)
        errors = errors._replace(primal=max(errors.primal, largest(slack / (1 + abs(bounds.value))) / (1 + largest(x))))
        mu = s @ z / s.size if s.size else 0.0
        # The proximal term on x weakens as x grows, or a huge solution would never be reached.
        rho = caution * min(T("rhomax", 1e-6), max(T("rhomin", 1e-10), T("rhomu", 1e-2) * mu)) / (1 + abs(x)) ** T("rhopow", 1)
        d = bounds.movable / (bounds.total(z / s) + rho + (0.0 if problem.q is None else problem.q))
        yield Central(x, y, errors, d)

        monitor.begin_step("interior", *errors)
        normal.set_weights(d, caution * T("delta", 1e-10) / (1 + largest(y)) ** T("dpow", 1))
        accuracy = max(T("acc", 1e-2) * float(np.linalg.norm(primal)), T("accmu", 1e-3) * min(mu, 1e-3) , 1e-15 * largest(x))
        system = _Linearization(problem, bounds, normal, Variables(x, y, s, z), d, primal, dual, slack, accuracy)
        correctors = int(min(T("cmax", 4), T("cmin", 1) + np.log2(1 + normal.solves_per_factorization / 4)))
        direction, primal_length, dual_length = _corrected_direction(system, correctors)
        fraction = max(T("fmin", 0.9), min(T("fmax", 0.9995), 1 - T("fk", 0.1) * (1 - min(primal_length, dual_length)) ))
        primal_length, dual_length = fraction * primal_length, fraction * dual_length
        x, s, slack = x + primal_length * direction.x, s + primal_length * direction.s, (1 - primal_length) * slack
        y, z = y + dual_length * direction.y, z + dual_length * direction.z
