"""Rows that only bound something else: a singleton row bounds a variable, and a multiple of a row bounds that row."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import Entries, Prices, greatest_in_groups, index_map, mask_of
from glenewton.reductions.chain import Reduced, Undo
from glenewton.reductions.presolve.multiples import find_multiples
from glenewton.reductions.presolve.removal import Removal, remove
from glenewton.reductions.presolve.statistics import Statistics
from glenewton.solvers.arrays import Index, Point, Vector
from glenewton.validation import INFINITE_BOUND

_TOUCHING = 1e-12  # bounds this near, as a share of their size, are equal


class _Tightened(NamedTuple):
    """Bounds on some targets, after merging rows into them. Row `links.rows` is `links.values` times its target."""

    lower: Vector
    upper: Vector
    links: Entries
    from_lower: Entries  # the one link that set each new lower bound
    from_upper: Entries

    def hand_back(self, prices: Vector, y: Vector) -> None:
        """Give the price on each target to the row that set the bound which it prices, and take it from the target."""
        for sign, (rows, targets, factors) in ((1, self.from_lower), (-1, self.from_upper)):
            if rows.size:
                moved = np.where(sign * prices[targets] > 0, prices[targets], 0.0)
                y[rows] += moved / factors
                prices[targets] -= moved


def _setters(links: Entries, implied: Vector, new: Vector, old: Vector) -> Entries:
    setting = np.flatnonzero((implied == new[links.columns]) & (implied != old[links.columns]))
    one = index_map(links.columns[setting], new.size)
    return links.where(setting[one[one >= 0]])


def _tighten(lp: LinearProgram, links: Entries, lower: Vector, upper: Vector) -> _Tightened:
    """Intersect the bounds. A target whose bounds would cross keeps them, and its rows, for the core to refute."""
    rows, targets, factors = links
    with np.errstate(over="ignore"):
        ends = lp.row_lower[rows] / factors + 0.0, lp.row_upper[rows] / factors + 0.0
    low, high = np.where(factors > 0, *ends), np.where(factors > 0, *ends[::-1])
    new_lower, new_upper = lower.copy(), upper.copy()
    np.maximum.at(new_lower, targets, low)
    np.minimum.at(new_upper, targets, high)

    refused = (new_lower >= INFINITE_BOUND) | (new_upper <= -INFINITE_BOUND)
    size = np.minimum(abs(new_lower), abs(new_upper))
    near = np.flatnonzero((new_upper - new_lower <= _TOUCHING * np.minimum(size, INFINITE_BOUND)) & ~refused)
    if near.size:
        floor = 1 / greatest_in_groups(targets, abs(factors), lower.size, 1.0)[near]
        refused[near] = new_lower[near] - new_upper[near] > _TOUCHING * (size[near] + floor)
    if np.count_nonzero(refused):
        merged = ~refused[targets]
        links, low, high = links.where(merged), low[merged], high[merged]
        new_lower[refused], new_upper[refused] = lower[refused], upper[refused]
    from_lower, from_upper = _setters(links, low, new_lower, lower), _setters(links, high, new_upper, upper)

    # Bounds that touch become one: the target's own, if it is either of them.
    if near.size:
        near = near[mask_of(links.columns, lower.size)[near]]
        meeting = np.where(new_lower[near] == lower[near], lower[near], np.maximum(new_upper[near], lower[near]))
        new_lower[near] = new_upper[near] = meeting
    return _Tightened(new_lower, new_upper, links, from_lower, from_upper)


@dataclass(frozen=True)
class _SingletonRows(Undo):
    removal: Removal
    columns: Index  # the targets
    bounds: _Tightened
    prices: Prices

    def point(self, point: Point) -> Point:
        x, y = self.removal.point(point)
        prices = self.prices.at(x)
        d = prices.reduced_costs(y, 1.0)
        # Of a reduced cost and the distance to the bound that it prices, the smaller is noise.
        values = x[self.columns]
        distance = abs(values - np.where(d > 0, self.bounds.lower, self.bounds.upper))
        d[abs(d) * (1 + abs(values)) < distance * (1 + abs(prices.c))] = 0.0
        self.bounds.hand_back(d, y)
        return Point(x, y)

    def farkas(self, y: Vector) -> Vector:
        y = self.removal.farkas(y)
        self.bounds.hand_back(self.prices.reduced_costs(y, 0.0), y)
        return y

    def forward(self, point: Point) -> Point:
        return self.removal.forward(point)


def bound_by_singleton_rows(stats: Statistics) -> Reduced | None:
    lp, rows = stats.lp, stats.short_rows(1)
    if not stats.pays(rows=rows.size):
        return None
    entries = stats.row_entries(rows)
    columns = np.flatnonzero(mask_of(entries.columns, lp.c.size))
    links = Entries(entries.rows, index_map(columns, lp.c.size)[entries.columns], entries.values)
    bounds = _tighten(lp, links, lp.lower[columns], lp.upper[columns])
    if not bounds.links.rows.size:
        return None
    lower, upper = lp.lower.copy(), lp.upper.copy()
    lower[columns], upper[columns] = bounds.lower, bounds.upper
    smaller, removal = remove(derived(lp, lower=lower, upper=upper), bounds.links.rows)
    return Reduced(smaller, _SingletonRows(removal, columns, bounds, Prices.of(lp, columns)))


@dataclass(frozen=True)
class _ParallelRows(Undo):
    removal: Removal
    bounds: _Tightened

    def point(self, point: Point) -> Point:
        return Point(point.x, self.farkas(point.y))

    def farkas(self, y: Vector) -> Vector:
        y = self.removal.farkas(y)
        self.bounds.hand_back(y, y)
        return y

    def forward(self, point: Point) -> Point:
        rows, targets, factors = self.bounds.links
        y = point.y + np.bincount(targets, factors * point.y[rows], point.y.size)
        return self.removal.forward(Point(point.x, y))


def merge_parallel_rows(stats: Statistics) -> Reduced | None:
    lp = stats.lp
    links = Entries(*find_multiples(lp.A, stats.row_counts))
    if not stats.pays(rows=links.rows.size):
        return None
    bounds = _tighten(lp, links, lp.row_lower, lp.row_upper)
    if not bounds.links.rows.size:
        return None
    smaller, removal = remove(derived(lp, row_lower=bounds.lower, row_upper=bounds.upper), bounds.links.rows)
    return Reduced(smaller, _ParallelRows(removal, bounds))
