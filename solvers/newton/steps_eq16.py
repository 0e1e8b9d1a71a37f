"""The generalised Newton method (16), which maximises the function S of one round.

    S(p) = b'p - |(x_k + A'p - beta c)+|^2 / 2

Clipping to the box takes the place of ( )+. The duals are y = p / beta.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.linalg.normal_equations import NormalEquations
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.newton.line_search import exact_step
from glenewton.solvers.norms import largest
from glenewton.solvers.problem import BoxProblem, Errors, measure

_ROUNDING = np.finfo(float).eps
_LEAST_DELTA = 1e-12


@dataclass(frozen=True)
class Penalty:
    """The constants of a round.

    With `proximal`, delta also enters S, as -delta |p - p_k|^2 / 2, so that S has a maximum whatever the data. Without
    it, delta only corrects the Hessian, as in the paper, and each round is solved exactly. `metric` gives each variable
    its own share of beta, which amounts to scaling the columns.
    """

    beta: float
    delta: float
    proximal: bool = True
    adapts_beta: bool = True
    metric: Vector | float = 1.0
    greatest_beta: float = 1e6
    leap: float = 5.0  # the growth of beta after a round of one step

    def after(self, steps: int) -> "Penalty":
        """The next round's constants: the easier this one was, the bolder."""
        growth = self.leap if steps <= 1 else 5.0 if steps <= 4 else 2.5 if steps <= 10 else 1.5 if steps <= 25 else 1.2
        beta = min(self.beta * growth, max(self.beta, self.greatest_beta)) if self.adapts_beta else self.beta
        delta = max(self.delta / growth**2, min(self.delta, _LEAST_DELTA)) if self.proximal else self.delta
        return replace(self, beta=beta, delta=delta)


class Round(NamedTuple):
    x: Vector
    y: Vector
    errors: Errors
    steps: int
    penalty: Penalty


def maximize(
    problem: BoxProblem,
    normal: NormalEquations,
    monitor: Monitor,
    x_k: Vector,
    y_k: Vector,
    penalty: Penalty,
    steps: int,
) -> Round:
    """One round, of at most this many Newton steps."""
    A, beta, delta = problem.A, penalty.beta, penalty.delta
    pull = delta if penalty.proximal else 0.0
    w = np.full(x_k.size, penalty.metric) if problem.q is None else 1 / (1 / penalty.metric + beta * problem.q)
    # z is updated rather than recomputed, so that rounding in beta (A'y - c) acts as a fixed, tiny change of c.
    z = x_k + beta * w * (A.transposed_times(y_k) - problem.gradient(x_k))
    p = np.zeros(y_k.size)  # the change of p in this round
    taken, on_last_piece, previous = 0, False, np.inf
    while True:
        x, y = problem.clip(z), y_k + p / beta
        residual = problem.b - A.times(x)
        errors = measure(problem, x, y, residual, (x - x_k) / (beta * penalty.metric))
        gradient = residual - pull * p
        size = largest(gradient)
        enough = 0.1 * max(pull * largest(p), largest(x - x_k) / beta) if penalty.proximal else 0.0
        settled = size <= max(enough, _ROUNDING * largest(x)) or (on_last_piece and size > previous / 2)
        if taken >= steps or not size > 0 or (taken and settled):
            return Round(x, y, errors, taken, penalty)

        monitor.begin_step("newton", *errors)
        normal.set_weights(w * ((problem.lower <= z) & (z <= problem.upper) & (problem.lower < problem.upper)), delta)
        direction, image, _ = normal.solve(gradient, 1e-4)
        slope, curvature = float(gradient @ direction), pull * float(direction @ direction)
        t, crossings = exact_step(problem, z, w, image, slope, curvature)
        z += t * w * image
        p += t * direction
        taken, on_last_piece, previous = taken + 1, crossings == 0, size
