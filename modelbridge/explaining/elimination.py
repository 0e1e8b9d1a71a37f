"""Gaussian elimination of a wide sparse matrix, in short rounds so that a time limit or Ctrl-C can end it.

The rank test's matrices can fill in badly, and a library's factorisation cannot be stopped once it has begun.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from glenewton.solvers.arrays import Index, Vector
from glenewton.solvers.monitor import Monitor

_THRESHOLD = 0.5  # the least share of the largest entry in its row that a pivot may have
_CHEAP_SHARE = 0.3  # of the rows: those whose pivots make the least fill compete in a round
_ROUND_FILL = 5e6  # the most entries that the pivots of a sparse round may update, unless there is only one
_ROUND_FLOPS = 2e9  # the multiplications of a dense round
_DENSE = 0.1  # the share of nonzeros from which dense rounds are faster


class _Block(NamedTuple):
    """Some pivots of a matrix S. With P = S[rows, columns], `solve(b, trans)` applies the inverse of P or of P'."""

    rows: Index
    columns: Index
    solve: Callable[[Vector, int], Vector]
    multipliers: Any  # P^-1 S[rows, other columns]


class _Round(NamedTuple):
    """A block with its indices in the whole matrix, and `below`, which is S[other rows, columns]."""

    block: _Block
    other_rows: Index
    other_columns: Index
    below: Any


class Basis(NamedTuple):
    """The factors of B, a square choice of columns of a matrix. Vectors over columns are 0 outside B."""

    rounds: list[_Round]
    shape: tuple[int, int]

    def solve(self, b: Vector) -> Vector:
        """The x with Bx = b."""
        b, x = b.copy(), np.zeros(self.shape[1])
        for block, other_rows, _, below in self.rounds:
            x[block.columns] = block.solve(b[block.rows], 0)
            b[other_rows] -= below @ x[block.columns]
        for block, _, other_columns, _ in reversed(self.rounds):
            x[block.columns] -= block.multipliers @ x[other_columns]
        return x

    def solve_transposed(self, g: Vector) -> Vector:
        """The d with B'd = g."""
        g, d = g.copy(), np.zeros(self.shape[0])
        for block, _, other_columns, _ in self.rounds:
            g[other_columns] -= block.multipliers.T @ g[block.columns]
        for block, other_rows, _, below in reversed(self.rounds):
            d[block.rows] = block.solve(g[block.columns] - below.T @ d[other_rows], 1)
        return d


def basis_of(matrix: sp.csr_array, least_pivot: float, clock: Monitor) -> Basis | None:
    """A basis with all the rows, or None if they are so nearly dependent that some row has no pivot this large."""
    S: Any = matrix
    rows, columns, rounds = np.arange(S.shape[0]), np.arange(S.shape[1]), []
    random = np.random.default_rng(0)
    while rows.size:
        clock.check_time()
        if rows.size > columns.size:
            return None
        if sp.issparse(S) and S.nnz >= _DENSE * rows.size * columns.size:
            S = S.toarray()
        block = _sparse_block(S, least_pivot, random) if sp.issparse(S) else _dense_block(S, least_pivot)
        if block is None:
            return None
        rest, others = _without(block.rows, rows.size), _without(block.columns, columns.size)
        S = S[rest]
        below = S[:, block.columns]
        S = S[:, others] - below @ block.multipliers
        block = block._replace(rows=rows[block.rows], columns=columns[block.columns])
        rows, columns = rows[rest], columns[others]
        rounds.append(_Round(block, rows, columns, below))
        if sp.issparse(S):
            used = np.flatnonzero(np.bincount(S.indices, minlength=columns.size))
            S, columns = S[:, used], columns[used]
    return Basis(rounds, matrix.shape)


def _without(chosen: Index, size: int) -> Index:
    return np.delete(np.arange(size), chosen)


def _sparse_block(S: sp.csr_array, least_pivot: float, random: np.random.Generator) -> _Block | None:
    """Pivots of low Markowitz count, none of which has an entry in another's column, so that P is diagonal."""
    lengths, sizes, starts = np.diff(S.indptr), abs(S.data), S.indptr[:-1]
    if not (lengths.all() and (largest := np.maximum.reduceat(sizes, starts)).min() >= least_pivot):
        return None
    row = np.repeat(np.arange(lengths.size), lengths)
    # The random fraction breaks ties, so that a long chain has many pivots in each round.
    counts = (lengths[row] - 1.0) * (np.bincount(S.indices)[S.indices] - 1.0) + random.random(row.size)
    counts[sizes < _THRESHOLD * largest[row]] = np.inf
    entries = np.flatnonzero(counts == np.minimum.reduceat(counts, starts)[row])
    entries = entries[np.argsort(counts[entries])]
    entries = entries[counts[entries] <= np.ceil(np.quantile(counts[entries], _CHEAP_SHARE))]
    entries = entries[np.sort(np.unique(S.indices[entries], return_index=True)[1])]
    first, second = S[row[entries]][:, S.indices[entries]].tocoo().coords
    entries = np.delete(entries, np.maximum(first, second)[first != second])  # of two that clash, the cheaper stays
    entries = entries[: 1 + np.searchsorted(np.cumsum(counts[entries[1:]]), _ROUND_FILL)]
    rows, columns, pivots = row[entries], S.indices[entries], S.data[entries]
    multipliers = sp.diags_array(1 / pivots) @ S[rows][:, _without(columns, S.shape[1])]
    return _Block(rows, columns, lambda b, _: b / pivots, multipliers)


def _dense_block(S: Vector, least_pivot: float) -> _Block | None:
    """The first rows, with the columns that partial pivoting chooses for them."""
    count = int(np.clip(_ROUND_FLOPS / S.size, 1, len(S)))
    places, L, U = scipy.linalg.lu(S[:count].T, p_indices=True, check_finite=False)  # S[:count].T == L[places] @ U
    if not abs(U.diagonal()).min() >= least_pivot:
        return None
    columns = np.argsort(places)[:count]
    others = L[np.delete(places, columns)].T
    multipliers = scipy.linalg.solve_triangular(L[:count], others, trans=1, lower=True, check_finite=False)
    transposed = np.tril(L[:count], -1) + U, np.arange(count)
    return _Block(
        np.arange(count),
        columns,
        lambda b, trans: scipy.linalg.lu_solve(transposed, b, 1 - trans, check_finite=False),
        multipliers,
    )
