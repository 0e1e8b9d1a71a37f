"""Which of a point's large values and prices the data forces. Only their rounding is excused.

A point can run far out along a ray of the optima. Its values are then large only beside each other: in each row they
cancel, and no side, bound or cost is of their size. So sizes are traced from the data. A bound forces a value if it is
priced or excludes 0, and the optimal value forces those that make it up. In a tight row, the side and the forced terms
force the terms that have to balance them. Prices are forced in the same way, by the costs and the dual objective.
With quadratic costs, the gradient of each unpriced column is one more tight row, whose side is its linear cost.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from glenewton.solvers.arrays import Mask, Point, Vector
from glenewton.solvers.columns.compressed import principal
from glenewton.solvers.columns.exact_sums import product, transposed_product
from glenewton.solvers.norms import largest
from glenewton.verify.model import Model, facing, worst

_COUNTS = 1e-2  # share of the mean term of a sum, below which a term forces nothing and is not forced
_ORDINARY = 10.0  # times the model's unit: a size that needs nothing to force it
_MOST_RAISED = 1e3  # times the median
_TIGHT = 1e-7  # a slack, or a reduced cost, as a share of its terms


class _Sums(NamedTuple):
    """The rows as sums over the values, or the columns as sums over the prices, with the side that each is held to."""

    A: sp.coo_array
    sides: Vector
    is_tight: Mask
    ways: Vector  # 1 if a sum must only be at least its side, -1 if only at most, and 0 if it must be equal


def _forced(sums: _Sums, values: Vector, is_held: Mask, unit: float) -> Vector:
    """A size that is not forced counts as at most an ordinary one: the median of those that are.

    A side that forces nothing raises that. In a fit to timestamps the slope is of its size, though the terms are not.
    """
    (m, n), owners, sizes = sums.A.shape, sums.A.row, abs(values)
    terms, demands = sums.A.data * values[sums.A.col], abs(sums.sides) * (sums.is_tight & (sums.ways * sums.sides >= 0))
    least = _COUNTS * np.bincount(owners, abs(terms), m) / np.maximum(np.bincount(owners, terms != 0, m), 1)
    counts = sums.is_tight[owners] & (abs(terms) > least[owners])

    # The graph has a node for each sum, then one for each value, and last one for the data.
    places, cover = m + sums.A.col, sums.ways[owners] * terms
    inward, outward = counts & (cover <= 0), counts & (cover >= 0)
    sources = np.flatnonzero(np.append(demands > least, is_held))
    tails = np.concatenate([places[inward], owners[outward], np.full(sources.size, m + n)])
    heads = np.concatenate([owners[inward], places[outward], sources])
    graph = sp.csr_array((np.ones(tails.size), (tails, heads)), shape=(m + n + 1,) * 2)
    is_forced = np.zeros(m + n + 1, bool)
    is_forced[breadth_first_order(graph, m + n, return_predecessors=False)] = True

    forced = sizes[is_forced[m:-1] & (sizes > 0)]
    idle = worst(demands[~is_forced[:m]])
    median = float(np.median(forced)) if forced.size else idle
    usual = max(median, min(idle, _MOST_RAISED * median), _ORDINARY * min(unit, 1.0))
    return np.where(is_forced[m:-1], sizes, np.minimum(sizes, usual))


def _make_up(value: float, terms: Vector) -> Mask:
    """The terms of an objective that count in its value. Those of a ray of the optima cancel, and far exceed it."""
    mean = abs(value) / max(int(np.count_nonzero(terms)), 1)
    return (abs(terms) > _COUNTS * mean) & (_COUNTS * abs(terms) < abs(value))


class Forced:
    """The sizes of a point's values in the `columns`, and of its prices, each cut down to what the data accounts for.

    Of the columns at 0, only those are read whose reduced cost is next to nothing beside the prices.
    """

    def __init__(self, model: Model, point: Point, reduced_costs: Vector) -> None:
        self.columns = np.flatnonzero((point.x != 0) | (abs(reduced_costs) <= _TIGHT * largest(point.y)))
        self._model, self._used = model, model.select(self.columns)
        self._x, self._y, self._d = point.x[self.columns], point.y, reduced_costs[self.columns]
        self._Q = principal(model.quadratic.Q, self.columns) if model.quadratic else None
        self._gradient = self._used.c if self._Q is None else self._used.c + self._Q @ self._x
        self._mean_costs = (self._used.c + self._gradient) / 2
        self._value = float(self._mean_costs @ self._x)
        self._is_unpriced = abs(self._d) <= _TIGHT * self.column_terms(self._x, self._y)

    def row_terms(self, x: Vector) -> Vector:
        return product(self._used.A, x).terms

    def column_terms(self, x: Vector, y: Vector) -> Vector:
        terms = abs(self._used.c) + transposed_product(self._used.A, y).terms
        return terms if self._Q is None else terms + product(self._Q, x).terms

    def values(self) -> Vector:
        """A priced row must stay at its side, so it counts as an equation."""
        model, (_, A, c, lower, upper), x = self._model, self._used, self._x
        activity = product(A, x)
        ways = np.where(activity.value - model.row_lower < model.row_upper - activity.value, 1.0, -1.0)
        sides = facing(ways, model.row_lower, model.row_upper)
        is_tight = ways * (activity.value - sides) <= _TIGHT * activity.terms
        ways *= (self._y == 0) & (model.row_lower < model.row_upper)
        if self._Q is not None:
            A, sides = sp.vstack([sp.coo_array(A), self._Q]), np.append(sides, -c)
            is_tight, ways = np.append(is_tight, self._is_unpriced), np.append(ways, np.zeros(c.size))
        rows = _Sums(sp.coo_array(A), np.where(is_tight, sides, 0.0), is_tight, ways)
        nearest = np.clip(0.0 if model.plan is None else model.plan[self.columns], lower, upper)
        is_held = (abs(nearest) >= _COUNTS * abs(x)) | (~self._is_unpriced & (x == facing(self._d, lower, upper)))
        return _forced(rows, x, is_held | _make_up(self._value, self._mean_costs * x), model.side_scale)

    def prices(self) -> Vector:
        model, (_, A, _, lower, upper), c, x, y = self._model, self._used, self._gradient, self._x, self._y
        costs = _Sums(sp.coo_array(A.T), c, self._is_unpriced & (lower < upper), 1.0 * (x == upper) - (x == lower))
        sides = np.where(y != 0, facing(y, model.row_lower, model.row_upper), 0.0)
        return _forced(costs, y, _make_up(self._value, sides * y), largest(c))
