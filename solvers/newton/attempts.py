"""Newton rounds that go on only while they are cheaper than interior steps would be.

An attempt outlives its problem: when columns enter or leave a working set, it goes on with the same constants. Its
work is counted in interior steps of the problem in hand.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.linalg.costs import SOLVE_OVERHEAD
from glenewton.solvers.newton.hot_start import HOT_DELTA, Misfit, misfit, refit
from glenewton.solvers.newton.rounds_eq14_15 import NEARLY_SOLVED, rounds, watched
from glenewton.solvers.newton.steps_eq16 import Maximizer, Penalty, Round
from glenewton.solvers.norms import norm
from glenewton.solvers.problem import Iterate, State

_MOST_STEPS = 1000
_FEW_STEPS = 30  # of a round that gains so much that another is cheaper than polishing

# From an earlier optimum.
_HOLDS = 1e-14  # the error at which the old active set is still the right one
_PASSES_PER_VIOLATION = 2.5  # about what it takes to mend one
_HOT_MOVE = 10.0  # the first beta moves the worst priced variable this far
_HOT_GROWTH, _HOT_LEAP = 5.0, 50.0  # of beta: at the least, and after a round of one step
_SHARE, _SHARE_IF_POOR, _POOR_MISFIT = 0.35, 0.2, 0.03
_TRIAL_STEPS, _TOGETHER = 2, 0.3  # in which this share of too many violations must be mended
_UNMET_ROUNDS = 3  # that leave the rows unmet, as when there is no solution

# From nothing. Beta is in units of x over the reduced costs.
_FIRST_BETA, _LAST_BETA = 30.0, 3e4
_GROWTH, _OPEN_GROWTH = 10.0, 3.0  # of beta; and while columns are still entering
_HARD_GROWTH = 3.0
_FIRST_PULL = 1e-2  # beta delta, which falls by `_GROWTH` in each round
_DAMPING, _ROUGH_SOLVE = 1e-3, 0.03  # as in `Penalty`
_ROUND_STEPS, _OPEN_ROUND_STEPS = 30, 5
_EXACT_ROUNDS = 1e-8  # the error from which rounds are solved exactly
_FIRST_WORK, _WORK_PER_DIGIT = 2.0, 1.0  # what the rounds may cost
_ACTIVE_COLUMNS = 3  # for each row, as a guess
_MOST_OVERLAP = 0.8  # of a row with the others together, beside its own norm


def has_orthogonal_rows(A: BlockMatrix) -> bool:
    """Whether A A' is nearly diagonal, as it is for entries of random sign. Rough rounds converge fast only then."""
    squares = A.gram_diagonal(np.ones(A.shape[1]))
    factors = np.where(squares > 0, squares, np.inf) ** -0.5
    overlaps = factors * A.times(A.transposed_times(factors)) - (squares > 0)
    return bool(norm(overlaps) < _MOST_OVERLAP * math.sqrt(np.count_nonzero(squares)))


class Attempt:
    """`is_open` says that more columns may enter, so that a round is not worth solving well."""

    def __init__(self) -> None:
        self.is_open = self.is_over = False
        self._spent = 0.0

    def iterates(self, maximizer: Maximizer, start: tuple[Vector, Vector] | None, close: float) -> Iterator[Iterate]:
        """They end when the attempt is over."""
        normal, work = maximizer.normal, maximizer.normal.work
        self._limit(maximizer)
        for iterate in self._iterates(maximizer, start, close):
            self._spent, work = self._spent + (normal.work - work) / normal.step_cost, normal.work
            yield iterate
            if not self._limit(maximizer):
                break
        self.is_over = True

    def _limit(self, maximizer: Maximizer) -> bool:
        left = self._budget() - self._spent
        maximizer.most_work = maximizer.normal.work + left * maximizer.normal.step_cost
        return left > 0

    def _budget(self) -> float:
        raise NotImplementedError

    def _iterates(self, maximizer: Maximizer, start: tuple[Vector, Vector] | None, close: float) -> Iterator[Iterate]:
        raise NotImplementedError


