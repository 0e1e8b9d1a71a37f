"""Which of a point's large values and prices the data forces. Only their rounding is excused.

A point can run far out along a ray of the optima. Its values are then large only beside each other: in each row they
cancel, and no side, bound or cost is of their size. So sizes are traced from the data. A bound forces a value if it is
priced or excludes 0, and the optimal value forces those that make it up. In a tight row, the side and the forced terms
force the terms that have to balance them. Prices are forced in the same way, by the costs and the dual objective.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from glenewton.solvers.arrays import Index, Mask, Point, Vector
from glenewton.solvers.norms import largest
from glenewton.verify.model import Model, facing, worst

_COUNTS = 1e-2  # share of the mean term of a sum, below which a term forces nothing and is not forced
_ORDINARY = 10.0  # times the model's unit: a size that needs nothing to force it
_MOST_RAISED = 1e3  # times the median
_TIGHT = 1e-7  # a slack, or a reduced cost, as a share of its terms


class Forced(NamedTuple):
    """The sizes of x in the `columns` and of y, each cut down to what the data accounts for; and the terms of those."""

    columns: Index
    x: Vector
    y: Vector
    row_terms: Vector
    column_terms: Vector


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
    return (abs(terms) > _COUNTS * abs(value) / max(np.count_nonzero(terms), 1)) & (_COUNTS * abs(terms) < abs(value))


def _rows(model: Model, A: sp.csc_array, x: Vector, y: Vector) -> _Sums:
    """A priced row must stay at its side."""
    lower, upper, activity = model.row_lower, model.row_upper, A @ x
    ways = np.where(activity - lower < upper - activity, 1.0, -1.0)
    sides = facing(ways, lower, upper)
    is_tight = ways * (activity - sides) <= _TIGHT * (abs(A) @ abs(x))
    return _Sums(A.tocoo(), np.where(is_tight, sides, 0.0), is_tight, ways * ((y == 0) & (lower < upper)))


def forced_sizes(model: Model, point: Point, reduced_costs: Vector) -> Forced:
    """Of the columns at 0, only those are read whose reduced cost is next to nothing beside the prices."""
    columns = np.flatnonzero((point.x != 0) | (abs(reduced_costs) <= _TIGHT * largest(point.y)))
    _, A, c, lower, upper = model.select(columns)
    x, y, d, A = point.x[columns], point.y, reduced_costs[columns], sp.csc_array(A)
    rows, entries = _rows(model, A, x, y), abs(A)
    is_unpriced = abs(d) <= _TIGHT * (abs(c) + abs(y) @ entries)
    costs = _Sums(rows.A.T, c, is_unpriced & (lower < upper), 1.0 * (x == upper) - (x == lower))

    nearest = np.clip(0.0 if model.plan is None else model.plan[columns], lower, upper)
    is_held = (abs(nearest) >= _COUNTS * abs(x)) | (~is_unpriced & (x == facing(d, lower, upper)))
    x = _forced(rows, x, is_held | _make_up(c @ x, c * x), model.side_scale)
    y = _forced(costs, y, _make_up(c @ x, rows.sides * y), largest(c))
    return Forced(columns, x, y, entries @ x, abs(c) + y @ entries)
