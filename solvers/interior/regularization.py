"""The proximal terms of an interior step, which keep A D A' + delta I definite and its weights finite."""

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.interior.directions import Direction, Linearization
from glenewton.solvers.norms import largest, median_size, norm, typical_size

# Each term acts as this many barriers, of a bound that is as far away as the iterate is large. So it fades with mu,
_PRIMAL_BARRIERS, _DUAL_BARRIERS = 1e-2, 1e-4
_LEAST_PRIMAL, _LEAST_DUAL = 1e-14, 1e-10  # down to these, in units of the sizes of x and y
_LEAST_SIZE = 1e-3
_OUTLIER = 30.0  # times the median dual

_SPOILT = 10.0  # times the miss that a step can afford,
_HARMLESS_MISS = 1e-13  # unless that is below this share of the size of x
_WEIGHT_CUT, _NEXT_CUT = 1e4, 1e3  # how far the largest weights may then fall, the first time and later
_MOST_ADDED = 1e-5  # to an inverse weight
_MOVES, _REACH_DECAY = 10.0, 0.03  # a variable's reach is this many of its last move, or this share of its last reach


class Regularization:
    """Rounding in the largest weights blurs A D A' for the smallest. Once that spoils a step, each variable gets a
    barrier only as far away as it has lately moved. That lowers the weights of settled ones, and hardly slows them.
    """

    def __init__(self) -> None:
        self._most_added = 0.0  # to the inverse weight of a settled variable
        self._reach: Vector | float = np.inf

    def terms(self, x: Vector, y: Vector, mu: float) -> tuple[Vector, float]:
        """What adds to the inverse weight of each variable, and delta."""
        x_size, y_size = 1 + abs(x), _LEAST_SIZE + min(typical_size(y), _OUTLIER * median_size(y))
        primal = np.maximum(_PRIMAL_BARRIERS * mu / x_size, _LEAST_PRIMAL * y_size) / x_size
        self._reach = np.minimum(self._reach, x_size) if self._most_added else x_size
        if self._most_added:
            primal = np.maximum(primal, np.minimum(_PRIMAL_BARRIERS * mu / self._reach**2, self._most_added))
        least = _LEAST_DUAL * min(1.0, typical_size(x) + _LEAST_SIZE)
        return primal, max(_DUAL_BARRIERS * mu / y_size, least) / y_size

    def learn(self, system: Linearization, step: Direction) -> bool:
        """Whether the step is spoilt, and should be taken again with the terms that have now grown."""
        harmless = max(norm(system.primal), _HARMLESS_MISS * typical_size(system.point.x))
        spoilt = step.miss > max(_SPOILT * system.accuracy, harmless) and self._most_added < _MOST_ADDED
        if spoilt:
            self._most_added = max(_WEIGHT_CUT / largest(system.d), _NEXT_CUT * self._most_added)
        if self._most_added:
            self._reach = np.maximum(_MOVES * abs(step.dx), _REACH_DECAY * self._reach)
        return spoilt
