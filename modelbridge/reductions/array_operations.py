"""Array operations that the reductions share. Each takes A dense or sparse."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from glenewton.program import LinearProgram, derived
from glenewton.reductions import kernels
from glenewton.reductions.kernels import ENDLESS, INFINITE_TERMS
from glenewton.solvers.arrays import Index, Mask, Matrix, Vector, unchecked_csc
from glenewton.solvers.columns.blocks import join
from glenewton.solvers.columns.compressed import Compressed, unsigned
from glenewton.solvers.columns.kernels import add_product, transposed_product
from glenewton.solvers.runtime.jit import Integers
from glenewton.solvers.tolerances import CANCELLED_SUM

FAR = 1e6
"""A bound beyond this may stand for infinity, and sums that include it lose the digits that matter."""

_POINT_ERROR = 1e-11  # what the core may leave in a point, as a share of its size
_DENSE = 0.6  # above this share of nonzeros, a dense array is the smaller one


def cancelled(values: Vector, terms: Vector) -> Vector:
    """Sums, with exact zeros for those that are only the rounding of their terms."""
    return np.where(abs(values) <= CANCELLED_SUM * terms, 0.0, values)


def contiguous(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """Bounds as a kernel takes them."""
    return np.ascontiguousarray(lower, float), np.ascontiguousarray(upper, float)


def times(A: Matrix, v: Vector, transposed: bool = False) -> Vector:
    """Av, or A'v."""
    if isinstance(A, np.ndarray):
        return v @ A if transposed else A @ v
    out = np.zeros(A.shape[transposed])
    (transposed_product if transposed else add_product)(*Compressed.of(A), v, out)
    return out


def _sums(A: Matrix, v: Vector, transposed: bool) -> tuple[Vector, Vector]:
    """Av, or A'v, and the sums of the sizes of its terms."""
    if isinstance(A, np.ndarray):
        return times(A, v, transposed), times(abs(A), abs(v), transposed)
    sums, terms = np.zeros(A.shape[transposed]), np.zeros(A.shape[transposed])
    kernels.add_sums(*Compressed.of(A), transposed, np.ascontiguousarray(v, float), sums, terms)
    return sums, terms


def shifted_sides(lp: LinearProgram, A: Matrix, x: Vector) -> tuple[Vector, Vector]:
    """The bounds of the rows less Ax, with exact zeros where the terms cancel."""
    sums, terms = _sums(A, x, False)
    return cancelled(lp.row_lower - sums, terms), cancelled(lp.row_upper - sums, terms)


def product_of_sizes(A: Matrix, v: Vector, transposed: bool = False) -> Vector:
    """|A| |v|, or |A|'|v|."""
    return _sums(A, v, transposed)[1]


class Range(NamedTuple):
    """The least and the greatest of some sums, each with the rounding that it may carry."""

    least: Vector
    below: Vector
    greatest: Vector
    above: Vector


def product_range(A: Matrix, lower: Vector, upper: Vector, transposed: bool = False) -> Range:
    """Of each entry of Av, or of A'v, over a box."""
    if not isinstance(A, np.ndarray):
        found = Range(*np.zeros((4, A.shape[transposed])))
        kernels.find_range(*Compressed.of(A), transposed, *contiguous(lower, upper), *found)
        return found
    A, ends = A.T if transposed else A, []
    positive, negative = np.maximum(A, 0.0), np.minimum(A, 0.0)
    lower, upper = np.maximum(lower, -ENDLESS), np.minimum(upper, ENDLESS)
    for one, other, endless in ((lower, upper, -np.inf), (upper, lower, np.inf)):
        sums, terms = positive @ one + negative @ other, positive @ abs(one) - negative @ abs(other)
        finite = terms < INFINITE_TERMS
        ends += [np.where(finite, sums, endless), np.where(finite, CANCELLED_SUM * terms, 0.0)]
    return Range(*ends)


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


def homogeneous(lp: LinearProgram) -> LinearProgram:
    """The program with no costs, on its recession cone."""
    bounds = {name: recession(getattr(lp, name)) for name in ("lower", "upper", "row_lower", "row_upper")}
    return derived(lp, c=np.zeros(lp.c.size), Q=None, **bounds)


def clipped(values: Vector | float, lower: Vector, upper: Vector) -> Vector:
    """`np.clip`, without its checks."""
    return np.minimum(np.maximum(values, lower), upper)


def snapped(values: Vector, lower: Vector, upper: Vector, reach: Vector | float) -> Vector:
    """The values, with those that are within reach of a bound or of 0, or beyond a bound, put exactly there."""
    values = np.where(abs(values) <= reach, 0.0, values)
    above, below = values - lower, upper - values
    return np.where(np.minimum(above, below) <= reach, np.where(above <= below, lower, upper), values)


def settled(x: Vector, lower: Vector, upper: Vector, prices: Vector, scale: Vector) -> Vector:
    """x within its bounds, and exactly at the one that its price points to if only noise, at this scale, parts them."""
    bound = np.where(prices > 0, lower, upper)
    return np.where(abs(x - bound) <= np.minimum(abs(prices), _POINT_ERROR) * scale, bound, clipped(x, lower, upper))


def greatest_in_groups(groups: Index, values: Vector, size: int, floor: float = -np.inf) -> Vector:
    greatest = np.full(size, floor)
    np.maximum.at(greatest, groups, values)
    return greatest


