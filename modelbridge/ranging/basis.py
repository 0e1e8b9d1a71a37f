"""A basis of a sparse matrix: choosing one, solving with it, and exchanging its columns."""

import copy
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from glenewton.ranging import kernels
from glenewton.solvers.arrays import Index, Vector
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.runtime.jit import Integers

_MOST_UPDATES = 80  # between two factorisations
_UPDATE_ROOM = 40  # for the entries of the updates, in full columns
_MOST_GROWTH = 1e4  # an update that magnifies rounding errors by more than this is replaced by a factorisation
_LEAST_PIVOTS = (1e-2, 1e-5, 1e-9)  # columns that are clearly independent are chosen first


class Unproved(Exception):
    """Rounding errors, or a walk that does not end, stand in the way of a proof."""


class _Etas(NamedTuple):
    """Matrices that each differ from the identity in one column, in the order in which a solve applies them."""

    pivots: Integers
    diagonal: Vector
    starts: Integers
    rows: Integers
    entries: Vector

    @staticmethod
    def of(lower: sp.csc_array, upper: sp.csc_array) -> "_Etas":
        """Those of L U: the columns of L, and then those of U backwards, without any that change nothing."""
        m = lower.shape[0]
        both = sp.hstack([lower, upper[:, ::-1]], format="csc")
        pivots = np.append(np.arange(m), np.arange(m)[::-1])
        diagonal = np.append(np.ones(m), upper.diagonal()[::-1])
        owners = np.repeat(np.arange(2 * m), np.diff(both.indptr))
        off = (both.indices != pivots[owners]) & (both.data != 0)
        counts = np.bincount(owners[off], minlength=2 * m)
        kept = (counts > 0) | (diagonal != 1)
        starts = np.append(0, np.cumsum(counts[kept]))
        return _Etas(pivots[kept], diagonal[kept], starts, both.indices[off].astype(np.int64), both.data[off])

    @staticmethod
    def empty(count: int, entries: int) -> "_Etas":
        pivots, starts = np.empty(count, np.int64), np.zeros(count + 1, np.int64)
        return _Etas(pivots, np.empty(count), starts, np.empty(entries, np.int64), np.empty(entries))


class Basis:
    """The columns `places` of a matrix, as a sparse LU and the updates since, in product form."""

    def __init__(self, matrix: sp.csc_array, places: Index) -> None:
        self._matrix, self.places = matrix, places
        self.factorize()

    def factorize(self) -> None:
        try:
            lu = splu(self._matrix[:, self.places], relax=1, panel_size=1)
        except RuntimeError:
            raise Unproved from None
        self.places = self.places[np.argsort(lu.perm_c)]
        self.position = np.full(self._matrix.shape[1], -1)
        self.position[self.places] = np.arange(self.places.size)
        self._factors, self._row_positions, self._row_order = _Etas.of(lu.L, lu.U), lu.perm_r, np.argsort(lu.perm_r)
        self._forget_updates()

    def _forget_updates(self) -> None:
        self._updates, self._count = _Etas.empty(_MOST_UPDATES, _UPDATE_ROOM * self.places.size), 0

    def copy(self) -> "Basis":
        if self._count:
            self.factorize()
        twin = copy.copy(self)
        twin.places, twin.position = self.places.copy(), self.position.copy()
        twin._forget_updates()
        return twin

    def solve(self, right: Vector) -> Vector:
        v = right[self._row_order]
        kernels.apply_etas(self._factors.pivots.size, *self._factors, v)
        kernels.apply_etas(self._count, *self._updates, v)
        return v

    def solve_transposed(self, right: Vector) -> Vector:
        v = right.copy()
        kernels.apply_etas_transposed(self._count, *self._updates, v)
        kernels.apply_etas_transposed(self._factors.pivots.size, *self._factors, v)
        return v[self._row_positions]

    def exchange(self, leaving: int, entering: int, column: Vector) -> None:
        """`column` is the solve with the entering column. It is used up."""
        at, etas = self.position[leaving], self._updates
        pivot, column[at] = column[at], 0.0
        self.places[at], self.position[entering], self.position[leaving] = entering, at, -1
        rows = column.nonzero()[0]
        entries, start = column[rows], etas.starts[self._count]
        end = start + rows.size
        full = self._count == _MOST_UPDATES or end > etas.rows.size
        # A small pivot leads into a basis that is nearly singular, and a large one out of it.
        if full or not abs(entries).max(initial=1.0) / _MOST_GROWTH < abs(pivot) < _MOST_GROWTH:
            self.factorize()
            return
        etas.pivots[self._count], etas.diagonal[self._count], etas.starts[self._count + 1] = at, pivot, end
        etas.rows[start:end], etas.entries[start:end] = rows, entries
        self._count += 1


def preferring(matrix: sp.csc_array, groups: Iterable[Index], clock: Monitor) -> Basis:
    """A basis with as many columns of the first group as can be, then as many of the second, and so on."""
    m, lengths = matrix.shape[0], np.diff(matrix.indptr)
    columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
    chosen, pivot_rows, step_of_row = (np.full(m, -1, np.int64) for _ in range(3))
    l_starts, l_rows, l_entries = np.zeros(m + 1, np.int64), np.empty(4 * m, np.int64), np.empty(4 * m)
    rank = 0
    for group in groups:
        for least in _LEAST_PIVOTS:
            waiting = np.setdiff1d(group, chosen[:rank]).astype(np.int64)
            waiting = waiting[np.argsort(lengths[waiting], kind="stable")]
            counts = np.bincount(matrix[:, waiting].indices, minlength=m)
            while waiting.size and rank < m:
                clock.check_time()
                if l_starts[rank] + m > l_rows.size:
                    l_rows, l_entries = np.tile(l_rows, 2), np.tile(l_entries, 2)
                factor = chosen, pivot_rows, step_of_row, l_starts, l_rows, l_entries
                seen, rank = kernels.eliminate(waiting, least, *columns, counts, rank, *factor)
                waiting = waiting[seen:]
    if rank < m:
        raise Unproved
    return Basis(matrix, chosen)
