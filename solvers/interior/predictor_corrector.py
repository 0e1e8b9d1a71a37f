"""Primal-dual interior steps on A D A' + delta I."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from glenewton.solvers.arrays import Point, Vector
from glenewton.solvers.columns.products import times, transposed_times
from glenewton.solvers.interior.directions import find_direction
from glenewton.solvers.interior.path import Bounds, Path
from glenewton.solvers.interior.regularization import is_spoilt, regularize
from glenewton.solvers.interior.starting_point import cold_start, warm_start
from glenewton.solvers.linalg.normal_equations import NormalEquations, set_weights
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.problem import BoxProblem, Errors, add_curvature, measure
from glenewton.solvers.runtime.jit import kernel
from glenewton.solvers.vectors import add, assign, dot, length, peak

_COLD_DRIFT, _WARM_DRIFT = 30.0, 3.0  # how far, once scaled, x and z may drift; over many restarts a drift adds up
_BLOCKED, _GROWTH = 0.4, 3.0  # the length of a short step, and what `_outgrow` multiplies by
_MU_WITHOUT_BOUNDS = 1e-8
_KEPT_BACK, _LEAST_KEPT_BACK = 0.05, 1e-4  # shares of the way to the boundary, for the shortest and the longest steps


class Central(NamedTuple):
    """A point on the way, with the weights D that tell its inner variables (large) from those near a bound (small)."""

    x: Vector
    y: Vector
    errors: Errors
    mu: float  # the mean of the products s z
    weights: Vector


@kernel
def _linearize(path: Path) -> tuple[float, float, float]:
    """Set the residuals and the weights at the point, and return its errors."""
    problem, x, s, z = path.problem, path.x, path.s, path.z
    d, primal, dual, slack = path.d, path.primal, path.dual, path.slack
    b, c, q = problem.b, problem.c, problem.q
    column, sign, movable = path.bounds.column, path.bounds.sign, path.bounds.movable
    path.mu = dot(s, z) / s.size if s.size else _MU_WITHOUT_BOUNDS
    times(problem.A, x, primal)
    transposed_times(problem.A, path.y, dual)
    add_curvature(problem, -1.0, x, dual)
    regularize(path, d)
    for i in range(b.size):
        primal[i] = b[i] - primal[i]
    for j in range(x.size):
        dual[j] = movable[j] * (c[j] - dual[j])
    inverse_s, slackness = path.inverse_s, 0.0
    for k in range(column.size):
        inverse_s[k] = 1 / s[k]
        dual[column[k]] -= sign[k] * z[k]
        d[column[k]] += z[k] * inverse_s[k]
        slackness += (s[k] + abs(slack[k])) * z[k]
    add(d, 1.0, q)
    for j in range(x.size):
        d[j] = movable[j] / d[j]
    # A step need not meet the rows far better than they are met now, than mu is small, or than rounding allows.
    path.accuracy = max(1e-2 * length(primal), 1e-3 * min(path.mu, 1e-3), 1e-15 * peak(x))
    return measure(problem, x, path.y, primal, dual, slackness)


@kernel
def _outgrow(path: Path) -> None:
    """Raise the multipliers, and the limit of their drift, if the direction would add half to the largest.

    A step has one length for x and z where Q ties them. Multipliers far above their start, as on a long chain of
    differences, would then take hundreds of short steps to reach.
    """
    z, dz, least = path.z, path.step.dz, peak(path.z) / 2
    for k in range(z.size):
        if dz[k] > least:
            assign(z, _GROWTH, z)
            path.drift_limit *= _GROWTH
            return


@kernel
def _step(path: Path) -> tuple[bool, tuple[float, float, float]]:
    """One whole step. Returns whether it moved the point, which a spoilt step does not, and the errors after it."""
    step = path.step
    set_weights(path.normal, path.d, path.delta, 1.0)
    find_direction(path)
    moves = not is_spoilt(path)
    if moves:
        fraction = 1 - max(_LEAST_KEPT_BACK, _KEPT_BACK * (1 - min(step.primal_length, step.dual_length)))
        primal, dual = fraction * step.primal_length, fraction * step.dual_length
        add(path.x, primal, step.dx)
        add(path.s, primal, step.ds)
        add(path.slack, -primal, path.removed)
        add(path.y, dual, step.dy)
        add(path.z, dual, step.dz)
        if path.problem.q.size and primal < _BLOCKED:
            _outgrow(path)
    return moves, _linearize(path)


def interior_points(
    problem: BoxProblem, normal: NormalEquations, monitor: Monitor, start: tuple[Vector, Vector] | None, resumes: bool
) -> Iterator[Central]:
    """The iterates, without end; or none, from a start that is clearly poor."""
    bounds = Bounds(problem)
    if not (point := warm_start(problem, bounds, *start, resumes) if start else cold_start(problem, bounds, normal)):
        return
    path = Path(problem, bounds, normal, point, _WARM_DRIFT if start else _COLD_DRIFT)
    is_new, errors = True, _linearize(path)
    while True:
        if is_new:
            x, y, weights = path.x.copy(), path.y.copy(), path.d.copy()
            yield Central(x, y, Errors.of(*errors), path.mu, weights)
        monitor.begin_step("interior", *errors, problem, Point(path.x, path.y))
        is_new, errors = _step(path)
