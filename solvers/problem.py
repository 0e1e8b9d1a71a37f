"""The problem that the core solves, and what it reports about a point."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.norms import largest

_FLOOR = 1e-4  # under the sizes of a scaled problem, for when they are 0


@dataclass(frozen=True)
class BoxProblem:
    """min c'x + x' diag(q) x / 2 subject to Ax = b and lower <= x <= upper.

    The paper's problem (P) has lower = 0, upper = inf and no q, which serves projections.
    """

    A: BlockMatrix
    b: Vector
    c: Vector
    lower: Vector
    upper: Vector
    q: Vector | None = None
    is_correction: bool = False  # its sizes are known to be near 1, and its value is of no interest

    def gradient(self, x: Vector) -> Vector:
        return self.c if self.q is None else self.c + self.q * x

    def clip(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.lower), self.upper)


class Errors(NamedTuple):
    primal: float
    dual: float
    gap: float

    @property
    def worst(self) -> float:
        return np.inf if math.isnan(sum(self)) else max(self)


def measure(
    problem: BoxProblem,
    x: Vector,
    y: Vector,
    primal: Vector,
    dual: Vector,
    slackness: float = 0.0,
    outside: float = 0.0,
) -> Errors:
    """Relative errors from the residuals, the complementary products, and how far x is out of its box.

    They steer the methods. The verdict is made elsewhere, on the user's problem.
    """
    floor, gap = (1.0, slackness) if problem.is_correction else (_FLOOR, slackness + abs(y @ primal) + abs(x @ dual))
    sizes, costs = abs(x), abs(problem.gradient(x))
    return Errors(
        float(max(largest(primal), outside) / (floor + sizes.max(initial=0.0))),
        float(largest(dual / (costs + (floor + largest(y))))),
        float(gap / (floor + costs @ sizes)),
    )


class State(Enum):
    """What the core makes of an iterate."""

    UNDER_WAY = auto()
    CONVERGED = auto()  # worth verifying
    STALLED = auto()  # no progress of late: the problem may have no solution
    EXHAUSTED = auto()  # the best of a method that can do no more


class Iterate(NamedTuple):
    x: Vector
    y: Vector
    errors: Errors
    state: State = State.UNDER_WAY

    @property
    def error(self) -> float:
        return self.errors.worst
