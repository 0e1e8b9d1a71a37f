"""The parameters of the augmented Lagrangian in a round, and how they change from one round to the next."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from glenewton.solvers.arrays import Vector

SOLVE_TOLERANCE = 1e-4  # the relative residual of a step's linear system
_GROWTHS = ((4, 5.0), (10, 2.5), (25, 1.5), (np.inf, 1.2))  # of beta, after a round of at most so many steps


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
    least_growth: float = 1.0
    least_delta: float = 1e-12
    smoothing: float = 0.0  # the reach of the secants in D, as a share of the gradient
    splits: bool = False  # whether steps may take a length for each group of rows, as in `null_steps`
    damping: float = 0.0  # this share of the gradient adds to delta, in the Hessian alone (Levenberg and Marquardt)
    inner_tolerance: float = 0.0  # a round may end at a gradient of this share of the move of x
    solve_tolerance: float = SOLVE_TOLERANCE  # for the system of a step that is still far from meeting the rows

    def after(self, steps: int) -> Penalty:
        """The next round's constants: the easier this one was, the bolder."""
        growth = self.leap if steps <= 1 else next(growth for most, growth in _GROWTHS if steps <= most)
        growth = max(growth, self.least_growth)
        beta = min(self.beta * growth, max(self.beta, self.greatest_beta)) if self.adapts_beta else self.beta
        delta = max(self.delta / growth**2, min(self.delta, self.least_delta)) if self.proximal else self.delta
        return replace(self, beta=beta, delta=delta)
