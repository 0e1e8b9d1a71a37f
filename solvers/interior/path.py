"""The state of the interior method.

Each finite bound has a slack s = sign (x - bound) and a multiplier z. The slacks are variables of their own, so x may
start outside its box, and a far bound costs x no digits.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.columns.compressed import unsigned
from glenewton.solvers.linalg.normal_equations import NormalEquations
from glenewton.solvers.problem import BoxProblem
from glenewton.solvers.runtime.jit import Indices, Out, Record

_WIDE_BOX = 10.0  # a side of a box that is farther than this from 0 is open to drift, like one with no bound


class Bounds(Record):
    """The finite bounds of the variables that can move, as one list. Bound k is on x[column[k]]."""

    column: Indices
    sign: Vector
    value: Vector
    movable: Vector
    open_side: Vector

    def __init__(self, problem: BoxProblem) -> None:
        lower, upper = problem.lower, problem.upper
        movable, rest = lower < upper, problem.clip(np.zeros(lower.size))
        (below,), (above,) = (movable & (lower > -np.inf)).nonzero(), (movable & (upper < np.inf)).nonzero()
        super().__init__(
            unsigned(np.concatenate([below, above])),
            np.concatenate([np.ones(below.size), -np.ones(above.size)]),
            np.concatenate([lower[below], upper[above]]),
            movable.astype(float),
            (rest - lower < _WIDE_BOX) - (upper - rest < _WIDE_BOX).astype(float),
        )

    def distances(self, x: Vector) -> Vector:
        return self.sign * (x[self.column] - self.value)

    def multipliers(self, reduced_costs: Vector) -> Vector:
        return self.sign * reduced_costs[self.column]


class Variables(NamedTuple):
    x: Vector
    y: Vector
    s: Vector
    z: Vector


class Direction(Record):
    dx: Out
    dy: Out
    ds: Out
    dz: Out
    primal_length: float = 0.0  # of the longest steps, up to 1, that stay inside
    dual_length: float = 0.0
    miss: float = 0.0  # the norm of what a full step leaves of b - Ax


class Path(Record):
    """A point, the optimality conditions there, and room for a step from it."""

    problem: BoxProblem
    bounds: Bounds
    normal: NormalEquations
    x: Out
    y: Out
    s: Out
    z: Out
    d: Out  # the weights D
    slack: Out  # sign (x - bound) - s
    primal: Out  # b - Ax
    dual: Out  # c + Qx - A'y - sum of sign z
    reach: Out  # as in `regularization`
    inverse_s: Out
    h: Out  # a dual residual, with the equations of s and z folded in
    target: Out  # the change of the products s z that a direction aims at
    removed: Out  # what a full step removes of `slack`
    step: Direction
    fix: Direction  # a centrality corrector
    drift_limit: float
    mu: float
    delta: float
    accuracy: float  # the miss that a step can afford
    most_added: float  # as in `regularization`

    def __init__(
        self, problem: BoxProblem, bounds: Bounds, normal: NormalEquations, start: Variables, drift_limit: float
    ) -> None:
        n, m, pairs = start.x.size, start.y.size, start.s.size
        x, y, s, z = (each.copy() for each in start)
        of_columns = {name: np.empty(n) for name in ("d", "dual", "reach", "h")}
        of_bounds = {name: np.empty(pairs) for name in ("inverse_s", "target", "removed")}
        super().__init__(problem, bounds, normal, x=x, y=y, s=s, z=z, **of_columns, primal=np.empty(m), **of_bounds)
        self.slack, self.drift_limit = bounds.distances(x) - s, drift_limit
        self.step, self.fix = (Direction(np.empty(n), np.empty(m), np.empty(pairs), np.empty(pairs)) for _ in range(2))
