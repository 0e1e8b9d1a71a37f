"""The option `start` as a point. What an optimum priced was on its bound, and follows that bound if it has moved."""

from typing import Any, NamedTuple

import numpy as np

from glenewton import validation
from glenewton.options import OptionError
from glenewton.program import LinearProgram, label
from glenewton.reductions.presolve.rounds import statistics_of
from glenewton.result import Result, Status
from glenewton.solvers.arrays import Index, Point, Vector

_FARTHEST = 1.0  # times the size of a value; a bound that has moved farther from it is likely to be left


class Rearranged(NamedTuple):
    """A start from the result of a program that has since gained or lost rows or columns.

    `rows` and `columns` give, for each of the new program, its index in the old one, or -1 if it is new.
    """

    result: Result
    rows: Index
    columns: Index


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


def as_rearranged(start: Any, shape: tuple[int, int]) -> Any:
    """The result of a smaller program is taken for that of the first rows and columns."""
    if not isinstance(start, Result) or start.x is None or start.row_duals is None:
        return start
    sizes = start.row_duals.size, start.x.size
    if sizes == shape or sizes[0] > shape[0] or sizes[1] > shape[1]:
        return start
    rows, columns = (np.where(np.arange(new) < old, np.arange(new), -1) for old, new in zip(sizes, shape, strict=True))
    return Rearranged(start, rows, columns)


def _from_result(start: Result | Rearranged, lp: LinearProgram) -> tuple[Vector, Vector | None] | None:
    """A variable that an optimum priced follows its bound."""
    result = start.result if isinstance(start, Rearranged) else start
    x, y, d = result.x, result.row_duals, result.reduced_costs
    if x is None or y is None or d is None:
        return None if x is None else (x, y)
    if isinstance(start, Rearranged):
        x, y, d = np.append(x, 0.0)[start.columns], np.append(y, 0.0)[start.rows], np.append(d, 0.0)[start.columns]
    if result.status is Status.optimal and x.size == lp.c.size:
        x = followed(x, -d if lp.maximize else d, lp.lower, lp.upper)
    return x, y


def starting_point(start: Any, lp: LinearProgram, columns: int) -> Point | None:
    """The checked option. `lp` gives the rows and the names, but on blocks it has none of the columns."""
    if isinstance(start, Result | Rearranged):
        start = _from_result(as_rearranged(start, (lp.row_lower.size, columns)), lp)
    if start is None:
        return None
    is_pair = isinstance(start, tuple) and len(start) == 2 and np.ndim(start[0]) == 1
    x, y = start if is_pair else (start, None)
    try:
        point = Point(
            validation.as_vector(x, "its x", columns),
            validation.as_vector(0.0 if y is None else y, "its row_duals", lp.row_lower.size),
        )
        validation.check_finite(point.x, "value", lambda j: label("variable", lp.column_names, j))
        validation.check_finite(point.y, "dual", lambda i: label("row", lp.row_names, i))
    except validation.ModelError as error:
        raise OptionError(f"option 'start' does not fit the problem: {error}") from None
    return point