class FromOptimum(Attempt):
    """From that of a similar problem. A step mends about one violation, and mostly updates the factor.

    It may take a share of the work of a cold solve of `cold_steps`; a smaller one if, after a failure, its start would
    not help interior steps either.
    """

    def __init__(self, cold_steps: float) -> None:
        super().__init__()
        self._cold_steps, self._most = cold_steps, math.inf
        self.misfit = Misfit(0.0, 0.0)  # of its first start

    @property
    def start_was_poor(self) -> bool:
        return max(self.misfit) > _POOR_MISFIT

    def _budget(self) -> float:
        return self._most

    def _iterates(self, maximizer: Maximizer, start: tuple[Vector, Vector] | None, close: float) -> Iterator[Iterate]:
        assert start is not None
        normal = maximizer.normal
        if self._most == math.inf:
            self.misfit = misfit(maximizer, *start)
            share = _SHARE_IF_POOR if self.start_was_poor else _SHARE
            self._most = share * (self._cold_steps + SOLVE_OVERHEAD / normal.step_cost)
        first = refit(maximizer, *start)
        yield Iterate(*first[:3], State.CONVERGED if first.errors.worst <= _HOLDS else State.UNDER_WAY)
        beta = min(max(_HOT_MOVE / (first.mispricing or 1e-300), 1.0), Penalty.greatest_beta)
        penalty = Penalty(beta, HOT_DELTA, leap=_HOT_LEAP, least_growth=_HOT_GROWTH, least_delta=HOT_DELTA, splits=True)
        x, y, affordable = (
            first.x,
            first.y,
            (maximizer.most_work - normal.work) / (_PASSES_PER_VIOLATION * normal.pass_cost),
        )
        if first.violations > affordable:  # one at a time; but they may be far apart, and be mended together
            x, y, *_ = maximizer.maximize(x, y, penalty, _TRIAL_STEPS)
            if maximizer.entered_together < _TOGETHER * first.violations:
                return
        unmet = 0
        for iterate in watched(
            rounds(maximizer, x, y, penalty, _MOST_STEPS), close, _MOST_STEPS, True, few_steps=_FEW_STEPS
        ):
            yield iterate
            if (unmet := unmet + 1 if iterate.errors.primal > NEARLY_SOLVED else 0) >= _UNMET_ROUNDS:
                return


class FromNothing(Attempt):
    """Few, rough rounds with a fast-growing beta. They suit problems like the paper's, whose active columns are many
    more than the rows. `patience` multiplies the work that they may take."""

    def __init__(self, patience: float) -> None:
        super().__init__()
        self._patience, self._error = patience, 1.0
        self._unit, self._beta, self._pull = math.nan, _FIRST_BETA, _FIRST_PULL

    def _budget(self) -> float:
        return self._patience * (_FIRST_WORK - _WORK_PER_DIGIT * math.log10(self._error))

    def _iterates(self, maximizer: Maximizer, start: tuple[Vector, Vector] | None, close: float) -> Iterator[Iterate]:
        problem, normal = maximizer.problem, maximizer.normal
        with normal.truncating(_ACTIVE_COLUMNS * problem.b.size):
            x, y = start or (problem.clip(np.zeros(problem.c.size)), self._first_duals(maximizer))
            yield from watched(self._rounds(maximizer, x, y), close, _MOST_STEPS, True, few_steps=_FEW_STEPS)

    def _first_duals(self, maximizer: Maximizer) -> Vector:
        """Those with the least reduced costs, whose size gives beta its unit."""
        problem, normal = maximizer.problem, maximizer.normal
        movable = (problem.lower < problem.upper).astype(float)
        normal.set_weights(movable, 1e-6)
        y, image, _ = normal.solve(problem.A.times(movable * problem.c), _ROUGH_SOLVE / 10)
        self._unit = max(norm(movable * (problem.c - image)) / math.sqrt(movable.sum() or 1.0), 1e-6)
        return y

    def _rounds(self, maximizer: Maximizer, x: Vector, y: Vector) -> Iterator[Round]:
        while True:
            penalty = Penalty(self._beta / self._unit, max(self._pull / self._beta, Penalty.least_delta))
            laxity = 1 / math.sqrt(self._beta) if self._error > _EXACT_ROUNDS else 0.0
            penalty = replace(penalty, damping=_DAMPING, laxity=laxity, solve_tolerance=_ROUGH_SOLVE)
            result = maximizer.maximize(x, y, penalty, _OPEN_ROUND_STEPS if self.is_open else _ROUND_STEPS)
            x, y, self._error = result.x, result.y, max(min(self._error, result.errors.worst), 1e-16)
            growth = _OPEN_GROWTH if self.is_open else _GROWTH if result.steps < _ROUND_STEPS / 3 else _HARD_GROWTH
            self._beta, self._pull = min(self._beta * growth, _LAST_BETA), self._pull / _GROWTH
            yield result
