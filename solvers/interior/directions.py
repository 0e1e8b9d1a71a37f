"""The direction of one interior step: Mehrotra's predictor and corrector, and Gondzio's centrality correctors."""

from __future__ import annotations

import math

from glenewton.solvers.arrays import Vector
from glenewton.solvers.interior.path import Direction, Path
from glenewton.solvers.linalg.gram import DIAGONAL
from glenewton.solvers.linalg.kkt import eliminate
from glenewton.solvers.linalg.normal_equations import solve
from glenewton.solvers.runtime.jit import kernel
from glenewton.solvers.vectors import add, assign, fill, length

_LOOSEST_SOLVE, _TIGHTEST_SOLVE = 1e-3, 1e-15  # relative residuals
_PREDICTOR_LAXITY = 1e3  # it only predicts, so it may miss by this much more
_LEAST_CENTERING = 1e-6  # the goal for the products s z, as a share of their mean
_SHORT_PREDICTOR = 0.1  # below this length, its second-order term overstates what a step will meet
_MOST_CORRECTORS = 4
_SOLVES_PER_CORRECTOR = 4  # one more corrector each time the cost of a factorisation, in such solves, doubles
_LONG_STEP = 0.9  # needs no corrector
_AMBITION, _MORE_AMBITION = 1.5, 0.2  # a corrector aims at this multiple of the step's length, plus this
_WORTHWHILE = 1.01  # the gain in length that earns another corrector
_DAMPING = 2.0  # in barriers; more than one, to outweigh the one that pushes
_MOST_DAMPED_MU = 1.0  # a larger mu comes from far bounds, and says nothing of the scale of x


@kernel
def _solve_for(path: Path, step: Direction, share: float, accuracy: float) -> None:
    """The Newton direction that meets the target, and removes h and this share of `primal` and of `removed`."""
    column, sign, s, z, inverse_s = path.bounds.column, path.bounds.sign, path.s, path.z, path.inverse_s
    d, h, target, removed, dx, ds, dz = path.d, path.h, path.target, path.removed, step.dx, step.ds, step.dz
    for k in range(column.size):
        h[column[k]] -= sign[k] * (target[k] - z[k] * share * removed[k]) * inverse_s[k]
    eliminate(path.normal, path.problem.A, share, path.primal, h, dx)
    size = length(path.normal.rhs)
    tolerance = min(_LOOSEST_SOLVE, max(_TIGHTEST_SOLVE, accuracy / size if size else 1.0))
    step.miss = size * solve(path.normal, path.normal.rhs, tolerance, step.dy, dx)
    for j in range(d.size):
        dx[j] = d[j] * (dx[j] - h[j])
    primal = dual = 1.0
    for k in range(column.size):
        ds[k] = sign[k] * dx[column[k]] + share * removed[k]
        dz[k] = (target[k] - z[k] * ds[k]) * inverse_s[k]
        if s[k] + primal * ds[k] < 0.0:
            primal = -s[k] / ds[k]
        if z[k] + dual * dz[k] < 0.0:
            dual = -z[k] / dz[k]
    if path.problem.q.size:  # which ties the dual residual to x
        primal = dual = min(primal, dual)
    step.primal_length, step.dual_length = primal, dual


