"""Array operations that the reductions share. Each takes A dense or sparse."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from glenewton.program import LinearProgram, derived
from glenewton.solvers.arrays import Index, Mask, Matrix, Vector
from glenewton.solvers.columns.blocks import join

ROUNDING = 1e-14
"""A sum this small beside its terms is a zero."""

FAR = 1e6
"""A bound beyond this may stand for infinity, and sums that include it lose the digits that matter."""

_NOISE = 1e-11  # what the core may leave in a point, as a share of its size
_ENDLESS = 1e200  # stands for infinity in a product, where 0 * inf would be NaN
_DENSE = 0.6  # above this share of nonzeros, a dense array is the smaller one


def cancelled(values: Vector, terms: Vector) -> Vector:
    """Sums, with exact zeros for those that are only the rounding of their terms."""
    return np.where(abs(values) <= ROUNDING * terms, 0.0, values)


def less_product(start: Vector | float, A: Matrix, x: Vector) -> Vector:
    """start - Ax, with exact zeros where the terms cancel."""
    return cancelled(start - A @ x, abs(A) @ abs(x))


def spread(values: Vector, positions: Index, size: int) -> Vector:
    """A vector that holds the values at these positions, and zeros elsewhere."""
    out = np.zeros(size)
    out[positions] = values
    return out


def mask_of(positions: Index, size: int) -> Mask:
    mask = np.zeros(size, bool)
    mask[positions] = True
    return mask


def scaled_interval(lower: Vector, upper: Vector, factor: Vector) -> tuple[Vector, Vector]:
    """The ends of factor * [lower, upper], for factors that are not 0."""
    one, other = lower * factor, upper * factor
    return np.minimum(one, other), np.maximum(one, other)


def recession(bounds: Vector) -> Vector:
    """The bounds that a ray obeys."""
    return np.where(np.isfinite(bounds), 0.0, bounds)


def settled(x: Vector, lower: Vector, upper: Vector, prices: Vector, scale: Vector) -> Vector:
    """x within its bounds, and exactly at the one that its price points to if only noise, at this scale, parts them."""
    bound = np.where(prices > 0, lower, upper)
    return np.where(abs(x - bound) <= np.minimum(abs(prices), _NOISE) * scale, bound, np.clip(x, lower, upper))


def greatest_in_groups(groups: Index, values: Vector, size: int, floor: float = -np.inf) -> Vector:
    greatest = np.full(size, floor)
    np.maximum.at(greatest, groups, values)
    return greatest


def best_in_groups(groups: Index, scores: Vector, size: int) -> Index:
    """For each group that has members, the position of one with the highest score."""
    winners = np.flatnonzero(scores == greatest_in_groups(groups, scores, size)[groups])
    best = np.full(size, -1)
    best[groups[winners]] = winners
    return best[best >= 0]


def _is_all(positions: Index, size: int) -> bool:
    return positions.size == size and bool((positions[1:] > positions[:-1]).all())


def take_columns(A: Matrix, columns: Index) -> Matrix:
    return A if _is_all(columns, A.shape[1]) else A[:, columns]


def take_rows(A: Matrix, rows: Index) -> Matrix:
    """The result is canonical if the rows are in ascending order."""
    return A if _is_all(rows, A.shape[0]) else A[rows]


def rows_of(A: Matrix, rows: Index) -> sp.csr_array:
    return sp.csr_array(take_rows(A, rows))


def with_values(A: sp.csc_array, values: Vector) -> sp.csc_array:
    return sp.csc_array((values, A.indices, A.indptr), shape=A.shape)


def unit_columns(rows: Index, values: Vector | float, m: int) -> sp.csc_array:
    """Columns with one entry each."""
    starts = np.arange(rows.size + 1, dtype=np.int32)
    return sp.csc_array((np.full(rows.size, values), rows.astype(np.int32), starts), shape=(m, rows.size))


def is_full(entries: float, shape: tuple[int, ...]) -> bool:
    """Whether a matrix is better held as a dense array."""
    return entries > _DENSE * shape[0] * shape[1]


def dense(A: Matrix) -> Vector:
    return A if isinstance(A, np.ndarray) else A.toarray()


def with_columns(A: Matrix, more: sp.csc_array) -> Matrix:
    """A with more columns after its own. It stays dense unless they would leave it mostly zeros."""
    if not more.shape[1]:
        return A
    if isinstance(A, np.ndarray) and more.shape[1] <= A.shape[1]:
        return np.hstack([A, more.toarray()])
    return join([A, more])


def widened(lp: LinearProgram, A: Matrix, c: Vector) -> LinearProgram:
    """The program with a wider A and c, whose further variables are nonnegative."""
    count = c.size - lp.c.size
    lower, upper = np.concatenate([lp.lower, np.zeros(count)]), np.concatenate([lp.upper, np.full(count, np.inf)])
    return derived(lp, A=A, c=c, lower=lower, upper=upper)


def without_zeros(A: Matrix) -> Matrix:
    """A with no stored zero, if it is sparse."""
    if isinstance(A, np.ndarray) or A.data.all():
        return A
    A = A.copy()
    A.eliminate_zeros()
    return A


class Entries(NamedTuple):
    """Nonzeros of a matrix."""

    rows: Index
    columns: Index
    values: Vector

    def where(self, chosen: Mask | Index) -> "Entries":
        return Entries(self.rows[chosen], self.columns[chosen], self.values[chosen])


def column_entries(A: Matrix, columns: Index) -> Entries:
    """The nonzeros of some columns, one column after another."""
    part = sp.csc_array(take_columns(A, columns))
    entries = Entries(part.indices.astype(np.intp), np.repeat(columns, np.diff(part.indptr)), part.data)
    return entries if part.data.all() else entries.where(part.data != 0)


def row_entries(A: Matrix, rows: Index) -> Entries:
    """The nonzeros of some rows, one column after another."""
    entries = column_entries(take_rows(A, rows), np.arange(A.shape[1]))
    return entries._replace(rows=rows[entries.rows])


class Prices(NamedTuple):
    """What it takes to work out the reduced costs of some columns."""

    c: Vector
    A: Matrix

    @staticmethod
    def of(lp: LinearProgram, columns: Index) -> "Prices":
        return Prices(lp.c[columns], take_columns(lp.A, columns))

    def reduced_costs(self, y: Vector, weight: float) -> Vector:
        """weight c - A'y. The weight is 1 for duals and 0 for Farkas multipliers, which are duals without costs."""
        return less_product(weight * self.c, self.A.T, y)


class Signs(NamedTuple):
    """A = positive + negative."""

    positive: Matrix
    negative: Matrix

    @staticmethod
    def of(A: Matrix) -> "Signs":
        if isinstance(A, np.ndarray):
            return Signs(np.maximum(A, 0.0), np.minimum(A, 0.0))
        return Signs(with_values(A, np.maximum(A.data, 0.0)), with_values(A, np.minimum(A.data, 0.0)))

    def transposed(self) -> "Signs":
        return Signs(self.positive.T, self.negative.T)

    def least(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        """The least of each entry of Av over a box, and the rounding that it may carry."""
        lower, upper = np.maximum(lower, -_ENDLESS), np.minimum(upper, _ENDLESS)
        terms = self.positive @ abs(lower) - self.negative @ abs(upper)
        finite = terms < np.sqrt(_ENDLESS)
        least = self.positive @ lower + self.negative @ upper
        return np.where(finite, least, -np.inf), np.where(finite, ROUNDING * terms, 0.0)

    def greatest(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        least, rounding = self.least(-upper, -lower)
        return -least, rounding
