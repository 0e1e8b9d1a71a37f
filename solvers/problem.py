"""The problem that the core solves, and what it reports about a point."""

from __future__ import annotations

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.coupling import UNCOUPLED, Coupling, add_coupling
from glenewton.solvers.runtime.jit import Out, Record, kernel
from glenewton.solvers.vectors import dot, peak

_FLOOR = 1e-4  # under the sizes of a scaled problem, for when they are 0
_NO_TERM = np.empty(0)


class BoxProblem(Record):
    """min c'x + x'Qx / 2 subject to Ax = b and lower <= x <= upper, where Q = diag(q) + coupling.

    A linear program has an empty q. The paper's problem (P) also has lower = 0 and upper = inf.
    """

    A: BlockMatrix
    b: Vector
    c: Vector
    lower: Vector
    upper: Vector
    q: Vector = _NO_TERM
    coupling: Coupling = UNCOUPLED
    is_correction: bool = False  # its sizes are known to be near 1, and its value is of no interest

    def gradient(self, x: Vector) -> Vector:
        return self.c + self.curvature(x) if self.q.size else self.c

    def curvature(self, x: Vector) -> Vector:
        """Qx."""
        add_curvature(self, 1.0, x, out := np.zeros(x.size))
        return out

    def clip(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.lower), self.upper)


@kernel
def add_curvature(problem: BoxProblem, factor: float, x: Vector, out: Out) -> None:
    """out += factor Qx."""
    q = problem.q
    for j in range(q.size):
        out[j] += factor * q[j] * x[j]
    add_coupling(problem.coupling, factor, x, out)


class Errors(NamedTuple):
    primal: float
    dual: float
    gap: float
    worst: float

    @staticmethod
    def of(primal: float, dual: float, gap: float) -> Errors:
        return Errors(primal, dual, gap, math.inf if math.isnan(primal + dual + gap) else max(primal, dual, gap))


@kernel
def measure(
    problem: BoxProblem, x: Vector, y: Vector, primal: Vector, dual: Vector, slackness: float
) -> tuple[float, float, float]:
    """Relative `Errors` from the residuals, the complementary products, and how far x is out of its box.

    They steer the methods. The verdict is made elsewhere, on the user's problem.
    """
    c, q, lower, upper = problem.c, problem.q, problem.lower, problem.upper
    floor, gap = 1.0, slackness
    if not problem.is_correction:
        floor, gap = _FLOOR, slackness + abs(dot(y, primal)) + abs(dot(x, dual))
    y_size, missed, mispriced, value = floor + peak(y), peak(primal), 0.0, floor
    for j in range(x.size):
        cost = abs(c[j]) + q[j] * abs(x[j]) if q.size else abs(c[j])
        value += cost * abs(x[j])
        if lower[j] - x[j] > missed or x[j] - upper[j] > missed:
            missed = max(lower[j] - x[j], x[j] - upper[j])
        if abs(dual[j]) > mispriced * (cost + y_size):
            mispriced = abs(dual[j]) / (cost + y_size)
    return missed / (floor + peak(x)), mispriced, gap / value


class State(Enum):
    """What the core makes of an iterate."""

    UNDER_WAY = auto()
    CONVERGED = auto()  # worth verifying
    EXHAUSTED = auto()  # the best of a method that can do no more
    NEARLY_FARKAS = auto()  # x is 0, and y is the direction in which the duals diverge
    NEARLY_RAY = auto()  # y is 0, and x is the direction in which the values diverge


class Iterate(NamedTuple):
    x: Vector
    y: Vector
    errors: Errors
    state: State = State.UNDER_WAY

    @property
    def error(self) -> float:
        return self.errors.worst