@kernel
def _aim_corrector(path: Path) -> float:
    """From the predictor, set the corrector's residuals and target. Returns the goal for the products s z.

    A barrier pushes x without end along a ray that costs nothing, and z along a ray of the dual. A cost of
    2 mu log(limit + |x|) outweighs that push once x is beyond the limit. It fades with mu, so the optimum stays, and a
    variable that truly is large feels it no more than one more barrier. Moving each bound outwards by
    2 mu / (limit + z) does the same for the multipliers.
    """
    s, z, ds = path.s, path.z, path.step.ds
    dz, primal, dual = path.step.dz, path.step.primal_length, path.step.dual_length
    predicted = 0.0
    for k in range(s.size):
        predicted += (s[k] + primal * ds[k]) * (z[k] + dual * dz[k])
    ratio = predicted / s.size / path.mu
    goal = path.mu * min(1.0, max(_LEAST_CENTERING, ratio * ratio * ratio))  # Mehrotra's rule
    trust, force = min(1.0, min(primal, dual) / _SHORT_PREDICTOR), _DAMPING * min(goal, _MOST_DAMPED_MU)
    target, removed, slack, limit = path.target, path.removed, path.slack, path.drift_limit
    for k in range(s.size):
        target[k] = goal - s[k] * z[k] - trust * ds[k] * dz[k]
        removed[k] = slack[k] + force / (limit + z[k])
    x, h, residual, open_side = path.x, path.h, path.dual, path.bounds.open_side
    for j in range(x.size):
        h[j] = residual[j] + force * open_side[j] / (limit + abs(x[j]))
    return goal


@kernel
def _longest(v: Vector, dv: Vector, fix: Vector, weight: float, rival: float) -> float:
    """The longest step, up to 1, along dv + weight fix; or anything below `rival`, if it is shorter than that."""
    found = 1.0
    for k in range(v.size):
        change = dv[k] + weight * fix[k]
        if v[k] + found * change < 0.0:
            found = -v[k] / change
            if found < rival:
                break
    return found


@kernel
def _recenter(path: Path, goal: float) -> None:
    """Add as much of a centrality corrector as makes the step longest (Colombo and Gondzio).

    It would bring each product, after somewhat longer steps, within a factor 10 of the goal.
    """
    step, fix, s, z, target, ds, dz = path.step, path.fix, path.s, path.z, path.target, path.step.ds, path.step.dz
    primal = min(1.0, _AMBITION * step.primal_length + _MORE_AMBITION)
    dual = min(1.0, _AMBITION * step.dual_length + _MORE_AMBITION)
    for k in range(s.size):
        product = (s[k] + primal * ds[k]) * (z[k] + dual * dz[k])
        target[k] = max(min(max(product, 0.1 * goal), 10.0 * goal) - product, -10.0 * goal)
    fill(path.h, 0.0)
    _solve_for(path, fix, 0.0, path.accuracy)
    of_x = of_y = 0.0
    for weight in (0.4, 0.7, 1.0):
        primal = _longest(s, ds, fix.ds, weight, step.primal_length)
        dual = _longest(z, dz, fix.dz, weight, step.dual_length)
        if path.problem.q.size:
            primal = dual = min(primal, dual)
        if primal >= step.primal_length:
            of_x, step.primal_length = weight, primal
        if dual >= step.dual_length:
            of_y, step.dual_length = weight, dual
    add(step.dx, of_x, fix.dx)
    add(ds, of_x, fix.ds)
    add(step.dy, of_y, fix.dy)
    add(dz, of_y, fix.dz)
    step.miss += of_x * fix.miss


@kernel
def find_direction(path: Path) -> None:
    """Fill `path.step`, once A D A' is factored."""
    step, s, z, target, normal = path.step, path.s, path.z, path.target, path.normal
    for k in range(s.size):
        target[k] = -s[k] * z[k]
    assign(path.h, 1.0, path.dual)
    assign(path.removed, 1.0, path.slack)
    _solve_for(path, step, 1.0, (_PREDICTOR_LAXITY if s.size else 1.0) * path.accuracy)
    if s.size:
        goal = _aim_corrector(path)
        _solve_for(path, step, 1.0, path.accuracy)
        solves = 0.0 if normal.gram.kind == DIAGONAL else normal.solves_per_factorization
        for _ in range(int(min(_MOST_CORRECTORS, 1 + math.log2(1 + solves / _SOLVES_PER_CORRECTOR)))):
            before = step.primal_length + step.dual_length
            if min(step.primal_length, step.dual_length) > _LONG_STEP:
                break
            _recenter(path, goal)
            if step.primal_length + step.dual_length < _WORTHWHILE * before:
                break
