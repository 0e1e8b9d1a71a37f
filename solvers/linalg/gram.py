"""Assembling A D A' + delta I for a back end, densely or on a fixed sparse pattern, and choosing between the two."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from glenewton.solvers.arrays import Index, Precision, Vector
from glenewton.solvers.columns import kernels
from glenewton.solvers.columns.blocks import BlockMatrix, unsigned
from glenewton.solvers.linalg.backends import Lapack, dense_cost, sparse_backend
from glenewton.solvers.runtime import memory

_ALWAYS_DENSE = 200  # rows
_DENSE_IF_BUSY = 700  # rows; with many products in A A', a sparse analysis would not repay itself
_FEW_ROWS = 1000  # up to here, a dense matrix is cheap enough, and more stable than setting columns aside


class Gram(Protocol):
    """An approximate inverse of A D A' + delta I. Costs are in the units of `backends`."""

    factor_cost: float
    solve_cost: float

    def factor(self, d: Vector, delta: float, shift: float) -> bool:
        """Prepare it for these weights, with the diagonal raised by the share `shift`. False on a breakdown."""

    def solve(self, rhs: Vector) -> Vector: ...


class DiagonalGram:
    """The diagonal alone, which is enough for conjugate gradients on a well-conditioned matrix."""

    factor_cost = solve_cost = 0.0

    def __init__(self, A: BlockMatrix) -> None:
        self._A = A
        self._diagonal = np.ones(A.shape[0])

    def factor(self, d: Vector, delta: float, shift: float) -> bool:
        self._diagonal = self._A.gram_diagonal(d) * (1 + shift) + delta
        return True

    def solve(self, rhs: Vector) -> Vector:
        return rhs / self._diagonal


class DenseGram:
    def __init__(self, A: BlockMatrix, precision: Precision = np.float64) -> None:
        m = A.shape[0]
        self._A, self._precision, self._backend = A, precision, Lapack(m, A.team, precision)
        self.factor_cost = self._backend.factor_cost + np.minimum(A.counts**2.0 / 2, m**2 / 30).sum()
        self.solve_cost = self._backend.solve_cost

    def factor(self, d: Vector, delta: float, shift: float) -> bool:
        m = self._A.shape[0]
        memory.require(8 * m**2 * (1 + self._A.team.size), f"the dense factorisation of {m} rows")
        matrix = self._A.gram(d, self._precision)
        np.fill_diagonal(matrix, matrix.diagonal() * (1 + shift) + delta)
        return self._backend.factor(matrix)

    def solve(self, rhs: Vector) -> Vector:
        return self._backend.solve(rhs)


