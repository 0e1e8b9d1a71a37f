"""Reading infeasibility and unboundedness off the iterates.

Without an optimum, regularised interior steps and proximal rounds both diverge: y along Farkas multipliers, or x along
an improving ray (as in QPALM and PIQP). Each test costs one product.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from glenewton.solvers.arrays import Certificate, Farkas, Ray, Vector
from glenewton.solvers.columns.products import times, transposed_times
from glenewton.solvers.linalg.kkt import kkt_step
from glenewton.solvers.linalg.normal_equations import Breakdown, NormalEquations
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.norms import largest
from glenewton.solvers.problem import BoxProblem, Iterate, State, add_curvature
from glenewton.solvers.runtime.jit import Out, kernel
from glenewton.solvers.tolerances import ROUNDING
from glenewton.solvers.vectors import dot, fill

_FIRST_ERROR = 1e-3  # of a direction that is worth sharpening into a certificate
_GAIN = 100.0  # on that error, before the next is
_PROJECTIONS = 5
_NOISE = 30.0  # times the residual of a ray: a smaller entry is taken for 0
_NEARLY_UNMATCHED = 0.01  # share of the worst unmatched entry: a column with less room is treated as unmatched
_RESISTANCE = 1e-5  # the greatest weight of a column that need not be 0, beside 1 for one that must
_STIFF = 1e8  # the weight of x'Qx in a projection, beside 1 for the distance
_DELTA, _ACCURACY, _SOLVES = 1e-16, 1e-10, 2  # of a projection


@kernel
def _farkas_error(problem: BoxProblem, x: Vector, dy: Vector, g: Out) -> float:
    """With g = A'dy, any solution has b'dy = g'x. The margin is b'dy less the most that g'x can be within the bounds.

    Where no bound limits g_j x_j, x_j is taken to be of its present size. Returns the sum of those over the margin.
    """
    transposed_times(problem.A, dy, g)
    b, lower, upper = problem.b, problem.lower, problem.upper
    margin = terms = unmatched = 0.0
    for i in range(b.size):
        margin, terms = margin + b[i] * dy[i], terms + abs(b[i] * dy[i])
    for j in range(g.size):
        bound = upper[j] if g[j] > 0 else lower[j]
        if abs(bound) == math.inf:
            unmatched += abs(g[j]) * (1 + abs(x[j]))
        else:
            margin, terms = margin - g[j] * bound, terms + abs(g[j] * bound)
    return (unmatched + ROUNDING * terms) / margin if margin > 0 else math.inf


@kernel
def _ray_error(problem: BoxProblem, x: Vector, y: Vector, dx: Vector, ray: Out, activity: Out, bend: Out) -> float:
    """The ray is dx without the moves that a bound would stop.

    Returns what A ray is worth at y, and what Q ray is worth at x + ray, over the gain.
    """
    c, lower, upper = problem.c, problem.lower, problem.upper
    gain = terms = 0.0
    for j in range(dx.size):
        ray[j] = dx[j] if (upper[j] == math.inf if dx[j] > 0 else lower[j] == -math.inf) else 0.0
        gain, terms = gain - c[j] * ray[j], terms + abs(c[j] * ray[j])
    if not gain > 0:
        return math.inf
    fill(bend, 0.0)
    add_curvature(problem, 1.0, ray, bend)
    unmatched = abs(dot(bend, x)) + dot(bend, ray)
    times(problem.A, ray, activity)
    for i in range(y.size):
        unmatched += abs(activity[i]) * (1 + abs(y[i]))
    return (unmatched + ROUNDING * terms) / gain


class Divergence:
    """Watches the iterates of one method."""

    def __init__(self, problem: BoxProblem) -> None:
        self._problem, self._columns, self._rows = problem, np.empty(problem.c.size), np.empty(problem.b.size)
        self._bend = np.empty(problem.q.size)
        self._farkas_threshold = self._ray_threshold = _FIRST_ERROR

    def direction(self, iterate: Iterate, dx: Vector, dy: Vector) -> Iterate | None:
        """dy or dx as an iterate, if it is nearly a certificate, and much more nearly than the last one."""
        if (error := _farkas_error(self._problem, iterate.x, dy, self._columns)) < self._farkas_threshold:
            self._farkas_threshold = error / _GAIN
            return Iterate(np.zeros(dx.size), dy, iterate.errors, State.NEARLY_FARKAS)
        error = _ray_error(self._problem, iterate.x, iterate.y, dx, self._columns, self._rows, self._bend)
        if error < self._ray_threshold:
            self._ray_threshold = error / _GAIN
            return Iterate(self._columns.copy(), np.zeros(dy.size), iterate.errors, State.NEARLY_RAY)
        return None


def sharpened(
    problem: BoxProblem, normal: NormalEquations, monitor: Monitor, direction: Iterate
) -> Iterator[Certificate]:
    """The direction is a certificate plus a bounded remainder, which projections remove. Each is a Newton step."""
    if direction.state is State.NEARLY_RAY:
        certificates = _rays(problem, normal, direction.x / largest(direction.x))
    else:
        certificates = _multipliers(problem, normal, direction.y / largest(direction.y))
    yield next(certificates)
    with suppress(Breakdown):
        for _ in range(_PROJECTIONS):
            monitor.begin_step("newton", *direction.errors[:3])
            yield next(certificates)


def _multipliers(problem: BoxProblem, normal: NormalEquations, y: Vector) -> Iterator[Certificate]:
    """Project y onto A_J'y = 0, where J gains each column that has no bound to match its entry of A'y.

    The other columns resist a change by the inverse square of their room, as in affine scaling, so few come to join J.
    """
    A, tight = problem.A, np.zeros(problem.c.size, bool)
    while True:
        yield Farkas(y)
        g = A.transposed_times(y)
        excess = np.maximum(
            np.where(problem.upper == np.inf, g, -np.inf), np.where(problem.lower == -np.inf, -g, -np.inf)
        )
        worst = excess.max(initial=ROUNDING)
        tight |= excess > -_NEARLY_UNMATCHED * worst
        resistance = _RESISTANCE * np.minimum(worst / abs(excess), 1.0) ** 2
        normal.set_weights(np.where(tight, 1.0, resistance), _DELTA)
        for _ in range(_SOLVES):
            y = y - normal.solve(A.times(tight * A.transposed_times(y)), _ACCURACY).v


def _rays(problem: BoxProblem, normal: NormalEquations, x: Vector) -> Iterator[Certificate]:
    """Project x onto A_J x = 0, and nearly onto Qx = 0. J loses each entry that is noise, or that a bound stops."""
    A, stiffness = problem.A, 1 + _STIFF * problem.q if problem.q.size else 1.0
    while True:
        yield Ray(x)
        support = abs(x) > _NOISE * largest(A.times(x))
        normal.set_weights(support / stiffness, _DELTA, _STIFF)
        for _ in range(_SOLVES):
            x = support * x
            x += kkt_step(normal, -A.times(x), _STIFF * problem.curvature(x), _ACCURACY).x
        x = np.where(np.where(x > 0, problem.upper == np.inf, problem.lower == -np.inf), x, 0.0)
