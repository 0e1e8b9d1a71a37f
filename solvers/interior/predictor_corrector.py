"""Primal-dual interior steps on A D A' + delta I.

Each finite bound has a slack s = sign (x - bound) and a multiplier z. The slacks are variables of their own, so x may
start outside its box, and a far bound costs x no digits.
"""

from collections.abc import Iterator
from typing import NamedTuple

from glenewton.solvers.arrays import Vector
from glenewton.solvers.interior import kernels
from glenewton.solvers.interior.directions import Linearization
from glenewton.solvers.interior.regularization import Regularization
from glenewton.solvers.interior.starting_point import Bounds, Variables, cold_start, warm_start
from glenewton.solvers.linalg.normal_equations import NormalEquations
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.norms import largest, norm
from glenewton.solvers.problem import BoxProblem, Errors, measure

_COLD_DRIFT, _WARM_DRIFT = 30.0, 3.0  # how far, once scaled, x and z may drift; over many restarts a drift adds up
_MU_WITHOUT_BOUNDS = 1e-8
_KEPT_BACK, _LEAST_KEPT_BACK = 0.05, 1e-4  # shares of the way to the boundary, for the shortest and the longest steps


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


def _affordable_miss(primal: Vector, x: Vector, mu: float) -> float:
    """A step need not meet the rows far better than they are met now, than mu is small, or than rounding allows."""
    return max(1e-2 * norm(primal), 1e-3 * min(mu, 1e-3), 1e-15 * largest(x))


def interior_points(
    problem: BoxProblem, normal: NormalEquations, monitor: Monitor, start: tuple[Vector, Vector] | None
) -> Iterator[Central]:
    """The iterates, without end."""
    A, bounds, regularization = problem.A, Bounds(problem), Regularization()
    x, y, s, z = warm_start(problem, bounds, *start) if start else cold_start(problem, bounds, normal)
    slack, again = bounds.distances(x) - s, False
    while True:
        mu = float(s @ z) / s.size if s.size else _MU_WITHOUT_BOUNDS
        primal, dual = problem.b - A.times(x), bounds.movable * (problem.gradient(x) - A.transposed_times(y))
        inverse_weights, delta = regularization.terms(x, y, mu)
        kernels.add_bound_terms(bounds.column, bounds.sign, s, z, dual, inverse_weights)
        d = bounds.movable / (inverse_weights if problem.q is None else inverse_weights + problem.q)
        errors = measure(problem, x, y, primal, dual, float((s + abs(slack)) @ z), largest(x - problem.clip(x)))
        if not again:
            yield Central(x, y, errors, d, bounds, s, z)

        monitor.begin_step("interior", *errors)
        normal.set_weights(d, delta)
        accuracy = _affordable_miss(primal, x, mu)
        system = Linearization(problem, bounds, normal, Variables(x, y, s, z), d, primal, dual, slack, accuracy)
        step = system.direction(_WARM_DRIFT if start else _COLD_DRIFT)
        if again := regularization.learn(system, step):
            continue

        fraction = 1 - max(_LEAST_KEPT_BACK, _KEPT_BACK * (1 - min(step.lengths)))
        primal_length, dual_length = fraction * step.lengths[0], fraction * step.lengths[1]
        x, s, slack = x + primal_length * step.dx, s + primal_length * step.ds, slack - primal_length * step.slack
        y, z = y + dual_length * step.dy, z + dual_length * step.dz