class SparseGram:
    """A D A' on the pattern of A A', so that one analysis serves every D.

    Dense columns B would fill the pattern. They border it instead, in the quasi-definite matrix
    [[A D A' + delta I, B sqrt(D)], [sqrt(D) B', -I]], whose Schur complement is the whole.
    """

    def __init__(self, A: BlockMatrix, dense_columns: Index) -> None:
        whole = A.sparse()
        self._team, self._m = A.team, A.shape[0]
        self._dense, self._light = dense_columns, np.setdiff1d(np.arange(A.shape[1]), dense_columns, assume_unique=True)
        light = whole[:, self._light] if dense_columns.size else whole
        by_rows = sp.csr_array(sp.csc_array((np.arange(light.nnz), light.indices, light.indptr), shape=light.shape))
        self._by_columns = (unsigned(light.indptr), unsigned(light.indices), light.data)
        self._by_rows = (unsigned(by_rows.indptr), unsigned(by_rows.indices), unsigned(by_rows.data))
        pairs = float(np.sum(np.diff(light.indptr) ** 2.0) / 2)
        self._inner = self._pattern(pairs)
        self._shares = self._row_shares(pairs)
        self._border = sp.csc_array(sp.vstack([whole[:, dense_columns], -sp.eye_array(dense_columns.size)]))
        inner = sp.csc_array(
            (self._inner.data, self._inner.indices, self._inner.indptr), shape=(self._border.shape[0], self._m)
        )
        self._backend = sparse_backend(sp.hstack([inner, self._border], format="csc"), A.team)
        self.factor_cost, self.solve_cost = self._backend.factor_cost + 2 * pairs, self._backend.solve_cost

    def _pattern(self, pairs: float) -> sp.csc_array:
        starts = np.zeros(self._m + 1, np.uint32)

        def fill(capacity: int) -> tuple[int, Index]:
            out, seen = np.empty(capacity, np.uint32), np.zeros(self._m, np.uint32)
            return kernels.gram_pattern(*self._by_columns[:2], *self._by_rows[:2], seen, starts[1:], out), out

        size, indices = fill(int(min(pairs + self._by_columns[2].size, self._m**2, 4e6)) + self._m)
        if size > indices.size:
            memory.require(60 * size, f"the matrix A A' of {self._m} rows and {size} entries")
            size, indices = fill(size)
        pattern = sp.csc_array(
            (np.ones(size), indices[:size].view(np.int32), starts.view(np.int32)), shape=(self._m,) * 2
        )
        pattern.sort_indices()
        return pattern

    def _row_shares(self, pairs: float) -> list[tuple[int, int]]:
        count = self._team.size if pairs > 2e5 else 1
        starts, columns, places = self._by_rows
        work = np.concatenate([[0], np.cumsum(places - self._by_columns[0][columns] + 3.0)])[starts]
        cuts = [0, *np.searchsorted(work, np.arange(1, count) * work[-1] / count), self._m]
        return [(int(cuts[k]), int(cuts[k + 1])) for k in range(count)]

    def factor(self, d: Vector, delta: float, shift: float) -> bool:
        values = np.empty(self._inner.nnz + self._border.nnz)
        weights = d[self._light] if self._dense.size else d
        pattern = (unsigned(self._inner.indptr), unsigned(self._inner.indices))

        def fill(shares: Sequence[tuple[int, int]]) -> None:
            for first, last in shares:
                kernels.sparse_gram(
                    *self._by_columns, *self._by_rows, weights, *pattern, first, last, np.zeros(self._m), values
                )

        self._team.share(fill, self._shares)
        diagonal = self._inner.indptr[1:] - 1
        raised = values[diagonal]
        if self._dense.size:
            border = values[self._inner.nnz :]
            border[:] = self._border.data * np.repeat(np.sqrt(d[self._dense]), np.diff(self._border.indptr))
            raised = raised + np.bincount(self._border.indices, border**2)[: self._m]
            border[self._border.indptr[1:] - 1] = -1.0
        values[diagonal] += raised * shift + delta
        return self._backend.factor(values)

    def solve(self, rhs: Vector) -> Vector:
        return self._backend.solve(np.concatenate([rhs, np.zeros(self._dense.size)]))[: self._m]


def dense_columns(A: BlockMatrix) -> Index:
    """The longest columns, when bordering the matrix with them costs far less than the cliques that they would make."""
    m = A.shape[0]
    long = np.flatnonzero(A.counts > 50) if m > _FEW_ROWS else np.empty(0, np.intp)
    long = long[np.argsort(-A.counts[long], kind="stable")]
    counts, k = np.append(A.counts[long], 50.0), np.arange(long.size + 1.0)
    cost = counts**3 / 3 + k**3 / 3 + k * np.append(0, np.cumsum(counts[:-1])) + 1e3 * m
    best = int(np.argmin(cost))
    return np.sort(long[: best if 4 * cost[best] < cost[0] else 0])


def _looks_dense(A: BlockMatrix) -> bool:
    """Whether a typical row of A A' is a quarter full, judged by five rows."""
    m = A.shape[0]
    if np.sum(A.counts**2.0) < m**2 / 4:
        return False
    if m <= _DENSE_IF_BUSY:
        return True
    probes = (np.eye(1, m, row).ravel() for row in np.linspace(0, m, 7)[1:-1].astype(int))
    return bool(np.median([np.count_nonzero(A.times(abs(A.transposed_times(probe)))) for probe in probes]) > m / 4)


def choose_gram(A: BlockMatrix) -> Gram:
    m = A.shape[0]
    bordered = dense_columns(A)
    if m <= _ALWAYS_DENSE or (not bordered.size and _looks_dense(A)):
        return DenseGram(A)
    sparse = SparseGram(A, bordered)
    if dense_cost(m) < sparse.factor_cost and (dense := DenseGram(A)).factor_cost < sparse.factor_cost:
        return dense
    return sparse
