"""The first step of a re-solve: to the point that the old active set gives for the new data.

If that point is within its bounds and rightly priced, it is the optimum. Otherwise Newton rounds go on from it. They
could not begin at the old point, since beta would multiply a change of the costs, and throw x out of its box.
"""

from __future__ import annotations

from typing import NamedTuple

from glenewton.solvers.arrays import Vector
from glenewton.solvers.columns.products import times, transposed_times
from glenewton.solvers.linalg.kkt import solve_kkt
from glenewton.solvers.linalg.normal_equations import set_weights, solve
from glenewton.solvers.newton.steps_eq16 import Maximizer, begin_step
from glenewton.solvers.problem import Errors, add_curvature, measure
from glenewton.solvers.runtime.jit import kernel
from glenewton.solvers.tolerances import ROUNDING
from glenewton.solvers.vectors import add, length, peak

HOT_DELTA = 1e-11  # the same for all steps, so that one factor serves them
_TOLERANCE = 1e-9
_PROXIMAL = 1e-6  # the curvature that a variable with a linear cost is given
_NOISE = 1e-10  # a smaller violation predicts no step of its own


class Refitted(NamedTuple):
    x: Vector
    y: Vector
    errors: Errors
    mispricing: float  # the largest reduced cost of the wrong sign
    violations: int  # of bounds and of signs; each will take about one step


@kernel
def _inspect(state: Maximizer) -> tuple[int, tuple[float, float, float]]:
    """Clip x, and set the residuals. Returns the violations and the errors."""
    problem, x, dual, residual, violations = state.problem, state.x, state.dual, state.residual, 0
    b, c, lower, upper, outside = problem.b, problem.c, problem.lower, problem.upper, state.z
    for j in range(x.size):
        inside = min(max(x[j], lower[j]), upper[j])
        outside[j], x[j] = abs(x[j] - inside), inside
    transposed_times(problem.A, state.y, dual)
    add_curvature(problem, -1.0, x, dual)
    for j in range(x.size):
        cost = c[j] - dual[j]
        dual[j] = 0.0 if x[j] == (lower[j] if cost > 0 else upper[j]) else cost
        violations += abs(dual[j]) > _NOISE or outside[j] > _NOISE
    times(problem.A, x, residual)
    for i in range(b.size):
        residual[i] = b[i] - residual[i]
    return violations, measure(problem, x, state.y, residual, dual, 0.0)


@kernel
def _refit(state: Maximizer) -> tuple[int, tuple[float, float, float]]:
    """The least changes of y and x that price the inner variables at 0, and meet the rows with them."""
    lower, upper, x = state.problem.lower, state.problem.upper, state.x
    d, image, dual = state.d, state.image, state.dual
    violations, errors = _inspect(state)
    if errors[0] <= ROUNDING and errors[1] <= ROUNDING:
        return violations, errors
    begin_step(state, errors[0], errors[1], errors[2])
    for j in range(x.size):
        d[j] = 1.0 if lower[j] < x[j] < upper[j] else 0.0
        dual[j] *= d[j]
    q = state.problem.q
    if q.size:  # then x moves the prices, so both change in one step
        for j in range(x.size):
            d[j] /= q[j] + _PROXIMAL
        set_weights(state.normal, d, HOT_DELTA, 1.0)
        solve_kkt(state.normal, state.problem.A, state.residual, dual, _TOLERANCE, image, state.direction)
        add(x, 1.0, image)
        add(state.y, 1.0, state.direction)
        return _inspect(state)
    set_weights(state.normal, d, HOT_DELTA, 0.0)
    if errors[1] > ROUNDING:
        times(state.problem.A, dual, state.gradient)
        solve(state.normal, state.gradient, _TOLERANCE, state.direction, image)
        add(state.y, 1.0, state.direction)
    if errors[0] > ROUNDING:
        solve(state.normal, state.residual, _TOLERANCE, state.direction, image)
        for j in range(x.size):
            x[j] += d[j] * image[j]
    return _inspect(state)


class Misfit(NamedTuple):
    """How far a point is from the optimum as a whole: the norms of its residuals, beside those of x and of c."""

    primal: float
    dual: float


def misfit(state: Maximizer, x: Vector, y: Vector) -> Misfit:
    state.x[:], state.y[:] = x, y
    _inspect(state)
    costs = length(state.problem.c) + (length(state.problem.curvature(state.x)) if state.problem.q.size else 0.0)
    return Misfit(length(state.residual) / (length(state.x) or 1.0), length(state.dual) / (costs or 1.0))


def refit(state: Maximizer, x: Vector, y: Vector) -> Refitted:
    state.x[:], state.y[:] = x, y
    violations, errors = _refit(state)
    return Refitted(state.x.copy(), state.y.copy(), Errors.of(*errors), peak(state.dual), violations)
