"""What an optimum priced was on its bound. If that bound has since moved, a re-solve starts best on the new one."""

import numpy as np

from glenewton.program import LinearProgram
from glenewton.reductions.presolve.rounds import statistics_of
from glenewton.solvers.arrays import Point, Vector

_FARTHEST = 1.0  # times the size of a value; a bound that has moved farther from it is likely to be left


def followed(values: Vector, prices: Vector, lower: Vector, upper: Vector) -> Vector:
    """A positive price is that of a lower bound."""
    bounds = np.where(prices > 0, lower, upper)
    return np.where((prices != 0) & (abs(bounds - values) <= _FARTHEST * (1 + abs(values))), bounds, values)


def with_singleton_rows_followed(lp: LinearProgram, optimum: Point) -> Point:
    """The same for the bounds that are written as rows."""
    stats, (x, y) = statistics_of(lp), optimum
    rows = stats.short_rows(1)
    rows, columns, factors = stats.row_entries(rows[y[rows] != 0])
    x = x.copy()
    x[columns] = followed(factors * x[columns], y[rows], lp.row_lower[rows], lp.row_upper[rows]) / factors
    return Point(x, y)
