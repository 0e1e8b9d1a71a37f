"""The generalised Newton method, which maximises the function S of one round. With z = x_k + A'p - beta c:

    S(p)    = b'p - |z+|^2 / 2                          (14)
    S'(p)   = b - A z+
    p_{s+1} = p_s + t (A D A' + delta I)^-1 S'(p_s)     (16)

D is diagonal, with 1 where z is positive and 0 elsewhere. The paper prints t = 1; here t comes from an exact line
search. Clipping to the box takes the place of ( )+. The duals are y = p / beta.

A quadratic cost of one variable only divides that entry of z by 1 + beta q. For the columns that Q couples, x'Qx / 2 is
the maximum over u of u'Qx - u'Qu / 2. So there c becomes c + Qu, S gains the term -beta u'Qu / 2, and S is maximised
over p and u together (the restricted Wolfe dual of Li, Sun and Toh, 2018). Its gradient in u is h = beta Q (x - u).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from glenewton.solvers.arrays import Point, Vector
from glenewton.solvers.columns.products import times, transposed_times
from glenewton.solvers.linalg.costs import CALLBACK
from glenewton.solvers.linalg.normal_equations import NormalEquations, set_weights, solve
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.newton.coupled import NONE_COUPLED, Coupled, coupled_direction, evaluate_coupled, weigh_coupled
from glenewton.solvers.newton.line_search import Breakpoints, exact_step
from glenewton.solvers.newton.null_steps import Groups, shorten
from glenewton.solvers.newton.penalty import SOLVE_TOLERANCE, Penalty
from glenewton.solvers.problem import BoxProblem, Errors, add_curvature, measure
from glenewton.solvers.runtime.jit import Out, Record, interpreted, kernel
from glenewton.solvers.tolerances import EPSILON
from glenewton.solvers.vectors import add, dot, fill, peak

_SHORT_STEP, _WHOLE_STEP = 0.5, 0.99  # one that is worth splitting, and a split one that has worked
_INEXACTNESS = 0.1  # a proximal round may end at a gradient of this share of its own move


class Round(NamedTuple):
    x: Vector
    y: Vector
    errors: Errors
    steps: int
    penalty: Penalty


class Maximizer(Record):
    """The state of a round, from the centre (x_k, y_k). p is the change of the paper's p since the round began."""

    problem: BoxProblem
    normal: NormalEquations
    breakpoints: Breakpoints
    groups: Groups
    coupled: Coupled
    x_k: Out
    metric: Out
    w: Out  # the metric, with the quadratic term
    z: Out  # x before it is clipped
    x: Out
    dual: Out  # the dual residual
    d: Out
    image: Out
    y_k: Out
    p: Out
    y: Out
    residual: Out  # b - Ax
    gradient: Out
    direction: Out
    beta: float
    delta: float
    proximal_weight: float  # S has the term -proximal_weight |p|^2 / 2
    smoothing: float
    damping: float
    inner_tolerance: float
    solve_tolerance: float
    splits: bool
    entered_together: int  # columns, in split steps
    most_work: float = np.inf  # a round ends once `normal.work` has reached this

    def __init__(self, problem: BoxProblem, normal: NormalEquations, monitor: Monitor) -> None:
        (m, n), self.monitor = problem.A.shape, monitor
        groups = Groups(parent=np.empty(m, np.int64), length=np.empty(m), direction=np.empty(m))
        coupled = Coupled(n) if problem.coupling.columns.size else NONE_COUPLED
        of_columns = {name: np.empty(n) for name in ("x_k", "metric", "w", "z", "x", "dual", "d", "image")}
        of_rows = {name: np.empty(m) for name in ("y_k", "p", "y", "residual", "gradient", "direction")}
        super().__init__(problem, normal, Breakpoints(n), groups, coupled, **of_columns, **of_rows)

    def maximize(self, x_k: Vector, y_k: Vector, penalty: Penalty, steps: int) -> Round:
        """One round, of at most this many Newton steps."""
        self.x_k[:], self.y_k[:], self.metric[:] = x_k, y_k, penalty.metric
        self.beta, self.delta, self.smoothing = penalty.beta, penalty.delta, penalty.smoothing
        self.damping, self.inner_tolerance = penalty.damping, penalty.inner_tolerance
        self.solve_tolerance = penalty.solve_tolerance
        self.splits = penalty.splits and self.problem.A.is_sparse and not self.problem.coupling.columns.size
        self.proximal_weight = penalty.delta if penalty.proximal else 0.0
        taken, errors = _maximize(self, steps)
        return Round(self.x.copy(), self.y.copy(), Errors.of(*errors), taken, penalty)


@interpreted
def begin_step(state: Maximizer, primal: float, dual: float, gap: float) -> None:
    state.monitor.begin_step("newton", primal, dual, gap, state.problem, Point(state.x, state.y))


@kernel
def _begin_round(state: Maximizer) -> None:
    """z is from now on updated, not recomputed, so that rounding in beta (A'y - c) acts as a tiny change of c."""
    c, q, x_k, metric = state.problem.c, state.problem.q, state.x_k, state.metric
    w, z, beta = state.w, state.z, state.beta
    transposed_times(state.problem.A, state.y_k, z)
    add_curvature(state.problem, -1.0, x_k, z)
    for j in range(z.size):
        w[j] = 1 / (1 / metric[j] + beta * q[j]) if q.size else metric[j]
    for j in state.problem.coupling.columns:
        w[j] = metric[j]
    for j in range(z.size):
        z[j] = x_k[j] + beta * w[j] * (z[j] - c[j])
    fill(state.p, 0.0)
    fill(state.coupled.u, 0.0)


