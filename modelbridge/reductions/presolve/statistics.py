"""The facts that presolve rules look at, each worked out once, and whether a reduction is worth making."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from glenewton.program import LinearProgram
from glenewton.reductions.array_operations import Entries, contiguous, row_entries, short_columns
from glenewton.reductions.chain import Reduced
from glenewton.reductions.kernels import count_nonzeros
from glenewton.reductions.presolve.implied_bounds import Reach
from glenewton.solvers.arrays import Index, Matrix
from glenewton.solvers.columns.compressed import Compressed

_LARGE = 100_000  # entries; below this a copy of A costs little more than the calls around it
_ENTRY_SHARE = 0.005  # of a large A, whose removal repays a copy
_SAMPLE = 40  # entries for each row


def is_wide(m: int, n: int, entries: int) -> bool:
    """Whether passes over the columns, and not the factorisation, will be the cost of a solve."""
    return (entries > _LARGE and n > 10 * m and m * m < 10 * entries) or n > 50 * m + 2000


def _row_counts(A: Matrix, step: int = 1) -> Index:
    """The nonzeros in each row, among one in `step` of the entries."""
    if isinstance(A, np.ndarray):
        return np.count_nonzero(A[:, ::step], axis=1)
    (_, rows, values), counts = Compressed.of(A), np.zeros(A.shape[0], np.int64)
    count_nonzeros(rows, values, step, counts)
    return counts


@dataclass(frozen=True)
class Statistics:
    """A program under presolve. With `skips_small_gains`, a large A is copied only when a reduction repays it."""

    lp: LinearProgram
    skips_small_gains: bool = True

    @cached_property
    def wide(self) -> bool:
        """A large array with no zero counts sooner, since it has no structure for the costlier rules to find."""
        A, (m, n) = self.lp.A, self.lp.A.shape
        return is_wide(m, n, A.size) or (isinstance(A, np.ndarray) and A.size > _LARGE and n > m and bool(A.all()))

    def pays(self, rows: int | np.integer = 0, columns: int | np.integer = 0) -> bool:
        """Whether to copy A so as to remove this many rows and columns."""
        if not (rows or columns):
            return False
        if self.lp.A.size <= _LARGE or not self.skips_small_gains:
            return True
        m, n = self.lp.A.shape
        row_share, column_share = (0.05, 0.3) if self.wide else (0.002, 0.02)
        return bool(rows >= row_share * m or columns >= column_share * n)

    def pays_to_fix(self, columns: Index) -> bool:
        """A few long columns, such as capacities, may be all that keeps many rows from being bounds."""
        if not columns.size or self.wide:
            return self.pays(columns=columns.size)
        return self.pays(columns=columns.size) or self.column_counts[columns].sum() >= _ENTRY_SHARE * self.lp.A.size

    @cached_property
    def row_counts(self) -> Index:
        return _row_counts(self.lp.A)

    @cached_property
    def column_counts(self) -> Index:
        """The stored entries of each column, so a sparse A must have no stored zeros."""
        A = self.lp.A
        return np.count_nonzero(A, axis=0) if isinstance(A, np.ndarray) else A.indptr[1:] - A.indptr[:-1]

    @cached_property
    def _may_have_short_rows(self) -> bool:
        """A sample is enough to show that long rows are long."""
        step = self.lp.A.size // (_SAMPLE * self.lp.A.shape[0] + 1)
        return step < 4 or self.pays(rows=np.count_nonzero(_row_counts(self.lp.A, step | 1) <= 1))

    def short_rows(self, count: int) -> Index:
        """The rows with no entry, or those with one."""
        return np.flatnonzero(self.row_counts == count) if self._may_have_short_rows else np.empty(0, np.intp)

    def row_entries(self, rows: Index) -> Entries:
        return row_entries(self.lp.A, rows, self.row_counts)

    @cached_property
    def singleton_columns(self) -> Entries:
        return short_columns(self.lp.A, np.flatnonzero(self.column_counts == 1), 1)[0]

    @cached_property
    def compressed(self) -> Compressed:
        return Compressed.of(self.lp.A)

    @cached_property
    def reach(self) -> Reach:
        return Reach.of(self.compressed, self.lp.A.shape[0], *contiguous(self.lp.lower, self.lp.upper))


Rule = Callable[[Statistics], Reduced | None]
"""A reduction that gives None when it finds nothing worth doing."""
