"""Eliminating a variable by one of its rows: slack columns, free and implied free columns, and doubleton equations.

The pivot row reads a x_j + r = b, where r is the rest of it. So x_j = (b - r) / a goes into the other rows and costs,
and the row stays on as r in b - a [l_j, u_j] to keep the bounds of x_j. If those are implied, the row goes too; if r is
one variable, it is a singleton row.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import (
    FAR,
    ROUNDING,
    Entries,
    Prices,
    best_in_groups,
    cancelled,
    dense,
    greatest_in_groups,
    is_full,
    less_product,
    mask_of,
    recession,
    row_entries,
    scaled_interval,
    settled,
    take_columns,
    take_rows,
    without_zeros,
)
from glenewton.reductions.chain import Chain, Point, Reduced
from glenewton.reductions.presolve.bound_tightening import bound_by_singleton_rows
from glenewton.reductions.presolve.implied_bounds import needless_bounds, unimplied_bounds
from glenewton.reductions.presolve.removal import Removal
from glenewton.reductions.presolve.statistics import Statistics
from glenewton.solvers.arrays import Index, Matrix, Vector

_SMALLEST_PIVOT = 1e-2  # as a share of the largest entry in its row
_MOST_FILL = 2  # entries gained by one pivot
_MOST_SEARCHED = 1_000_000  # entries; in a larger A, only the pivot row is asked whether it implies a bound
_SHORT_ROW = 6 + _MOST_FILL  # a longer row is a pivot only for a column of one or two entries

_Interval = tuple[Vector, Vector]


@dataclass(frozen=True)
class _Substituted:
    removal: Removal
    pivots: Entries
    rest: sp.csr_array  # the pivot rows without their pivots
    prices: Prices  # the pivot columns without their pivots
    row_bounds: _Interval
    bounds: _Interval

    def _solved(self, x: Vector, row_lower: Vector, row_upper: Vector) -> Vector:
        """The values nearest to 0 that satisfy the pivot rows."""
        a = self.pivots.values
        ends = less_product(row_lower, self.rest, x) / a, less_product(row_upper, self.rest, x) / a
        return np.clip(0.0, np.minimum(*ends), np.maximum(*ends))

    def _duals(self, y: Vector, weight: float) -> Vector:
        y = self.removal.farkas(y)
        own = y[self.pivots.rows]
        y[self.pivots.rows] = cancelled(own + self.prices.reduced_costs(y, weight) / self.pivots.values, abs(own))
        return y

    def point(self, point: Point) -> Point:
        x, y = self.removal.point(point)
        rows, columns, a = self.pivots
        scale = (1 + abs(self.rest) @ abs(x)) / abs(a)
        x[columns] = settled(self._solved(x, *self.row_bounds), *self.bounds, -np.sign(a) * y[rows], scale)
        return Point(x, self._duals(point.y, 1.0))

    def farkas(self, y: Vector) -> Vector:
        return self._duals(y, 0.0)

    def ray(self, x: Vector) -> Vector:
        x = self.removal.ray(x)
        solved = self._solved(x, *map(recession, self.row_bounds))
        x[self.pivots.columns] = np.clip(solved, recession(self.bounds[0]), recession(self.bounds[1]))
        return x

    def forward(self, point: Point) -> Point:
        y = point.y.copy()
        y[self.pivots.rows] -= self.prices.reduced_costs(y, 1.0) / self.pivots.values
        return self.removal.forward(Point(point.x, y))


def _without_pivots(A: Matrix, pivots: Entries) -> Matrix:
    """A copy of the pivot columns."""
    part = A[:, pivots.columns]
    if isinstance(part, np.ndarray):
        part[pivots.rows, np.arange(pivots.rows.size)] = 0.0
    else:
        part.data[part.indices == np.repeat(pivots.rows.astype(part.indices.dtype), np.diff(part.indptr))] = 0.0
        part.eliminate_zeros()
    return part


def _plus_product(base: Matrix, left: Matrix, right: sp.csc_array) -> Matrix:
    """base + left right, with no entry where the terms cancel."""
    if not isinstance(left, np.ndarray):
        if not left.size:
            return base
        if is_full(np.diff(left.indptr)[right.indices].sum(), base.shape):
            left = dense(left)
    total = left @ right
    if base.size or np.diff(right.indptr).max(initial=0) > 1:
        total = total + base
        total = total * (abs(total) > ROUNDING * (abs(left) @ abs(right)))
    if not isinstance(total, np.ndarray):
        total = sp.csc_array(total)
        total.sort_indices()
    return without_zeros(total)


def _eliminate(lp: LinearProgram, pivots: Entries, entries: Entries, row_bounds: _Interval, kept: _Interval) -> Reduced:
    """`entries` include the pivot rows, which lie within `row_bounds`. `kept` are the bounds on x_j that still matter.

    No pivot row holds another's pivot column, and only a column with no cost and no other entry pivots on a range.
    """
    (rows, columns, a), (m, n) = pivots, lp.A.shape
    position = np.full(m, -1)
    position[rows] = np.arange(rows.size)
    entries = entries.where((position[entries.rows] >= 0) & ~mask_of(columns, n)[entries.columns])
    coordinates = position[entries.rows].astype(np.int32), entries.columns.astype(np.int32)
    rest = sp.csr_array((entries.values, coordinates), shape=(rows.size, n))
    others = _without_pivots(lp.A, pivots)
    ratios = sp.csc_array(sp.diags_array(-1 / a) @ rest)  # x_j = constants + ratios x
    constants = np.where(row_bounds[0] == row_bounds[1], row_bounds[0], 0.0) / a

    row_lower, row_upper = lp.row_lower.copy(), lp.row_upper.copy()
    if constants.any():
        row_lower, row_upper = less_product(row_lower, others, constants), less_product(row_upper, others, constants)
    low, high = scaled_interval(*kept, a)
    row_lower[rows] = cancelled(row_bounds[0] - high, np.nan_to_num(abs(high), posinf=0.0))
    row_upper[rows] = cancelled(row_bounds[1] - low, np.nan_to_num(abs(low), posinf=0.0))
    removal = Removal.of(lp, rows[np.isinf(row_lower[rows]) & np.isinf(row_upper[rows])], columns, 0 * a)
    base = take_rows(take_columns(lp.A, removal.columns), removal.rows)
    smaller = derived(
        lp,
        A=_plus_product(base, take_rows(others, removal.rows), ratios[:, removal.columns]),
        c=less_product(lp.c, ratios.T, -lp.c[columns])[removal.columns],
        offset=lp.offset + float(lp.c[columns] @ constants),
        lower=lp.lower[removal.columns],
        upper=lp.upper[removal.columns],
        row_lower=row_lower[removal.rows],
        row_upper=row_upper[removal.rows],
    )
    bounds = lp.lower[columns], lp.upper[columns]
    return Reduced(smaller, _Substituted(removal, pivots, rest, Prices(lp.c[columns], others), row_bounds, bounds))


def absorb_slacks(stats: Statistics) -> Reduced | None:
    """A column with one entry and no cost only widens its row."""
    lp, slacks = stats.lp, stats.singleton_columns
    slacks = slacks.where(lp.c[slacks.columns] == 0)
    lower, upper = lp.lower[slacks.columns], lp.upper[slacks.columns]
    rows, columns, _ = pivots = slacks.where(best_in_groups(slacks.rows, upper - lower, lp.row_lower.size))
    if not stats.pays(columns=columns.size):
        return None
    row_bounds = lp.row_lower[rows], lp.row_upper[rows]
    return _eliminate(lp, pivots, row_entries(lp.A, rows), row_bounds, (lp.lower[columns], lp.upper[columns]))


def _sides(lp: LinearProgram, entries: Entries) -> Vector:
    """The bound of the row that each entry's cost pushes it to, which for an equation is its one value."""
    pushed_down = lp.c[entries.columns] * entries.values > 0
    return np.where(pushed_down, lp.row_lower[entries.rows], lp.row_upper[entries.rows])