@kernel
def _evaluate(state: Maximizer) -> tuple[float, tuple[float, float, float]]:
    """Set the point and the gradient of S that go with z and p. Returns the largest move of x, and the errors."""
    problem, z, x, x_k = state.problem, state.z, state.x, state.x_k
    dual, metric, beta = state.dual, state.metric, state.beta
    lower, upper, move = problem.lower, problem.upper, 0.0
    for j in range(z.size):
        x[j] = lower[j] if z[j] < lower[j] else upper[j] if z[j] > upper[j] else z[j]
        dual[j] = 0.0
        if x[j] != x_k[j]:
            dual[j], move = (x[j] - x_k[j]) / (beta * metric[j]), max(move, abs(x[j] - x_k[j]))
    evaluate_coupled(state.coupled, problem, beta, x, x_k, state.w, dual)
    b, p, y, y_k = problem.b, state.p, state.y, state.y_k
    residual, gradient, weight = state.residual, state.gradient, state.proximal_weight
    times(problem.A, x, residual)
    for i in range(b.size):
        y[i], residual[i] = y_k[i] + p[i] / beta, b[i] - residual[i]
        gradient[i] = residual[i] - weight * p[i]
    return move, measure(problem, x, y, residual, dual, 0.0)


@kernel
def _search(state: Maximizer, direction: Vector, image: Vector) -> tuple[float, int]:
    slope, curvature = dot(state.gradient, direction), state.proximal_weight * dot(direction, direction)
    slope, curvature = slope + state.coupled.slope, curvature + state.coupled.curvature
    return exact_step(state.problem, state.z, state.w, image, slope, curvature, state.breakpoints)


@kernel
def _step(state: Maximizer, reach: float, tolerance: float) -> int:
    """One step (16): p += t (A D A' + delta I)^-1 S'(p). Returns how many components entered or left the box.

    D is 1 inside the box and 0 outside; or there the slope of the secant to a point `reach` inside. Where the active
    columns leave groups of rows singular, a plain step runs into the first breakpoint of one group. With the secants,
    each group moves towards its own nearest breakpoint at once.
    """
    lower, upper, z, x = state.problem.lower, state.problem.upper, state.z, state.x
    w, d, image = state.w, state.d, state.image
    for j in range(z.size):
        share = 1.0 if z[j] == x[j] else reach / (reach + abs(z[j] - x[j])) if reach else 0.0
        d[j] = w[j] * share if lower[j] < upper[j] else 0.0
    direction, coupled, delta = state.direction, state.coupled, state.delta + state.damping * peak(state.gradient)
    if coupled.u.size:
        weigh_coupled(coupled, state.problem, state.beta, d)
        set_weights(state.normal, d, delta, state.beta)
        coupled_direction(coupled, state.problem, state.normal, state.gradient, tolerance, direction, image)
    else:
        set_weights(state.normal, d, delta, 0.0)
        solve(state.normal, state.gradient, tolerance, direction, image)
    t, crossings = _search(state, direction, image)
    is_short, A = state.splits and t < _SHORT_STEP, state.normal.gram.product
    if is_short and shorten(state.problem, A, z, w, image, state.gradient, direction, state.groups):
        transposed_times(state.problem.A, state.groups.direction, state.dual)
        reached, entered = _search(state, state.groups.direction, state.dual)
        if entered > crossings and reached > _WHOLE_STEP:
            t, crossings, direction, image = reached, entered, state.groups.direction, state.dual
            state.entered_together += entered
    for j in range(z.size):
        z[j] += t * w[j] * image[j]
    add(state.p, t, direction)
    add(coupled.u, t, coupled.du)
    state.normal.work += state.normal.gram.product_cost + CALLBACK
    return crossings


@kernel
def _maximize(state: Maximizer, steps: int) -> tuple[int, tuple[float, float, float]]:
    """A whole round. Returns the steps that it took, and the errors at its end."""
    _begin_round(state)
    taken, on_last_piece, previous, weight = 0, False, np.inf, state.proximal_weight
    while True:
        move, errors = _evaluate(state)
        size = max(peak(state.gradient), state.coupled.size_of_h)
        enough = _INEXACTNESS * max(weight * peak(state.p), move / state.beta) if weight else 0.0
        enough = max(enough, state.inner_tolerance * move)
        settled = size <= max(enough, EPSILON * peak(state.x)) or (on_last_piece and size > previous / 2)
        if taken >= steps or state.normal.work >= state.most_work or not size > 0 or (taken and settled):
            return taken, errors
        tolerance = max(SOLVE_TOLERANCE, min(state.solve_tolerance, math.sqrt(errors[0])))
        begin_step(state, errors[0], errors[1], errors[2])
        crossings = _step(state, state.smoothing * size if taken and not on_last_piece else 0.0, tolerance)
        taken, on_last_piece, previous = taken + 1, crossings == 0, size
