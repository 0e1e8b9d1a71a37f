"""Rows that the bounds on x settle: a redundant row always holds, and a forcing row holds at just one corner."""

from dataclasses import dataclass

import numpy as np

from glenewton.reductions.array_operations import (
    Entries,
    Prices,
    best_in_groups,
    contiguous,
    greatest_in_groups,
    mask_of,
    product_range,
)
from glenewton.reductions.chain import Reduced, Undo
from glenewton.reductions.presolve.implied_bounds import tightest_bounds
from glenewton.reductions.presolve.removal import Removal, remove
from glenewton.reductions.presolve.statistics import Statistics
from glenewton.solvers.arrays import Point, Vector


@dataclass(frozen=True)
class _Forced(Undo):
    """A forcing row's dual grows until its variables have reduced costs of the right sign.

    Rows that share a variable push it the same way, so each row can be settled without regard to the others.
    """

    removal: Removal
    owners: Entries  # for each forced variable, its largest entry in a forcing row
    sides: Vector  # for each of those, 1 if the row is held at its lower bound and -1 at its upper
    prices: Prices

    def _duals(self, y: Vector, weight: float) -> Vector:
        y = self.removal.farkas(y)
        needed = self.sides * self.prices.reduced_costs(y, weight) / self.owners.values
        y[self.owners.rows] = self.sides * greatest_in_groups(self.owners.rows, needed, y.size, 0.0)[self.owners.rows]
        return y

    def point(self, point: Point) -> Point:
        return Point(self.removal.point(point).x, self._duals(point.y, 1.0))

    def farkas(self, y: Vector) -> Vector:
        return self._duals(y, 0.0)

    def ray(self, x: Vector) -> Vector:
        return self.removal.ray(x)

    def forward(self, point: Point) -> Point:
        return self.removal.forward(point)


def drop_settled_rows(stats: Statistics) -> Reduced | None:
    lp, (m, n) = stats.lp, stats.lp.A.shape
    least, below, greatest, above = product_range(lp.A, lp.lower, lp.upper)
    settled = (least + below >= lp.row_lower) & (greatest - above <= lp.row_upper)
    at_lower = (greatest - above <= lp.row_lower) & (lp.row_lower <= greatest + above)
    at_upper = (least - below <= lp.row_upper) & (lp.row_upper <= least + below)
    forcing = (at_lower | at_upper) & ~settled
    count = np.count_nonzero(settled | forcing)
    if not count or not stats.pays(count, stats.row_counts[forcing].sum()):
        return None
    if not forcing.any():
        return Reduced(*remove(lp, np.flatnonzero(settled)))

    entries = stats.row_entries(np.flatnonzero(forcing))
    entries = entries.where(lp.lower[entries.columns] < lp.upper[entries.columns])
    sides = np.where(at_lower, 1.0, -1.0)
    raised = sides[entries.rows] * entries.values > 0
    torn = mask_of(entries.columns[raised], n) & mask_of(entries.columns[~raised], n)  # infeasible: left to the core
    forcing &= ~mask_of(entries.rows[torn[entries.columns]], m)
    if not (settled | forcing).any():
        return None
    entries = entries.where(forcing[entries.rows])
    owners = entries.where(best_in_groups(entries.columns, abs(entries.values), n))
    values = np.where(sides[owners.rows] * owners.values > 0, lp.upper[owners.columns], lp.lower[owners.columns])
    smaller, removal = remove(lp, np.flatnonzero(settled | forcing), owners.columns, values)
    return Reduced(smaller, _Forced(removal, owners, sides[owners.rows], Prices.of(lp, owners.columns)))


def drop_implied_rows(stats: Statistics) -> Reduced | None:
    """Rows that always hold, given the bounds on x that other rows imply. Those other rows stay."""
    lp = stats.lp
    if not stats.pays(rows=np.count_nonzero(lp.row_lower < lp.row_upper)):
        return None
    bounds = *contiguous(lp.row_lower, lp.row_upper), *contiguous(lp.lower, lp.upper)
    lower, upper, sources = tightest_bounds(stats.compressed, stats.reach, *bounds)
    if not sources.size:
        return None
    least, below, greatest, above = product_range(lp.A, lower, upper)
    implied = (least + below >= lp.row_lower) & (greatest - above <= lp.row_upper)
    implied[sources] = False
    rows = np.flatnonzero(implied)
    return Reduced(*remove(lp, rows)) if stats.pays(rows=rows.size) else None