def _independent(candidates: Entries, merit: Vector, entries: Entries, shape: tuple[int, int]) -> Index:
    """The positions of good candidates, none of which has its column in another's row."""
    chosen = best_in_groups(candidates.rows, merit, shape[0])
    chosen = chosen[best_in_groups(candidates.columns[chosen], merit[chosen], shape[1])]
    of_row, of_column = np.full(shape[0], -1), np.full(shape[1], -1)
    of_row[candidates.rows[chosen]] = of_column[candidates.columns[chosen]] = np.arange(chosen.size)
    one, other = of_row[entries.rows], of_column[entries.columns]
    clash = (one >= 0) & (other >= 0) & (one != other)
    one, other = one[clash], other[clash]
    loser = np.where(merit[chosen[one]] < merit[chosen[other]], one, other)
    winner = one + other - loser
    undecided, taken = np.ones(chosen.size, bool), np.zeros(chosen.size, bool)
    while undecided.any():  # Luby's method: about log(n) rounds, as ties in merit are broken at random
        best = undecided & ~mask_of(loser, chosen.size)
        taken |= best
        undecided &= ~(best | mask_of(loser[best[winner]], chosen.size))
        live = undecided[winner] & undecided[loser]
        winner, loser = winner[live], loser[live]
    return chosen[taken]


