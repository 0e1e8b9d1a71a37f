"""Columns that are multiples of one another: a costlier one rests at a bound, and two of equal cost become one.

The two halves of a split free variable are such a pair.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import clipped, greatest_in_groups, mask_of, recession, scaled_interval
from glenewton.reductions.chain import Chain, Reduced, Undo
from glenewton.reductions.presolve.multiples import find_multiples, run_starts
from glenewton.reductions.presolve.removal import remove
from glenewton.reductions.presolve.statistics import Statistics
from glenewton.solvers.arrays import Index, Mask, Point, Vector
from glenewton.solvers.tolerances import CANCELLED_SUM


class _Boxes(NamedTuple):
    """The bounds on the two variables of each sum x + factor * w."""

    x_lower: Vector
    x_upper: Vector
    w_lower: Vector
    w_upper: Vector

    def of_sum(self, factors: Vector) -> tuple[Vector, Vector]:
        low, high = scaled_interval(self.w_lower, self.w_upper, factors)
        return self.x_lower + low, self.x_upper + high

    def divide(self, total: Vector, factors: Vector) -> tuple[Vector, Vector]:
        """x and w from their sum. w stays as near to 0 as it can, so that far bounds cost no accuracy."""
        w = clipped(0.0, self.w_lower, self.w_upper)
        wanted = total - factors * w
        x = clipped(wanted, self.x_lower, self.x_upper)
        w = np.where(x == wanted, w, clipped((total - x) / factors, self.w_lower, self.w_upper))
        lowest, highest = self.of_sum(factors)
        low, high = total <= lowest, total >= highest
        x = np.where(low, self.x_lower, np.where(high, self.x_upper, x))
        return x, np.where(low | high, np.where(low == (factors > 0), self.w_lower, self.w_upper), w)


@dataclass(frozen=True)
class _Merged(Undo):
    """Column `kept` stands for its own variable plus `factors` times that of column `merged`, which is left at 0."""

    kept: Index
    merged: Index
    factors: Vector
    boxes: _Boxes

    def _divided(self, x: Vector, boxes: _Boxes) -> Vector:
        x = x.copy()
        x[self.kept], x[self.merged] = boxes.divide(x[self.kept], self.factors)
        return x

    def point(self, point: Point) -> Point:
        return Point(self._divided(point.x, self.boxes), point.y)

    def ray(self, x: Vector) -> Vector:
        return self._divided(x, _Boxes(*map(recession, self.boxes)))

    def forward(self, point: Point) -> Point:
        x = point.x.copy()
        x[self.kept] += self.factors * x[self.merged]
        return Point(x, point.y)


def _costlier(costs: Vector, others: Vector) -> Mask:
    return costs - others > CANCELLED_SUM * abs(costs)


def _dominated(lp: LinearProgram, columns: Index, groups: Index, factors: Vector) -> tuple[Mask, Vector]:
    """Which columns can pass their load to a cheaper one without limit, and the bounds where they then rest."""
    costs = lp.c[columns] / factors
    low, high = scaled_interval(lp.lower[columns], lp.upper[columns], factors)
    cheapest_rise = -greatest_in_groups(groups, np.where(np.isinf(high), -costs, -np.inf), lp.c.size)[groups]
    dearest_fall = greatest_in_groups(groups, np.where(np.isinf(low), costs, -np.inf), lp.c.size)[groups]
    falls = _costlier(costs, cheapest_rise) & np.isfinite(low)
    rises = _costlier(-costs, -dearest_fall) & np.isfinite(high)
    return falls | rises, np.where(falls == (factors > 0), lp.lower[columns], lp.upper[columns])


def _equal_pairs(groups: Index, costs: Vector) -> tuple[Index, Index]:
    """The positions of disjoint pairs that share a group and a cost."""
    order = np.lexsort((costs, groups))
    begins = np.ones(order.size, bool)
    begins[1:] = (groups[order[1:]] != groups[order[:-1]]) | _costlier(costs[order[1:]], costs[order[:-1]])
    seconds = np.flatnonzero((np.arange(order.size) - run_starts(begins)) % 2)
    return order[seconds - 1], order[seconds]


def merge_parallel_columns(stats: Statistics) -> Reduced | None:
    lp = stats.lp
    copies, originals, factors = find_multiples(lp.A, stats.column_counts, of_columns=True)
    if not stats.pays(columns=copies.size):
        return None
    leaders = np.flatnonzero(mask_of(originals, lp.c.size))
    columns, groups = np.concatenate([leaders, copies]), np.concatenate([leaders, originals])
    factors = np.concatenate([np.ones(leaders.size), factors])
    dominated, rests = _dominated(lp, columns, groups, factors)
    fixed, values = columns[dominated], rests[dominated]
    columns, groups, factors = columns[~dominated], groups[~dominated], factors[~dominated]
    first, second = _equal_pairs(groups, lp.c[columns] / factors)
    kept, merged, factors = columns[first], columns[second], factors[second] / factors[first]

    if not stats.pays(columns=fixed.size + merged.size):
        return None
    boxes = _Boxes(lp.lower[kept], lp.upper[kept], lp.lower[merged], lp.upper[merged])
    lower, upper = lp.lower.copy(), lp.upper.copy()
    lower[kept], upper[kept] = boxes.of_sum(factors)
    smaller, removal = remove(
        derived(lp, lower=lower, upper=upper),
        columns=np.concatenate([fixed, merged]),
        values=np.concatenate([values, np.zeros(merged.size)]),
    )
    return Reduced(smaller, Chain((_Merged(kept, merged, factors, boxes), removal)) if merged.size else removal)
