"""A as column blocks. The methods reach A only through `Block` and `BlockMatrix`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from glenewton.solvers.arrays import Index, Matrix, Precision, Vector, unchecked_csc
from glenewton.solvers.columns import kernels
from glenewton.solvers.columns.compressed import Compressed, unsigned
from glenewton.solvers.runtime.jit import Indices, Record
from glenewton.solvers.runtime.threads import Team

_LARGEST_BLOCK = 2**20  # entries, which bounds every temporary array
_SMALLEST_SHARE = 100_000  # entries; on fewer, waking a thread costs more than it saves
_MANY_COLUMNS, _SHORT_COLUMN = 20_000, 6  # where a processor can no longer guess or learn the lengths
_BLAS_DENSITY = 0.3  # above this, BLAS on the zeros too beats a sparse loop,
_BLAS_ENTRIES = 5000  # if there are enough entries to repay the call


def _is_short(columns: int, entries: int) -> bool:
    return columns > _MANY_COLUMNS and entries < _SHORT_COLUMN * columns


class SparseBlock:
    """A view of the columns from `first` up to `last`."""

    def __init__(self, A: sp.csc_array, first: int, last: int) -> None:
        entries = slice(A.indptr[first], A.indptr[last])
        self.shape = (A.shape[0], last - first)
        self.arrays = Compressed(
            unsigned(A.indptr[first : last + 1] - entries.start if first else A.indptr[: last + 1]),
            unsigned(A.indices[entries]),
            A.data[entries],
        )

    def counts(self) -> Index:
        """The number of stored entries in each column."""
        starts = self.arrays.starts.view(np.int32)
        return starts[1:] - starts[:-1]

    def take(self, columns: Index) -> Matrix:
        """A copy of some columns."""
        return self.arrays.select(columns).matrix(self.shape[0])

    def row_leaders(self, columns: Index, scores: Vector, classes: int) -> Index:
        """Indices into `columns`: for each row, those of least score that meet it, one from each of 2^k classes."""
        best, leaders = np.full(self.shape[0] * classes, np.inf), np.empty(self.shape[0] * classes, np.uint32)
        kernels.row_leaders(*self.arrays, unsigned(columns), scores, classes, best, leaders)
        return leaders[best < np.inf].astype(np.intp)

    def add_product(self, x: Vector, out: Vector) -> None:
        kernels.add_product(*self.arrays, x, out)

    def transposed_product(self, y: Vector, out: Vector) -> None:
        if _is_short(out.size, self.arrays.values.size):
            out[:] = 0.0
            kernels.short_transposed_product(*self.arrays, y, np.zeros(2048, np.uint32), out)
        else:
            kernels.transposed_product(*self.arrays, y, out)

    def add_gram_diagonal(self, d: Vector, out: Vector) -> None:
        kernels.add_gram_diagonal(*self.arrays, d, out)

    def add_gram(self, d: Vector, out: Vector) -> None:
        """Add A D A' to a square array. Only the upper triangle is sure to be right."""
        kernels.add_dense_gram(*self.arrays, d, self.shape[0], out.reshape(-1))


class DenseBlock:
    """It has the methods of `SparseBlock`."""

    def __init__(self, A: Vector) -> None:
        self.A = A
        self.shape = (A.shape[0], A.shape[1])

    def counts(self) -> Index:
        return np.full(self.shape[1], self.shape[0])

    def take(self, columns: Index) -> Matrix:
        return self.A[:, columns]

    def row_leaders(self, columns: Index, scores: Vector, classes: int) -> Index:
        return columns[:0]  # every column meets every row, so the leaders are just the best

    def add_product(self, x: Vector, out: Vector) -> None:
        out += self.A @ x

    def transposed_product(self, y: Vector, out: Vector) -> None:
        np.matmul(y, self.A, out=out)

    def add_gram_diagonal(self, d: Vector, out: Vector) -> None:
        out += np.einsum("ij,ij,j->i", self.A, self.A, d)

    def add_gram(self, d: Vector, out: Vector) -> None:
        active = np.flatnonzero(d)
        half = np.multiply(self.A if active.size == d.size else self.A[:, active], np.sqrt(d[active]), dtype=out.dtype)
        out += half @ half.T  # NumPy sees the transpose, and calls the symmetric routine


Block: TypeAlias = SparseBlock | DenseBlock
"""Consecutive columns of A."""


