"""Eliminating a variable by one of its rows: slack columns, free and implied free columns, and doubleton equations.

The pivot row reads a x_j + r = b, where r is the rest of it. So x_j = (b - r) / a goes into the other rows and costs,
and the row stays on as r in b - a [l_j, u_j] to keep the bounds of x_j. If those are implied, the row goes too; if r is
one variable, it is a singleton row.
"""

from dataclasses import dataclass

import numpy as np

from glenewton.program import derived
from glenewton.reductions.array_operations import (
    Entries,
    Prices,
    best_in_groups,
    cancelled,
    clipped,
    index_map,
    mask_of,
    recession,
    scaled_interval,
    settled,
    shifted_sides,
    take_columns,
)
from glenewton.reductions.chain import Chain, Reduced, Undo
from glenewton.reductions.kernels import ENDLESS
from glenewton.reductions.presolve.bound_tightening import bound_by_singleton_rows
from glenewton.reductions.presolve.fill import filled
from glenewton.reductions.presolve.pivots import choose_pivots
from glenewton.reductions.presolve.removal import Removal
from glenewton.reductions.presolve.statistics import Statistics
from glenewton.solvers.arrays import Matrix, Point, Vector, unchecked_csc

_Interval = tuple[Vector, Vector]


@dataclass(frozen=True)
class _Substituted(Undo):
    removal: Removal
    pivots: Entries
    rest: Entries  # the pivot rows without their pivots, numbered as the pivots are
    prices: Prices  # the pivot columns without their pivots
    row_bounds: _Interval
    bounds: _Interval

    def _solved(self, rest: tuple[Vector, Vector], row_lower: Vector, row_upper: Vector) -> Vector:
        """The values nearest to 0 that satisfy the pivot rows, given the sums and the terms of their rest."""
        a, (sums, terms) = self.pivots.values, rest
        if row_lower is row_upper:
            return cancelled(row_lower - sums, terms) / a
        ends = cancelled(row_lower - sums, terms) / a, cancelled(row_upper - sums, terms) / a
        return clipped(0.0, np.minimum(*ends), np.maximum(*ends))

    def _duals(self, y: Vector, weight: float) -> Vector:
        y = self.removal.farkas(y)
        own = y[self.pivots.rows]
        y[self.pivots.rows] = cancelled(own + self.prices.reduced_costs(y, weight) / self.pivots.values, abs(own))
        return y

    def point(self, point: Point) -> Point:
        x, y = self.removal.point(point)
        rows, columns, a = self.pivots
        rest = self.rest.product(x, a.size)
        scale = (1 + rest[1]) / abs(a)
        x[columns] = settled(self._solved(rest, *self.row_bounds), *self.bounds, -np.sign(a) * y[rows], scale)
        return Point(x, self._duals(point.y, 1.0))

    def farkas(self, y: Vector) -> Vector:
        return self._duals(y, 0.0)

    def ray(self, x: Vector) -> Vector:
        x = self.removal.ray(x)
        solved = self._solved(self.rest.product(x, self.pivots.rows.size), *map(recession, self.row_bounds))
        x[self.pivots.columns] = np.clip(solved, recession(self.bounds[0]), recession(self.bounds[1]))
        return x

    def forward(self, point: Point) -> Point:
        y = point.y.copy()
        y[self.pivots.rows] -= self.prices.reduced_costs(y, 1.0) / self.pivots.values
        return self.removal.forward(Point(point.x, y))


def _without_pivots(A: Matrix, pivots: Entries) -> Matrix:
    """A copy of the pivot columns."""
    part = take_columns(A, pivots.columns)
    if isinstance(part, np.ndarray):
        part = part.copy() if part is A else part
        part[pivots.rows, np.arange(pivots.rows.size)] = 0.0
        return part
    starts = part.indptr
    kept = part.indices != pivots.rows.repeat(starts[1:] - starts[:-1])
    return unchecked_csc(
        part.data[kept], part.indices[kept], starts - np.arange(starts.size, dtype=starts.dtype), A.shape[0]
    )


def _eliminate(stats: Statistics, pivots: Entries, row_bounds: _Interval, kept: _Interval) -> Reduced:
    """The pivot rows lie within `row_bounds`. `kept` are the bounds on x_j that still matter.

    No pivot row holds another's pivot column, and only a column with no cost and no other entry pivots on a range.
    """
    lp, (rows, columns, a), (m, n) = stats.lp, pivots, stats.lp.A.shape
    rest = stats.row_entries(rows)
    rest = Entries(index_map(rows, m)[rest.rows], rest.columns, rest.values).where(~mask_of(columns, n)[rest.columns])
    others = _without_pivots(lp.A, pivots)
    ratios = Entries(rest.rows, rest.columns, -rest.values / a[rest.rows])  # x_j = constants + ratios x
    constants = np.where(row_bounds[0] == row_bounds[1], row_bounds[0], 0.0) / a

    row_lower, row_upper = lp.row_lower.copy(), lp.row_upper.copy()
    if others.size and np.count_nonzero(constants):
        row_lower, row_upper = shifted_sides(lp, others, constants)
    low, high = scaled_interval(*kept, a)
    row_lower[rows] = cancelled(row_bounds[0] - high, np.minimum(abs(high), ENDLESS))
    row_upper[rows] = cancelled(row_bounds[1] - low, np.minimum(abs(low), ENDLESS))
    removal = Removal.of(lp, rows[np.isinf(row_lower[rows]) & np.isinf(row_upper[rows])], columns, 0 * a)
    moved_costs, terms = Entries(ratios.columns, ratios.rows, ratios.values).product(lp.c[columns], n)
    smaller = derived(
        lp,
        A=filled(stats, removal, pivots, ratios),
        c=cancelled(lp.c + moved_costs, terms)[removal.columns],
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
    if not stats.pays(columns=slacks.columns.size):
        return None
    lower, upper = lp.lower[slacks.columns], lp.upper[slacks.columns]
    rows, columns, _ = pivots = slacks.where(best_in_groups(slacks.rows, upper - lower, lp.row_lower.size))
    if not stats.pays(columns=columns.size):
        return None
    row_bounds = lp.row_lower[rows], lp.row_upper[rows]
    return _eliminate(stats, pivots, row_bounds, (lp.lower[columns], lp.upper[columns]))


def substitute_columns(stats: Statistics) -> Reduced | None:
    """Each pivot removes a row and a column, and adds next to nothing to A A'."""
    if (pivots := choose_pivots(stats)) is None:
        return None
    reduced = _eliminate(stats, pivots.entries, (pivots.sides, pivots.sides), pivots.kept)
    free = np.isinf(pivots.kept[0]).all() and np.isinf(pivots.kept[1]).all()
    bounded = None if free else bound_by_singleton_rows(Statistics(reduced.lp, skips_small_gains=False))
    return reduced if bounded is None else Reduced(bounded.lp, Chain((reduced.undo, bounded.undo)))