def best_in_groups(groups: Index, scores: Vector, size: int) -> Index:
    """For each group that has members, the position of one with the highest score."""
    if not groups.size:
        return groups
    winners = np.flatnonzero(scores == greatest_in_groups(groups, scores, size)[groups])
    best = np.full(size, -1, np.intp)
    best[groups[winners]] = winners
    return best[best >= 0]


def _is_all(positions: Index, size: int) -> bool:
    return positions.size == size and bool((positions[1:] > positions[:-1]).all())


def index_map(positions: Index, size: int) -> Integers:
    """Where each index comes among the positions, or -1."""
    mapped = np.full(size, -1, np.int64)
    mapped[positions] = np.arange(positions.size)
    return mapped


def submatrix(A: Matrix, rows: Index, columns: Index) -> Matrix:
    """The rows are in ascending order. A itself is returned if nothing is left out."""
    if rows.size == A.shape[0]:
        return take_columns(A, columns)
    if isinstance(A, np.ndarray):
        return take_columns(A, columns)[rows]
    return Compressed.of(A).select(columns, index_map(rows, A.shape[0])).matrix(rows.size)


def take_columns(A: Matrix, columns: Index) -> Matrix:
    if _is_all(columns, A.shape[1]):
        return A
    return A[:, columns] if isinstance(A, np.ndarray) else Compressed.of(A).select(columns).matrix(A.shape[0])


def with_values(A: sp.csc_array, values: Vector) -> sp.csc_array:
    return unchecked_csc(values, A.indices, A.indptr, A.shape[0])


def padded(Q: sp.csc_array | None, n: int) -> sp.csc_array | None:
    """Q for n variables, of which the further ones have linear costs."""
    if Q is None:
        return None
    return unchecked_csc(Q.data, Q.indices, np.append(Q.indptr, np.full(n - Q.shape[1], Q.indptr[-1])), n)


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
    """The linear program with a wider A and c, whose further variables are nonnegative."""
    count = c.size - lp.c.size
    lower, upper = np.concatenate([lp.lower, np.zeros(count)]), np.concatenate([lp.upper, np.full(count, np.inf)])
    return derived(lp, A=A, c=c, Q=None, lower=lower, upper=upper)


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
        chosen = chosen.nonzero()[0] if chosen.dtype == bool else chosen
        return Entries(self.rows[chosen], self.columns[chosen], self.values[chosen])

    def product(self, x: Vector, m: int) -> tuple[Vector, Vector]:
        """Ax for the matrix of m rows that has these entries, and the sum of the sizes of its terms."""
        terms = self.values * x[self.columns]
        return np.bincount(self.rows, terms, m).astype(float), np.bincount(self.rows, abs(terms), m).astype(float)


def short_columns(A: Matrix, columns: Index, count: int) -> list[Entries]:
    """Of columns that each store this many nonzeros: all their first ones, all their second ones, and so on."""
    if isinstance(A, np.ndarray):
        (_, rows, values), firsts = Compressed.of(A[:, columns]), count * np.arange(columns.size)
    else:
        rows, values, firsts = A.indices, A.data, A.indptr[columns].astype(np.intp)
    return [Entries(rows[at].astype(np.intp), columns, values[at]) for at in (firsts + k for k in range(count))]


def _gathered(A: sp.csc_array, lists: Integers, ends: Integers, count: int) -> tuple[Index, Index]:
    columns, at = np.empty(count, np.int64), np.empty(count, np.int64)
    starts, rows, values = Compressed.of(A)
    kernels.gather_rows(starts, rows, values[: starts[-1]], lists, ends, columns, at)
    return columns, at


def row_entries(A: Matrix, rows: Index, counts: Index) -> Entries:
    """The nonzeros of some distinct rows, one column after another. `counts` has those of every row."""
    if isinstance(A, np.ndarray):
        rows = np.sort(rows)
        starts, kept, values = Compressed.of(A[rows])
        return Entries(rows[kept], np.repeat(np.arange(A.shape[1]), np.diff(starts)), values)
    lists = np.full(A.shape[0], -1, np.int64)
    lists[rows] = 0
    columns, at = _gathered(A, lists, np.zeros(1, np.int64), np.add.reduce(counts[rows]))
    return Entries(A.indices[at].astype(np.intp), columns, A.data[at])


def some_rows(A: Matrix, rows: Index, counts: Index) -> Compressed:
    """The same as the columns of their transpose."""
    if isinstance(A, np.ndarray):
        return Compressed.of(A[rows].T)
    starts = np.zeros(rows.size + 1, np.int64)
    counts[rows].cumsum(out=starts[1:])
    columns, at = _gathered(A, index_map(rows, A.shape[0]), starts.copy(), starts[-1])
    return Compressed(unsigned(starts), unsigned(columns), A.data[at])


class Prices(NamedTuple):
    """What it takes to work out the reduced costs of some columns."""

    c: Vector
    A: Matrix
    Q: Matrix | None = None

    @staticmethod
    def of(lp: LinearProgram, columns: Index) -> "Prices":
        return Prices(lp.c[columns], take_columns(lp.A, columns), None if lp.Q is None else take_columns(lp.Q, columns))

    def at(self, x: Vector) -> "Prices":
        """With the gradient at x as the costs."""
        return self if self.Q is None else Prices(self.c + times(self.Q, x, transposed=True), self.A)

    def reduced_costs(self, y: Vector, weight: float) -> Vector:
        """weight c - A'y. The weight is 1 for duals and 0 for Farkas multipliers, which are duals without costs."""
        sums, terms = _sums(self.A, y, True)
        return cancelled(weight * self.c - sums, terms)
