"""The variables u that a round has for the columns which Q couples; `steps_eq16` gives their place in S.

Here Q is its block for those columns. Vectors have an entry for every column, which is 0 for the others.
"""

from __future__ import annotations

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.coupling import add_coupling
from glenewton.solvers.linalg.kkt import eliminate
from glenewton.solvers.linalg.normal_equations import NormalEquations, solve
from glenewton.solvers.problem import BoxProblem
from glenewton.solvers.runtime.jit import Out, Record, kernel


class Coupled(Record):
    u: Out  # less x_k
    du: Out
    lag: Out  # x - u
    h: Out  # beta Q (x - u)
    bend: Out  # beta Q du
    kept: Out  # the share of its weight that a column keeps beside its own curvature
    size_of_h: float  # in units of x
    slope: float  # what du adds to the slope of S, and to its curvature
    curvature: float

    def __init__(self, n: int) -> None:
        super().__init__(**{name: np.zeros(n) for name in ("u", "du", "lag", "h", "bend", "kept")})


NONE_COUPLED = Coupled(0)  # problems without coupled columns share it, as its numbers then stay 0


@kernel
def _times(problem: BoxProblem, beta: float, v: Vector, out: Out) -> None:
    for j in problem.coupling.columns:
        out[j] = beta * problem.q[j] * v[j]
    add_coupling(problem.coupling, beta, v, out)


@kernel
def evaluate_coupled(
    own: Coupled, problem: BoxProblem, beta: float, x: Vector, x_k: Vector, w: Vector, dual: Out
) -> None:
    """Set the gradient h, and add to the dual residual what comes from having Qu in place of Qx."""
    for j in problem.coupling.columns:
        own.lag[j] = (x[j] - x_k[j]) - own.u[j]
    _times(problem, beta, own.lag, own.h)
    own.size_of_h = 0.0
    for j in problem.coupling.columns:
        dual[j] -= own.h[j] / beta
        own.size_of_h = max(own.size_of_h, abs(own.h[j]) / (1 / w[j] + beta * problem.q[j]))


@kernel
def weigh_coupled(own: Coupled, problem: BoxProblem, beta: float, d: Out) -> None:
    """Put the diagonal of Q into the weights, as `kkt` expects."""
    for j in problem.coupling.columns:
        own.kept[j] = 1 / (1 + beta * problem.q[j] * d[j])
        d[j] *= own.kept[j]


@kernel
def coupled_direction(
    own: Coupled, problem: BoxProblem, normal: NormalEquations, gradient: Vector, tolerance: float, dp: Out, image: Out
) -> None:
    """The Newton direction in p and u, with du = dx + x - u; and its image A'dp - beta Q du, which moves z.

    The two terms of that image nearly cancel in a column with a weight, so there it is taken from dx.
    """
    d, beta = normal.gram.d, normal.gram.product.corner.scale
    eliminate(normal, problem.A, 1.0, gradient, own.h, image)
    solve(normal, normal.rhs, tolerance, dp, image)
    for j in problem.coupling.columns:
        own.du[j] = d[j] * (image[j] - own.h[j]) + own.lag[j]
    _times(problem, beta, own.du, own.bend)
    slope = curvature = 0.0
    for j in problem.coupling.columns:
        image[j] = own.kept[j] * (image[j] - own.h[j]) if d[j] else image[j] - own.bend[j]
        slope, curvature = slope + own.h[j] * own.du[j], curvature + own.du[j] * own.bend[j]
    own.slope, own.curvature = slope, max(curvature, 0.0)
