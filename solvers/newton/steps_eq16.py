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
_GROWTHS = ((4, 5.0), (10, 2.5), (25, 1.5), (np.inf, 1.2))  # of beta, after a round of at most so many steps
_INEXACTNESS = 0.1  # a proximal round may end at a gradient of this share of its own move
_SOLVE_TOLERANCE = 1e-4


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
    smoothing: float = 0.0  # the reach of the secants in D, as a share of the gradient

    def after(self, steps: int) -> "Penalty":
        """The next round's constants: the easier this one was, the bolder."""
        growth = self.leap if steps <= 1 else next(growth for most, growth in _GROWTHS if steps <= most)
        beta = min(self.beta * growth, max(self.beta, self.greatest_beta)) if self.adapts_beta else self.beta
        delta = max(self.delta / growth**2, min(self.delta, _LEAST_DELTA)) if self.proximal else self.delta
        return replace(self, beta=beta, delta=delta)


class Round(NamedTuple):
    x: Vector
    y: Vector
    errors: Errors
    steps: int
    penalty: Penalty


def _active(problem: BoxProblem, z: Vector, x: Vector, reach: float) -> Vector:
    """The D of (16): 1 inside the box and 0 outside; or there the slope of the secant to a point `reach` inside.

    Where the active columns leave the matrix singular, a plain step runs into the first breakpoint of one such place.
    With the secants, each place moves towards its own nearest breakpoint at once.
    """
    return (problem.lower < problem.upper) * (reach / (reach + abs(z - x)) if reach else z == x)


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
        enough = _INEXACTNESS * max(pull * largest(p), largest(x - x_k) / beta) if penalty.proximal else 0.0
        settled = size <= max(enough, _ROUNDING * largest(x)) or (on_last_piece and size > previous / 2)
        if taken >= steps or not size > 0 or (taken and settled):
            return Round(x, y, errors, taken, penalty)

        monitor.begin_step("newton", *errors)
        normal.set_weights(
            w * _active(problem, z, x, penalty.smoothing * size if taken and not on_last_piece else 0.0), delta
        )
        direction, image, _ = normal.solve(gradient, _SOLVE_TOLERANCE)
        slope, curvature = float(gradient @ direction), pull * float(direction @ direction)
        t, crossings = exact_step(problem, z, w, image, slope, curvature)
        z += t * w * image
        p += t * direction
        taken, on_last_piece, previous = taken + 1, crossings == 0, size
