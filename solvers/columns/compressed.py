"""Compressed sparse columns in the types that kernels take, and the ways to and from SciPy's."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from glenewton.solvers.arrays import Index, Matrix, Vector, unchecked_csc
from glenewton.solvers.columns import kernels
from glenewton.solvers.runtime.jit import Indices, Integers

_ALL_ROWS: Integers = np.empty(0, np.int64)


def unsigned(indices: Index) -> Indices:
    return np.ascontiguousarray(indices, np.int32).view(np.uint32)


class Compressed(NamedTuple):
    """Column j has the entries from starts[j] up to starts[j + 1]."""

    starts: Indices
    rows: Indices
    values: Vector

    @staticmethod
    def of(A: Matrix) -> "Compressed":
        if isinstance(A, np.ndarray):
            stored = A.T != 0
            starts = np.concatenate([[0], np.cumsum(np.count_nonzero(stored, axis=1))])
            rows = np.broadcast_to(np.arange(A.shape[0], dtype=np.uint32), stored.shape)[stored]
            return Compressed(unsigned(starts), rows, A.T[stored])
        return Compressed(unsigned(A.indptr), unsigned(A.indices), np.ascontiguousarray(A.data))

    @staticmethod
    def empty(columns: int, most_entries: int) -> "Compressed":
        return Compressed(np.zeros(columns + 1, np.uint32), np.empty(most_entries, np.uint32), np.empty(most_entries))

    def count(self, columns: Index) -> int:
        """The entries of these columns."""
        return int((self.starts[1:][columns] - self.starts[columns]).sum())

    def select(self, columns: Index, row_map: Integers = _ALL_ROWS) -> "Compressed":
        """A copy of some columns. Row i becomes row_map[i], or is left out if that is negative."""
        new = Compressed.empty(columns.size, self.count(columns))
        kernels.select(*self, np.ascontiguousarray(columns, np.int64), row_map, *new)
        size = int(new.starts[-1])
        return new if size == new.rows.size else Compressed(new.starts, new.rows[:size], new.values[:size])

    def matrix(self, m: int) -> sp.csc_array:
        size = int(self.starts[-1])
        return unchecked_csc(self.values[:size], self.rows[:size].view(np.int32), self.starts.view(np.int32), m)


def principal(Q: sp.csc_array, columns: Index) -> sp.csc_array:
    """A copy of a square matrix with only these columns and rows, which are in ascending order."""
    places = np.full(Q.shape[0], -1, np.int64)
    places[columns] = np.arange(columns.size)
    return Compressed.of(Q).select(columns, places).matrix(columns.size)


def column_arrays(A: Matrix) -> Compressed:
    """As `Compressed.of`, for kernels that read a dense matrix as it lies: with its zeros, and no list of rows."""
    if isinstance(A, np.ndarray):
        return Compressed(unsigned(A.shape[0] * np.arange(A.shape[1] + 1)), np.empty(0, np.uint32), A.ravel(order="F"))
    return Compressed.of(A)
