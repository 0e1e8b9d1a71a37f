"""Columns whose reduced cost has one sign for all feasible duals, and which therefore rest at a bound."""

import numpy as np

from glenewton.reductions.array_operations import FAR, best_in_groups, clipped, product_range
from glenewton.reductions.chain import Reduced
from glenewton.reductions.presolve.removal import NONE, remove
from glenewton.reductions.presolve.statistics import Statistics
from glenewton.solvers.arrays import Index, Mask, Vector


def _dual_limit(stats: Statistics, sign: float) -> tuple[Vector, Index]:
    """An upper bound on sign * y, from the rows' sides and from singleton columns, and the columns that set it."""
    lp, singletons = stats.lp, stats.singleton_columns
    limit = np.where(np.isfinite(lp.row_lower if sign > 0 else lp.row_upper), np.inf, 0.0)
    if not singletons.rows.size:
        return limit, NONE
    endless = np.where(sign * singletons.values > 0, lp.upper[singletons.columns], lp.lower[singletons.columns])
    rows, columns, values = singletons.where(np.isinf(endless))
    implied = sign * lp.c[columns] / values
    best = best_in_groups(rows, -implied, limit.size)
    best = best[implied[best] < limit[rows[best]]]
    limit[rows[best]] = implied[best]
    return limit, columns[best]


def _rests(margin: Vector, rounding: Vector, bound: Vector) -> Mask:
    """A variable that may gain nothing by it is not sent to a far bound."""
    return ((margin > rounding) & np.isfinite(bound)) | ((margin >= -rounding) & (abs(bound) <= FAR))


def fix_dominated_columns(stats: Statistics) -> Reduced | None:
    """Empty columns are among them. One whose cost drives it to infinity stays, to give the ray."""
    lp = stats.lp
    (y_upper, upper_setters), (minus_y_lower, lower_setters) = _dual_limit(stats, 1.0), _dual_limit(stats, -1.0)
    least, below, greatest, above = product_range(lp.A, -minus_y_lower, y_upper, transposed=True)
    at_lower, at_upper = _rests(lp.c - greatest, above, lp.lower), _rests(least - lp.c, below, lp.upper)
    idle = (stats.column_counts == 0) & (lp.c == 0)
    dominated = at_lower | at_upper | idle
    dominated[upper_setters] = dominated[lower_setters] = False  # the argument rests on their staying
    columns = np.flatnonzero(dominated)
    if not stats.pays_to_fix(columns):
        return None
    lower, upper = lp.lower[columns], lp.upper[columns]
    values = np.where(idle[columns], clipped(0.0, lower, upper), np.where(at_lower[columns], lower, upper))
    return Reduced(*remove(lp, NONE, columns, values))
