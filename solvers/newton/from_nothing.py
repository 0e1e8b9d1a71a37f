"""Few, rough rounds with a fast-growing beta, from a cold start.

They suit problems like the paper's, whose active columns are well conditioned and many more than the rows.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.newton.attempt import Attempt, Start, as_iterates
from glenewton.solvers.newton.penalty import Penalty
from glenewton.solvers.newton.steps_eq16 import Maximizer, Round
from glenewton.solvers.problem import Iterate
from glenewton.solvers.tolerances import EPSILON
from glenewton.solvers.vectors import length

_FIRST_BETA, _USUAL_BETA, _GREATEST_BETA = 30.0, 1e4, 3e4  # in units of x over the reduced costs
_GOOD_GAIN = 10.0  # after a round that gains this much, beta stops at the usual one
_GROWTH, _HARD_GROWTH, _OPEN_GROWTH = 10.0, 3.0, 3.0  # of beta; after a long round; while columns are entering
_FIRST_BETA_DELTA = 1e-2  # their product, which falls by `_GROWTH` in each round
_DAMPING, _ROUGH_SOLVE = 3e-4, 0.03  # as in `Penalty`
_ROUND_STEPS, _OPEN_ROUND_STEPS = 30, 5
_EXACT_ROUNDS = 1e-8  # the error from which rounds are solved exactly
_FIRST_WORK, _WORK_PER_DIGIT = 2.0, 1.0  # what the rounds may cost
_FITTING_DELTA, _LEAST_UNIT = 1e-6, 1e-6  # for the first duals, and for the reduced costs that they leave
_ACTIVE_COLUMNS = 3  # for each row, as a guess
_MOST_OVERLAP = 0.8  # of a row with the others together, beside its own norm


def has_orthogonal_rows(A: BlockMatrix) -> bool:
    """Whether A A' is nearly diagonal, as it is for entries of random sign. Rough rounds converge fast only then."""
    squares = A.gram_diagonal(np.ones(A.shape[1]))
    factors = np.where(squares > 0, squares, np.inf) ** -0.5
    overlaps = factors * A.times(A.transposed_times(factors)) - (squares > 0)
    return bool(length(overlaps) < _MOST_OVERLAP * math.sqrt(np.count_nonzero(squares)))


class FromNothing(Attempt):
    """`patience` multiplies the work that it may take, which grows with the digits that it has gained."""

    def __init__(self, patience: float) -> None:
        super().__init__()
        self._patience, self._error = patience, 1.0
        self._unit, self._beta, self._beta_delta = math.nan, _FIRST_BETA, _FIRST_BETA_DELTA

    def _budget(self) -> float:
        return self._patience * (_FIRST_WORK - _WORK_PER_DIGIT * math.log10(self._error))

    def _iterates(self, maximizer: Maximizer, start: Start, close: float) -> Iterator[Iterate]:
        problem, normal = maximizer.problem, maximizer.normal
        with normal.truncating(_ACTIVE_COLUMNS * problem.b.size):
            x, y = start or (problem.clip(np.zeros(problem.c.size)), self._first_duals(maximizer))
            yield from as_iterates(self._rounds(maximizer, x, y), close)

    def _first_duals(self, maximizer: Maximizer) -> Vector:
        """Those with the least reduced costs, whose size gives beta its unit."""
        problem, normal = maximizer.problem, maximizer.normal
        movable = (problem.lower < problem.upper).astype(float)
        normal.set_weights(movable, _FITTING_DELTA)
        y, image, _ = normal.solve(problem.A.times(movable * problem.c), _ROUGH_SOLVE / 10)
        self._unit = max(length(movable * (problem.c - image)) / math.sqrt(movable.sum() or 1.0), _LEAST_UNIT)
        return y

    def _rounds(self, maximizer: Maximizer, x: Vector, y: Vector) -> Iterator[Round]:
        while True:
            penalty = Penalty(self._beta / self._unit, max(self._beta_delta / self._beta, Penalty.least_delta))
            inner_tolerance = 1 / math.sqrt(self._beta) if self._error > _EXACT_ROUNDS else 0.0
            penalty = replace(penalty, damping=_DAMPING, inner_tolerance=inner_tolerance, solve_tolerance=_ROUGH_SOLVE)
            result = maximizer.maximize(x, y, penalty, _OPEN_ROUND_STEPS if self.is_open else _ROUND_STEPS)
            most = _USUAL_BETA if result.errors.worst < self._error / _GOOD_GAIN else _GREATEST_BETA
            x, y, self._error = result.x, result.y, max(min(self._error, result.errors.worst), EPSILON)
            growth = _OPEN_GROWTH if self.is_open else _GROWTH if result.steps < _ROUND_STEPS / 3 else _HARD_GROWTH
            self._beta, self._beta_delta = max(self._beta, min(self._beta * growth, most)), self._beta_delta / _GROWTH
            yield result
