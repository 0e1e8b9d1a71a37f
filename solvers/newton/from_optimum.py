"""Newton steps from the optimum of a similar problem, as in LP DASA (Davis and Hager, 2008)."""

import math
from collections.abc import Iterator

import numpy as np

from glenewton.solvers.linalg.costs import SOLVE_OVERHEAD
from glenewton.solvers.newton.attempt import MOST_STEPS, Attempt, Start, as_iterates
from glenewton.solvers.newton.penalty import Penalty
from glenewton.solvers.newton.refitting import HOT_DELTA, Misfit, misfit, refit
from glenewton.solvers.newton.rounds_eq14_15 import rounds
from glenewton.solvers.newton.steps_eq16 import Maximizer
from glenewton.solvers.problem import Iterate, State

_SHARE, _SHARE_IF_POOR, _SHARE_IF_PROMISING = 0.35, 0.2, 0.8  # of the work of a cold solve
_PROMISING = 1e-5  # the error after a round, from which few steps are left
_POOR_MISFIT = 0.03
_HOLDS = 1e-14  # the error at which the old active set is still the right one
_FIRST_MOVE = 10.0  # the first beta moves the worst priced variable this far
_LEAST_GROWTH, _LEAP = 5.0, 50.0  # as in `Penalty`
_PASSES_PER_VIOLATION = 2.5  # about what it takes to mend one
_CURVED = 0.25  # with squares in the costs of this share of the variables, a step mends many violations
_TRIAL_STEPS, _TOGETHER = 2, 0.3  # in which this share of too many violations must be mended


class FromOptimum(Attempt):
    """A step mends about one violation, and mostly updates the factor.

    It may take a share of the work of a cold solve of `cold_steps`; a smaller one if, after a failure, its start would
    not help interior steps either; and a larger one once it is likely to succeed.
    """

    def __init__(self, cold_steps: float) -> None:
        super().__init__()
        self._cold_steps, self._cold_work, self._share = cold_steps, math.inf, _SHARE
        self.misfit = Misfit(0.0, 0.0)  # of its first start

    @property
    def start_was_poor(self) -> bool:
        return max(self.misfit) > _POOR_MISFIT

    def _budget(self) -> float:
        return self._share * self._cold_work

    def _iterates(self, maximizer: Maximizer, start: Start, close: float) -> Iterator[Iterate]:
        assert start is not None
        normal = maximizer.normal
        if self._cold_work == math.inf:
            self.misfit = misfit(maximizer, *start)
            self._share = _SHARE_IF_POOR if self.start_was_poor else _SHARE
            self._cold_work = self._cold_steps + SOLVE_OVERHEAD / normal.step_cost
        first = refit(maximizer, *start)
        yield Iterate(*first[:3], State.CONVERGED if first.errors.worst <= _HOLDS else State.UNDER_WAY)
        beta = min(max(_FIRST_MOVE / (first.mispricing or 1e-300), 1.0), Penalty.greatest_beta)
        penalty = Penalty(beta, HOT_DELTA, leap=_LEAP, least_growth=_LEAST_GROWTH, least_delta=HOT_DELTA, splits=True)
        x, y = first.x, first.y
        is_curved = np.count_nonzero(maximizer.problem.q) > _CURVED * x.size
        if is_curved or normal.work + first.violations * _PASSES_PER_VIOLATION * normal.pass_cost > maximizer.most_work:
            if not is_curved:
                x, y, *_ = maximizer.maximize(x, y, penalty, _TRIAL_STEPS)  # they may lie apart, and be mended together
                if maximizer.entered_together < _TOGETHER * first.violations:
                    return
            if not self.start_was_poor:
                self._share = _SHARE_IF_PROMISING
                self._limit(maximizer)
        for iterate in as_iterates(rounds(maximizer, x, y, penalty, MOST_STEPS), close):
            if iterate.error <= _PROMISING:
                self._share = _SHARE_IF_PROMISING
            yield iterate
