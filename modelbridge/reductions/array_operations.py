"""Array operations that the reductions share. Each takes A dense or sparse."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from glenewton.program import LinearProgram, derived
from glenewton.reductions import kernels
from glenewton.solvers.arrays import Index, Mask, Matrix, Vector, unchecked_csc
from glenewton.solvers.columns.blocks import join, unsigned
from glenewton.solvers.runtime.jit import Indices, Integers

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


def contiguous(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """Bounds as a kernel takes them."""
    return np.ascontiguousarray(lower, float), np.ascontiguousarray(upper, float)


class Compressed(NamedTuple):
    """The columns of a matrix as a kernel takes them."""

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

    def select(self, columns: Index, places: Integers) -> "Compressed":
        """Some columns, with row i as row places[i], or left out if that is negative."""
        new = Compressed.empty(columns.size, self.count(columns))
        kernels.select(*self, unsigned(columns), places, *new)
        return Compressed(new.starts, new.rows[: new.starts[-1]], new.values[: new.starts[-1]])

    def matrix(self, m: int) -> sp.csc_array:
        size = self.starts[-1]
        return unchecked_csc(self.values[:size], self.rows[:size].view(np.int32), self.starts.view(np.int32), m)


def _least_sums(A: Matrix, lower: Vector, upper: Vector, transposed: bool) -> tuple[Vector, Vector]:
    """The least of each entry of Av, or of A'v, over a finite box, and the sum of the sizes of its terms."""
    if isinstance(A, np.ndarray):
        A = A.T if transposed else A
        if lower is upper:
            return A @ lower, abs(A) @ abs(lower)
        positive, negative = np.maximum(A, 0.0), np.minimum(A, 0.0)
        return positive @ lower + negative @ upper, positive @ abs(lower) - negative @ abs(upper)
    sums, terms = np.zeros((2, A.shape[transposed]))
    kernels.least_sums(*Compressed.of(A), int(transposed), *contiguous(lower, upper), sums, terms)
    return sums, terms


def less_product(start: Vector | float, A: Matrix, x: Vector, transposed: bool = False) -> Vector:
    """start - Ax, or start - A'x, with exact zeros where the terms cancel."""
    sums, terms = _least_sums(A, x, x, transposed)
    return cancelled(start - sums, terms)


def product_of_sizes(A: Matrix, v: Vector, transposed: bool = False) -> Vector:
    """|A| |v|, or |A|'|v|."""
    return _least_sums(A, v, v, transposed)[1]


def least_product(A: Matrix, lower: Vector, upper: Vector, transposed: bool = False) -> tuple[Vector, Vector]:
    """The least of each entry of Av, or of A'v, over a box, and the rounding that it may carry."""
    least, terms = _least_sums(A, np.maximum(lower, -_ENDLESS), np.minimum(upper, _ENDLESS), transposed)
    finite = terms < _ENDLESS**0.5
    return np.where(finite, least, -np.inf), np.where(finite, ROUNDING * terms, 0.0)


def greatest_product(A: Matrix, lower: Vector, upper: Vector, transposed: bool = False) -> tuple[Vector, Vector]:
    least, rounding = least_product(A, -upper, -lower, transposed)
    return -least, rounding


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


def places_of(positions: Index, size: int) -> Integers:
    """Where each index comes among the positions, or -1."""
    places = np.full(size, -1, np.int64)
    places[positions] = np.arange(positions.size)
    return places


def submatrix(A: Matrix, rows: Index, columns: Index) -> Matrix:
    """The rows are in ascending order. A itself is returned if nothing is left out."""
    m, n = A.shape
    if rows.size == m and _is_all(columns, n):
        return A
    if isinstance(A, np.ndarray):
        part = A if _is_all(columns, n) else A[:, columns]
        return part if rows.size == m else part[rows]
    return Compressed.of(A).select(columns, places_of(rows, m)).matrix(rows.size)


def take_columns(A: Matrix, columns: Index) -> Matrix:
    return submatrix(A, np.arange(A.shape[0]), columns)


def with_values(A: sp.csc_array, values: Vector) -> sp.csc_array:
    return unchecked_csc(values, A.indices, A.indptr, A.shape[0])


def squares(A: Matrix) -> Matrix:
    return np.square(A) if isinstance(A, np.ndarray) else with_values(A, np.square(A.data))


def unit_columns(rows: Index, values: Vector | float, m: int) -> sp.csc_array:
    """Columns with one entry each."""
    starts = np.arange(rows.size + 1, dtype=np.int32)
    return unchecked_csc(np.full(rows.size, values), rows.astype(np.int32), starts, m)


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

    def product(self, x: Vector, m: int) -> tuple[Vector, Vector]:
        """Ax for the matrix of m rows that has these entries, and the sum of the sizes of its terms."""
        terms = self.values * x[self.columns]
        return np.bincount(self.rows, terms, m).astype(float), np.bincount(self.rows, abs(terms), m).astype(float)

    def subtracted(self, start: Vector, x: Vector) -> Vector:
        """As `less_product`."""
        sums, terms = self.product(x, start.size)
        return cancelled(start - sums, terms)

    def transposed(self) -> "Entries":
        return Entries(self.columns, self.rows, self.values)


def _entries(A: Matrix, rows: Index, columns: Index) -> Entries:
    if not (rows.size and columns.size):
        return Entries(rows[:0], columns[:0], np.empty(0))
    if isinstance(A, np.ndarray):
        part = Compressed.of(submatrix(A, rows, columns))
    else:
        part = Compressed.of(A).select(columns, places_of(rows, A.shape[0]))
    entries = Entries(rows[part.rows], np.repeat(columns, part.starts[1:] - part.starts[:-1]), part.values)
    return entries if part.values.all() else entries.where(part.values != 0)


def column_entries(A: Matrix, columns: Index) -> Entries:
    """The nonzeros of some columns, one column after another."""
    return _entries(A, np.arange(A.shape[0]), columns)


def row_entries(A: Matrix, rows: Index) -> Entries:
    """The nonzeros of some rows, one column after another."""
    return _entries(A, np.sort(rows), np.arange(A.shape[1]))


class Prices(NamedTuple):
    """What it takes to work out the reduced costs of some columns."""

    c: Vector
    A: Matrix

    @staticmethod
    def of(lp: LinearProgram, columns: Index) -> "Prices":
        return Prices(lp.c[columns], take_columns(lp.A, columns))

    def reduced_costs(self, y: Vector, weight: float) -> Vector:
        """weight c - A'y. The weight is 1 for duals and 0 for Farkas multipliers, which are duals without costs."""
        return less_product(weight * self.c, self.A, y, transposed=True)
