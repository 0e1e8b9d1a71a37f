"""Which of a point's large values and prices the data forces. Only their rounding is excused.

A point can run far out along a ray of the optima. Its values are then large only beside each other: in each row they
cancel, and no side, bound or cost is of their size. So take the graph that joins each tight row to the variables whose
terms count in it. A value is forced if its component holds a side that counts, or a variable that a bound holds.
Prices are forced in the same way by the costs, through the columns whose reduced cost is 0.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from glenewton.solvers.arrays import Index, Mask, Point, Vector
from glenewton.solvers.norms import largest
from glenewton.verify.model import Model, facing, worst

_COUNTS = 1e-2  # share of the mean term of a sum
_ORDINARY = 10.0  # times the model's unit: a size that needs nothing to force it
_TIGHT = 1e-7  # a slack, or a reduced cost, as a share of its terms


class Forced(NamedTuple):
    """The sizes of x in the `columns` and of y, each cut down to what the data accounts for; and the terms of those."""

    columns: Index
    x: Vector
    y: Vector
    row_terms: Vector
    column_terms: Vector


def _forced(entries: sp.coo_array, sizes: Vector, data: Vector, tight: Mask, held: Mask, unit: float) -> Vector:
    """For the sums `entries @ sizes`, which balance the `data` where they are `tight`.

    A size that is not forced counts as at most the largest one that is, or as the largest datum that forces nothing.
    The latter serves a regression on timestamps, whose slope is of the size of the data and its terms are not.
    """
    (m, n), sums, places = entries.shape, entries.row, entries.col
    terms = entries.data * sizes[places]
    least = _COUNTS * np.bincount(sums, terms, m) / np.maximum(np.bincount(sums, terms > 0, m), 1)
    counts = tight[sums] & (terms > least[sums])
    graph = sp.coo_array((terms[counts], (sums[counts], m + places[counts])), shape=(m + n, m + n))
    count, labels = connected_components(graph, directed=False)
    is_forced = np.bincount(labels, np.append(tight & (data >= least), held), count)[labels] > 0
    most = max(worst(sizes[is_forced[m:]]), worst(data[tight & ~is_forced[:m]]), _ORDINARY * min(unit, 1.0))
    return np.where(is_forced[m:], sizes, np.minimum(sizes, most))


def forced_sizes(model: Model, point: Point, reduced_costs: Vector) -> Forced:
    """Of the columns at 0, only those are read whose reduced cost is next to nothing beside the prices."""
    columns = np.flatnonzero((point.x != 0) | (abs(reduced_costs) <= _TIGHT * largest(point.y)))
    used = model.select(columns)
    x, y, d, A = point.x[columns], point.y, reduced_costs[columns], sp.csc_array(used.A)
    activity, entries = A @ x, abs(A)
    sides = np.where(activity - model.row_lower < model.row_upper - activity, model.row_lower, model.row_upper)
    is_tight = np.minimum(activity - model.row_lower, model.row_upper - activity) <= _TIGHT * (entries @ abs(x))
    is_unpriced = abs(d) <= _TIGHT * (abs(used.c) + abs(y) @ entries)

    nearest = np.clip(0.0 if model.plan is None else model.plan[columns], used.lower, used.upper)
    is_held = (abs(nearest) >= _COUNTS * abs(x)) | (~is_unpriced & (x == facing(d, used.lower, used.upper)))
    x = _forced(entries.tocoo(), abs(x), abs(sides), is_tight, is_held, model.side_scale)
    y = _forced(entries.tocoo().T, abs(y), abs(used.c), is_unpriced, np.zeros(y.size, bool), largest(used.c))
    return Forced(columns, x, y, entries @ x, abs(used.c) + y @ entries)
