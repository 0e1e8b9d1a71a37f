"""Newton rounds that go on only while they are cheaper than interior steps would be.

An attempt outlives its problem: when columns enter or leave a working set, it goes on from the same point. Its work is
counted in interior steps of the problem in hand.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import TypeAlias

from glenewton.solvers.arrays import Vector
from glenewton.solvers.newton.rounds_eq14_15 import watched
from glenewton.solvers.newton.steps_eq16 import Maximizer, Round
from glenewton.solvers.problem import Iterate

MOST_STEPS = 1000  # the budget nearly always ends an attempt sooner
_FEW_STEPS = 30  # of a round that gains so much that another is cheaper than polishing

Start: TypeAlias = tuple[Vector, Vector] | None


def as_iterates(results: Iterable[Round], close: float) -> Iterator[Iterate]:
    return watched(results, close, MOST_STEPS, has_successor=True, few_steps=_FEW_STEPS)


class Attempt(ABC):
    """`is_open` says that more columns may enter, so that a round is not worth solving well."""

    def __init__(self) -> None:
        self.is_open = self.is_over = False
        self._spent = 0.0

    def iterates(self, maximizer: Maximizer, start: Start, close: float) -> Iterator[Iterate]:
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

    @abstractmethod
    def _budget(self) -> float:
        """The work that it may take in all."""

    @abstractmethod
    def _iterates(self, maximizer: Maximizer, start: Start, close: float) -> Iterator[Iterate]: ...
