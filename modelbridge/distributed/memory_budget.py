"""How a memory limit is divided. Kept blocks get what is left by the things that no solve can do without: the working
set, its factorisation, the block in hand and the answer.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from glenewton.feedback.log_routing import logger
from glenewton.solvers.columns.loading import Profile
from glenewton.solvers.columns.pricing import Selection
from glenewton.solvers.columns.store import ColumnStore
from glenewton.solvers.runtime.memory import size_text

R = TypeVar("R")

ANSWER_BYTES = 24  # for each column: x, and the reduced costs in pieces and joined
_UNCOUNTED = 32e6  # what a solve takes beyond any limit, as the interpreter does
_COPIES = 6  # of a working column: as selected, joined, made elastic, scaled, given slacks, and in temporaries
_STATE_BYTES = 400  # the core's vectors, for each working column
_GRAM_COPIES = 4  # A D A' as it is summed on threads, and its factor
_FILL = 40  # entries of that factor, in units of m times the squared length of a column
_INTAKE = 0.08  # of the usual size of a working set: more than one pass brings in
_BLOCKS_IN_HAND = 4  # one block, with what its loader and a task need beside it


def usual_columns(rows: int) -> int:
    """A size that few working sets outgrow."""
    return 250 * rows + 50_000


@dataclass
class Budget:
    """Estimates, in bytes. Until every block is counted, those seen stand for the rest."""

    limit: float
    available: float  # on the machine
    blocks: int
    keeps_blocks: bool  # in this process
    counted: int = 0
    rows: int = 0
    columns: int = 0
    nbytes: int = 0
    largest: int = 0
    taken: int = 0  # columns copied out of the blocks, which bounds the working set
    warned: bool = False

    def count(self, block: Profile) -> None:
        self.counted += 1
        self.rows = block.rows
        self.columns += block.columns
        self.nbytes += block.nbytes
        self.largest = max(self.largest, block.nbytes)

    def take(self, columns: int) -> None:
        self.taken += columns
        needed = self.needed_for(self.taken)
        if needed > self.limit + _UNCOUNTED and not self.warned:
            self.warned = True
            sizes = size_text(needed), size_text(self.limit)
            logger.warning("glenewton needs about %s of memory with no block kept, above its limit of %s.", *sizes)

    def room_for_blocks(self) -> float:
        """It shrinks as the working set grows, a pass ahead of it."""
        if not self.keeps_blocks:
            return 0.0
        needed = self.needed_for(self.taken + _INTAKE * usual_columns(self.rows))
        return max(0.0, self.limit - max(0.0, needed - _UNCOUNTED))

    def most_columns(self) -> float:
        """The size of the largest working set. Only the machine's memory brings it below the usual size."""
        within_limit = (self.limit + _UNCOUNTED - self._fixed) / self._per_column
        return min(max(within_limit, usual_columns(self.rows)), self.available / self._per_column)

    def needed_for(self, columns: float) -> float:
        """The limit under which a working set of this size fits."""
        return min(columns, self._width) * self._per_column + self._fixed

    @property
    def _width(self) -> float:
        return self.columns * self.blocks / self.counted

    @property
    def _column_bytes(self) -> float:
        return self.nbytes / max(1, self.columns)

    @property
    def _per_column(self) -> float:
        return _COPIES * self._column_bytes + _STATE_BYTES

    @property
    def _fixed(self) -> float:
        gram = self.rows * min(self.rows, _FILL * (self._column_bytes / 12) ** 2)  # 12 bytes a sparse entry
        return ANSWER_BYTES * self._width + _BLOCKS_IN_HAND * self.largest + _GRAM_COPIES * 8 * gram


@dataclass(frozen=True)
class Metered:
    """A `ColumnStore` that tells the budget of the columns which leave it."""

    store: ColumnStore
    budget: Budget

    def __len__(self) -> int:
        return len(self.store)

    def map(self, task: Callable[..., R], arguments: Sequence[tuple[Any, ...]]) -> list[R]:
        results = self.store.map(task, arguments)
        self.budget.take(_columns_in(results))
        return results


def _columns_in(value: object) -> int:
    if isinstance(value, Selection):
        return value.c.size
    return sum(map(_columns_in, value)) if isinstance(value, tuple | list) else 0