def _possible_pivot_rows(stats: Statistics) -> Index:
    lp, singletons = stats.lp, stats.singleton_columns
    possible = lp.row_lower == lp.row_upper
    if (possible & (stats.row_counts > _SHORT_ROW)).any():
        thin = take_columns(lp.A, np.flatnonzero(stats.column_counts <= 2))
        possible &= (stats.row_counts <= _SHORT_ROW) | (abs(thin) @ np.ones(thin.shape[1]) > 0)
    possible[singletons.rows[lp.c[singletons.columns] != 0]] = True
    return np.flatnonzero(possible & (stats.row_counts > 1))


def substitute_columns(stats: Statistics) -> Reduced | None:
    """Each pivot removes a row and a column, and adds next to nothing to A A'."""
    lp, (m, _) = stats.lp, stats.lp.A.shape
    possible = _possible_pivot_rows(stats)
    if not stats.pays(rows=possible.size):
        return None
    rows, columns, values = entries = row_entries(lp.A, possible)
    b = _sides(lp, entries)
    across, down = stats.row_counts[rows], stats.column_counts[columns]
    equation = lp.row_lower[rows] == lp.row_upper[rows]
    share = abs(values) / greatest_in_groups(rows, abs(values), m)[rows]
    fill = (across - 1.0) * (down - 1.0) - across - down
    splits = (across == 3) & (np.bincount(rows, down > 1)[rows] == 1)  # x = p - q leaves the pattern of A A' as it is
    usable = (equation | ((down == 1) & (lp.c[columns] != 0))) & ((fill <= _MOST_FILL) | splits)
    usable &= (share >= _SMALLEST_PIVOT) & (abs(b) <= FAR * abs(values))
    if not stats.pays(rows=np.count_nonzero(usable)):
        return None

    b[~usable] = 0.0
    lower, upper = unimplied_bounds(lp, entries, b)
    if lp.A.size <= _MOST_SEARCHED and (shared := usable & (down > 1) & (across > 2)).any():
        wanted = (mask_of(columns[shared & np.isfinite(bound)], lp.c.size) for bound in (lower, upper))
        needless_lower, needless_upper = needless_bounds(lp, *wanted)
        lower[needless_lower[columns]], upper[needless_upper[columns]] = -np.inf, np.inf
    free = np.isinf(lower) & np.isinf(upper)
    usable &= free | (equation & (across == 2))
    usable_at = np.flatnonzero(usable)
    if not stats.pays(rows=usable_at.size):
        return None
    merit = (share - fill - down)[usable_at] + 0.5 * np.random.default_rng(0).random(usable_at.size)
    at = usable_at[_independent(entries.where(usable_at), merit, entries, lp.A.shape)]
    if not stats.pays(rows=at.size):
        return None
    at.sort()
    reduced = _eliminate(lp, entries.where(at), entries, (b[at], b[at]), (lower[at], upper[at]))
    bounded = None if free[at].all() else bound_by_singleton_rows(Statistics(reduced.lp, skips_small_gains=False))
    return reduced if bounded is None else Reduced(bounded.lp, Chain((reduced.undo, bounded.undo)))
