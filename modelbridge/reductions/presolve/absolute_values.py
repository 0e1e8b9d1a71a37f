"""The pair of rows by which a model states an absolute value, or any other V shape, as one equation.

A variable t that appears nowhere else has t >= g - u and t >= h + slope u, where u is linear in the other variables.
The two lines cross at (u0, t0). With u + p - q = u0 and p, q >= 0, the least t is t0 + p + slope q. If the rows bound
t from above, read -t for t. Column t becomes p, up to that sign, and the columns q come last.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import FAR, cancelled, short_columns, unit_columns, with_columns
from glenewton.reductions.chain import Reduced, Undo
from glenewton.reductions.presolve.multiples import SAME_DIRECTION, compare, directions
from glenewton.reductions.presolve.removal import Removal, remove
from glenewton.reductions.presolve.statistics import Statistics
from glenewton.solvers.arrays import Index, Mask, Point, Vector
from glenewton.solvers.tolerances import CANCELLED_SUM

_OFF_THE_KINK = 1e-7  # this far from the tip of the V, the slack row has a dual of exactly 0


class _Pairs(NamedTuple):
    """Each column t, its two rows, and its entries in them times `sign`, which is 1 where they bound t from below."""

    columns: Index
    sign: Vector
    first: Index
    second: Index
    first_entries: Vector
    second_entries: Vector

    def where(self, chosen: Mask) -> "_Pairs":
        return _Pairs._make(field[chosen] for field in self)


@dataclass(frozen=True)
class _Split(Undo):
    removal: Removal
    pairs: _Pairs
    slope: Vector
    t0: Vector
    costs: Vector
    limits: Vector  # the upper bounds on t

    def _excess(self, x: Vector) -> tuple[Vector, Vector]:
        """p - q, and t - t0."""
        net = self.pairs.sign * x[self.pairs.columns] - x[self.removal.n :]
        return net, np.maximum(net, -self.slope * net)

    def _duals(self, y: Vector, weight: float, net: Vector | float) -> Vector:
        """The rows' prices per unit of t add up to its cost, and first - slope * second is the equation's price."""
        pairs, y = self.pairs, self.removal.farkas(y)
        joint, costs = y[pairs.first] * pairs.first_entries, weight * self.costs
        first = np.maximum(cancelled(joint + self.slope * costs, abs(joint)) / (1 + self.slope), joint)
        second = np.maximum(cancelled(costs - joint, abs(joint)) / (1 + self.slope), -joint / self.slope)
        y[pairs.first] = np.maximum(np.where(net < 0, 0.0, first), 0.0) / pairs.first_entries
        y[pairs.second] = np.maximum(np.where(net > 0, 0.0, second), 0.0) / pairs.second_entries
        return y

    def point(self, point: Point) -> Point:
        net, excess = self._excess(point.x)
        room = self.limits - self.t0
        full = (net >= room) | (-net >= room / self.slope)
        x = point.x[: self.removal.n].copy()
        x[self.pairs.columns] = self.pairs.sign * np.where(full, self.limits, np.minimum(self.t0 + excess, self.limits))
        return Point(x, self._duals(point.y, 1.0, np.where(abs(net) > _OFF_THE_KINK * (1 + abs(self.t0)), net, 0.0)))

    def farkas(self, y: Vector) -> Vector:
        return self._duals(y, 0.0, 0.0)

    def ray(self, x: Vector) -> Vector:
        ray = x[: self.removal.n].copy()
        ray[self.pairs.columns] = self.pairs.sign * self._excess(x)[1]
        return ray

    def forward(self, point: Point) -> Point:
        pairs, x, y = self.pairs, point.x.copy(), point.y.copy()
        y[pairs.first] -= self.slope * y[pairs.second] * pairs.second_entries / pairs.first_entries
        # At an optimum, the sign of the equation's price tells which side of the V holds t.
        excess = np.maximum(pairs.sign * x[pairs.columns] - self.t0, 0.0)
        on_first = y[pairs.first] * pairs.first_entries >= 0
        x[pairs.columns] = pairs.sign * excess * on_first
        return Point(np.concatenate([x, excess / self.slope * ~on_first]), y[self.removal.rows])


def _candidates(stats: Statistics) -> _Pairs | None:
    """Columns of two entries that both rows bound from the same side, against their cost, and that share no row."""
    lp = stats.lp
    side = np.isfinite(lp.row_lower) * 1.0 - np.isfinite(lp.row_upper)
    if not stats.pays(rows=np.count_nonzero(side) // 2):
        return None
    columns = np.flatnonzero(stats.column_counts == 2)
    (first, _, a), (second, _, b) = short_columns(lp.A, columns, 2)
    sign = side[first] * np.sign(a)
    alike = (sign * side[second] * b > 0) & (sign * lp.c[columns] >= 0)
    if not stats.pays(rows=np.count_nonzero(alike)):
        return None
    pairs = _Pairs(columns, sign, first, second, sign * a, sign * b).where(alike)
    uses = np.bincount(np.concatenate([pairs.first, pairs.second]))
    counts = stats.row_counts[pairs.first], stats.row_counts[pairs.second]
    return pairs.where(
        (uses[pairs.first] == 1) & (uses[pairs.second] == 1) & (counts[0] == counts[1]) & (counts[0] > 1)
    )


def _sole_bound(lp: LinearProgram, rows: Index) -> Vector:
    return np.where(np.isfinite(lp.row_lower[rows]), lp.row_lower[rows], lp.row_upper[rows])


def split_absolute_values(stats: Statistics) -> Reduced | None:
    lp, pairs = stats.lp, _candidates(stats)
    if pairs is None or not stats.pays(rows=pairs.columns.size):
        return None
    angles = directions(lp.A, pairs.columns)
    pairs = pairs.where(abs(angles[pairs.first] - angles[pairs.second]) <= SAME_DIRECTION)
    if not stats.pays(rows=pairs.columns.size):
        return None
    factors = compare(lp.A, stats.row_counts, pairs.second, pairs.first, pairs.columns)
    slope = -factors * pairs.first_entries / pairs.second_entries
    matched = (slope > 1 / FAR) & (slope < FAR)
    pairs, slope = pairs.where(matched), slope[matched]

    g, h = _sole_bound(lp, pairs.first) / pairs.first_entries, _sole_bound(lp, pairs.second) / pairs.second_entries
    t0 = cancelled(slope * g + h, abs(h)) / (1 + slope)
    ends = lp.lower[pairs.columns], lp.upper[pairs.columns]
    floors, limits = np.where(pairs.sign > 0, ends[0], -ends[1]), np.where(pairs.sign > 0, ends[1], -ends[0])
    whole = (
        (floors <= t0 + CANCELLED_SUM * abs(t0)) & (t0 <= limits) & (t0 >= -FAR)
    )  # t's own bounds leave the tip of the V
    if not stats.pays(rows=np.count_nonzero(whole)):
        return None
    pairs, slope, t0, limits = pairs.where(whole), slope[whole], np.maximum(t0, floors)[whole], limits[whole]

    costs, room = pairs.sign * lp.c[pairs.columns], limits - t0
    row_lower, row_upper, lower, upper = (v.copy() for v in (lp.row_lower, lp.row_upper, lp.lower, lp.upper))
    taken = pairs.first_entries * t0
    row_lower[pairs.first] = row_upper[pairs.first] = cancelled(_sole_bound(lp, pairs.first) - taken, abs(taken))
    lower[pairs.columns], upper[pairs.columns] = (
        np.where(pairs.sign > 0, 0.0, -room),
        np.where(pairs.sign > 0, room, 0.0),
    )
    smaller, removal = remove(derived(lp, row_lower=row_lower, row_upper=row_upper), pairs.second)
    q = unit_columns(np.searchsorted(removal.rows, pairs.first), -pairs.first_entries, removal.rows.size)
    split = derived(
        smaller,
        A=with_columns(smaller.A, q),
        c=np.concatenate([lp.c, slope * costs]),
        offset=lp.offset + float(costs @ t0),
        lower=np.concatenate([lower, np.zeros(t0.size)]),
        upper=np.concatenate([upper, room / slope]),
    )
    return Reduced(split, _Split(removal, pairs, slope, t0, costs, limits))
