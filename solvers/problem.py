"""The problem that the core solves, and what it reports about a point."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.blocks import BlockMatrix
from glenewton.solvers.tune import T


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

    def gradient(self, x: Vector) -> Vector:
        return self.c if self.q is None else self.c + self.q * x

    def clip(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.lower), self.upper)


class Errors(NamedTuple):
    primal: float
    dual: float
    gap: float


def largest(values: Vector) -> float:
    return abs(values).max(initial=0.0)


def norm(values: Vector) -> float:
    return np.sqrt(values @ values)


def typical(values: Vector) -> float:
    """The size of the entries that matter: their mean, weighted by their size. Zeros do not count."""
    total = abs(values).sum()
    return values @ values / total if total else 0.0


def middling(values: Vector) -> float:
    """The median size of the entries that are more than noise. A few huge ones do not move it."""
    sizes = abs(values)
    sizes = sizes[sizes > 1e-9 * typical(values)]
    return np.partition(sizes, sizes.size // 2)[sizes.size // 2] if sizes.size else 0.0


def measure(problem: BoxProblem, x: Vector, y: Vector, primal: Vector, dual: Vector, slackness: float = 0.0) -> Errors:
    """Relative errors from the residuals. They steer the methods; the verdict is made elsewhere, on the user's problem."""
    gap = slackness + abs(y @ primal) + abs(x @ dual)
    sizes, costs = abs(x), abs(problem.gradient(x))
    floor = T("floor", 1e-4)
    return Errors(
        float(largest(primal) / (floor + sizes.max(initial=0.0))),
        float(largest(dual / (costs + (floor + largest(y))))),
        float(gap / (floor + costs @ sizes)),
    )


class State(Enum):
    """What the core makes of an iterate."""

    UNDER_WAY = auto()
    CONVERGED = auto()  # worth verifying
    STALLED = auto()  # no progress of late: the problem may have no solution


class Iterate(NamedTuple):
    x: Vector
    y: Vector
    errors: Errors
    state: State = State.UNDER_WAY

    @property
    def error(self) -> float:
        return max(self.errors)
