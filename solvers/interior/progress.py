"""Whether the interior steps still gain anything.

Once the errors are at the level of rounding, mu can still fall by many digits, and each digit tells more of the active
bounds from the others. So among accurate points it is mu that counts. And while the duals still grow towards an
optimum far above their start, as the price of a tight budget does, the errors need not fall.
"""

from glenewton.solvers.interior.predictor_corrector import Central
from glenewton.solvers.norms import largest
from glenewton.solvers.tolerances import NEARLY_SOLVED

_ACCURATE = 1e-8  # a relative error of the scaled problem
_GAIN, _GAIN_OF_MU = 0.8, 0.5  # a fall to this share of the record is progress,
_MATTERS = 1e-3  # unless the record of that error was already below this share of the worst error,
_LEAST_MU = 1e-24  # or mu is below this, where a slack and its multiplier cannot both exceed 1e-12
_GROWTH, _DIVERGED = 2.0, 1e9  # of the largest dual: a rise by this factor is progress, up to this size
_SETBACK = 100.0  # times the least error: the most that a smaller mu makes up for
_PATIENCE, _PATIENCE_WHEN_ACCURATE = 30, 10  # steps without progress that end the method


class Progress:
    """The `best` point so far, and the number of `idle` steps since the last progress."""

    def __init__(self, first: Central) -> None:
        self.best, self.idle = first, 0
        self._records, self._least_mu, self._least_error = list(first.errors[:3]), first.mu, first.errors.worst
        self._size = largest(first.y)

    def note(self, point: Central) -> None:
        error, self.idle = point.errors.worst, self.idle + 1
        is_deeper = error < min(_ACCURATE, _SETBACK * self._least_error) and point.mu <= self.best.mu
        if error <= self._least_error or is_deeper:
            self.best, self._least_error = point, min(error, self._least_error)
        if error < _ACCURATE and _LEAST_MU < point.mu < _GAIN_OF_MU * self._least_mu:
            self._least_mu, self.idle = point.mu, 0
        if error > NEARLY_SOLVED and _GROWTH * self._size < (size := largest(point.y)) < _DIVERGED:
            self._size, self.idle = size, 0
        for k, record in enumerate(self._records):
            if point.errors[k] < _GAIN * record and record > max(_MATTERS * min(error, 1.0), _ACCURATE):
                self._records[k], self.idle = point.errors[k], 0

    @property
    def has_ended(self) -> bool:
        return self.idle >= (_PATIENCE_WHEN_ACCURATE if self._least_error < _ACCURATE else _PATIENCE)
