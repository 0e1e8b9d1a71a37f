"""Bounds on variables that follow from a row and the bounds on its other variables."""

import numpy as np

from glenewton.program import LinearProgram
from glenewton.reductions.array_operations import FAR, ROUNDING, Entries, column_entries, mask_of, scaled_interval
from glenewton.solvers.arrays import Index, Mask, Vector


def _greatest_rest(rows: Index, greatest: Vector) -> Vector:
    """For each entry, the most that the others in its row can add up to, less rounding."""
    endless = abs(greatest) > FAR
    finite = np.where(endless, 0.0, greatest)
    sums = np.bincount(rows, finite - ROUNDING * abs(finite))
    return np.where(np.bincount(rows, endless)[rows] == endless, sums[rows] - finite, np.inf)


def _implied(
    entries: Entries, row_lower: Vector, row_upper: Vector, lower: Vector, upper: Vector
) -> tuple[Vector, Vector]:
    """For each entry, the interval to which its row confines its variable. Row bounds come entry by entry."""
    rows, columns, values = entries
    low, high = scaled_interval(lower[columns], upper[columns], values)
    ends = (row_lower - _greatest_rest(rows, high)) / values, (row_upper + _greatest_rest(rows, -low)) / values
    return np.where(values > 0, *ends), np.where(values > 0, *ends[::-1])


def unimplied_bounds(lp: LinearProgram, entries: Entries, b: Vector) -> tuple[Vector, Vector]:
    """For each entry of some whole rows, the bounds on its variable, less those that follow from its row being b."""
    low, high = _implied(entries, b, b, lp.lower, lp.upper)
    lower, upper = lp.lower[entries.columns], lp.upper[entries.columns]
    return np.where(low >= lower, -np.inf, lower), np.where(high <= upper, np.inf, upper)


def needless_bounds(lp: LinearProgram, lowers: Mask, uppers: Mask) -> tuple[Mask, Mask]:
    """Of the marked lower and upper bounds, some that the rows imply even when all of them are dropped together."""
    m, n = lp.A.shape
    entries = column_entries(lp.A, np.arange(n))
    lower, upper = lp.lower, lp.upper
    for _ in range(2):  # the second pass does without what the first found, so that no two bounds vouch for each other
        asked = (lowers | uppers)[entries.columns]
        entries = entries.where(mask_of(entries.rows[asked], m)[entries.rows])
        rows, columns = entries.rows, entries.columns
        low, high = _implied(entries, lp.row_lower[rows], lp.row_upper[rows], lower, upper)
        lowers = lowers & mask_of(columns[low >= lp.lower[columns]], n)
        uppers = uppers & mask_of(columns[high <= lp.upper[columns]], n)
        lower, upper = np.where(lowers, -np.inf, lp.lower), np.where(uppers, np.inf, lp.upper)
    return lowers, uppers