def split(A: Matrix, threads: int) -> list[Block]:
    """Views of A with about equal work, a whole number of them for each thread unless A is small."""
    n = A.shape[1]
    work = A.size + n
    count = -(-work // (_LARGEST_BLOCK * threads)) * max(1, min(threads, work // _SMALLEST_SHARE))
    if count <= 1:
        return [DenseBlock(A) if isinstance(A, np.ndarray) else SparseBlock(A, 0, n)]
    if isinstance(A, np.ndarray) or A.size < n:
        cuts = np.linspace(0, n, count + 1).astype(int)
    else:
        cuts = np.searchsorted(A.indptr, np.linspace(0, A.size, count + 1).astype(A.indptr.dtype))
    edges = sorted({0, *map(int, cuts[1:-1]), n})
    spans = list(itertools.pairwise(edges)) or [(0, 0)]
    if isinstance(A, np.ndarray):
        return [DenseBlock(A[:, first:last]) for first, last in spans]
    return [SparseBlock(A, first, last) for first, last in spans]


def join(parts: Sequence[Matrix]) -> Matrix:
    """The parts side by side: dense if they all are."""
    if len(parts) == 1:
        return parts[0]
    if all(isinstance(part, np.ndarray) for part in parts):
        return np.hstack(parts)
    sparse = [part if isinstance(part, sp.csc_array) else sp.csc_array(part) for part in parts]
    offsets = list(itertools.accumulate((part.nnz for part in sparse), initial=0))
    index = np.int32 if offsets[-1] < 2**31 else np.int64
    pieces = [part.indptr[:-1].astype(index) + offset for part, offset in zip(sparse, offsets, strict=False)]
    starts = np.concatenate([*pieces, np.array(offsets[-1:], index)])
    rows, values = np.concatenate([part.indices for part in sparse]), np.concatenate([part.data for part in sparse])
    return unchecked_csc(values, rows.astype(index, copy=False), starts, sparse[0].shape[0])


def spans_of(widths: Sequence[int]) -> list[slice]:
    """Which columns of the whole each of some consecutive blocks holds."""
    return [slice(*edges) for edges in itertools.pairwise(itertools.accumulate(widths, initial=0))]


def _densified(block: Block) -> Block:
    m, n = block.shape
    if isinstance(block, SparseBlock) and block.arrays.values.size >= max(_BLAS_DENSITY * m * n, _BLAS_ENTRIES):
        return DenseBlock(sp.csc_array(block.take(np.arange(n))).toarray())
    return block


class BlockMatrix(Record):
    """A whole matrix whose products are summed block by block, on a team of threads.

    If all its blocks are sparse, kernels may also read it as compressed columns.
    """

    starts: Indices
    rows: Indices
    values: Vector
    is_sparse: bool
    is_one_block: bool  # and a sparse one, which the plainest loops serve best

    def __init__(self, A: Matrix, team: Team) -> None:
        if isinstance(A, np.ndarray) and A.size < _BLAS_ENTRIES:
            A = sp.csc_array(A)
        blocks = [_densified(block) for block in split(A, team.size)]
        self.shape: tuple[int, int] = (A.shape[0], A.shape[1])
        self.team, self._whole, self._entries = team, None, A.size
        self._parts = list(zip(blocks, spans_of([block.shape[1] for block in blocks]), strict=True))
        self.counts = np.concatenate([block.counts() for block in blocks])
        if A.size < 2**31 and all(isinstance(block, SparseBlock) for block in blocks):
            assert not isinstance(A, np.ndarray)
            (self.starts, self.rows, self.values), self.is_sparse = Compressed.of(A), True
            self._whole, self.is_one_block = A, len(blocks) == 1 and not _is_short(A.shape[1], A.size)
        else:
            team.limit_blas()

    def times(self, x: Vector) -> Vector:
        if len(self._parts) == 1:  # on a small matrix, dealing the blocks would take longer than the product
            self._parts[0][0].add_product(x, out := np.zeros(self.shape[0]))
            return out
        return self._sum(self.shape[:1], lambda block, span, out: block.add_product(x[span], out))

    def transposed_times(self, y: Vector) -> Vector:
        out = np.empty(self.shape[1])
        if len(self._parts) == 1:
            self._parts[0][0].transposed_product(y, out)
            return out

        def fill(parts: Sequence[tuple[Block, slice]]) -> None:
            for block, span in parts:
                block.transposed_product(y, out[span])

        self.team.share(fill, self._parts)
        return out

    def gram_diagonal(self, d: Vector) -> Vector:
        return self._sum(self.shape[:1], lambda block, span, out: block.add_gram_diagonal(d[span], out))

    def gram(self, d: Vector, precision: Precision = np.float64) -> Vector:
        """A square array whose upper triangle is that of A D A'. Only BLAS gains from a lower precision."""
        dtype = precision if all(isinstance(block, DenseBlock) for block, _ in self._parts) else np.float64
        return self._sum(self.shape[:1] * 2, lambda block, span, out: block.add_gram(d[span], out), dtype)

    def take(self, columns: Index) -> Matrix:
        """A copy of some columns, which are given in rising order."""
        owns = np.split(columns, columns.searchsorted([span.start for _, span in self._parts[1:]]))
        return join([block.take(own - span.start) for (block, span), own in zip(self._parts, owns, strict=True)])

    def sparse(self) -> sp.csc_array:
        if self._whole is not None:
            return self._whole
        return sp.csc_array(self.take(np.arange(self.shape[1])))

    def most_sums(self, size: int) -> int:
        """The threads that may each have a sum of this size. Beyond two, their sums take no more room than A does."""
        return min(self.team.size, max(2, self._entries // max(size, 1)))

    def partial_sums(self, size: int) -> int:
        """The threads that do, when the sum goes block by block."""
        return min(self.most_sums(size), len(self._parts))

    def _sum(
        self, shape: tuple[int, ...], add: Callable[[Block, slice, Vector], None], dtype: Precision = np.float64
    ) -> Vector:
        def partial_sum(parts: Sequence[tuple[Block, slice]]) -> Vector:
            out: Any = np.zeros(shape, dtype)
            for block, span in parts:
                add(block, span, out)
            return out

        total, *others = self.team.share(partial_sum, self._parts, self.most_sums(math.prod(shape)))
        for other in others:
            total += other
        return total
