"""The first stage: bounds that cross, and the starting point."""

from typing import Any, NamedTuple

import numpy as np

from glenewton import validation
from glenewton.options import OptionError
from glenewton.pipeline.following import followed
from glenewton.pipeline.job import Miss, Outcome
from glenewton.pipeline.line_errors import ROUNDING
from glenewton.pipeline.near_feasibility import DATA_ROUNDING
from glenewton.program import LinearProgram, derived, label
from glenewton.reductions.chain import Point
from glenewton.result import Result, Status
from glenewton.solvers.arrays import Index, Vector


class Rearranged(NamedTuple):
    """A start from the result of a program that has since gained or lost rows or columns.

    `rows` and `columns` give, for each of the new program, its place in the old one, or -1 if it is new.
    """

    result: Result
    rows: Index
    columns: Index


def uncrossed(lp: LinearProgram) -> tuple[LinearProgram, Miss | None]:
    """The program with each upper bound raised to its lower bound, where only rounding can have crossed them."""
    miss = None
    for kind, names, prefix in (("variable", lp.column_names, ""), ("row", lp.row_names, "row_")):
        lower, upper = getattr(lp, f"{prefix}lower"), getattr(lp, f"{prefix}upper")
        if not (crossed := np.flatnonzero(lower > upper)).size:
            continue
        sizes = abs(np.concatenate([lp.lower, lp.upper, lp.row_lower, lp.row_upper]))
        allowed = DATA_ROUNDING * min(1.0, sizes[np.isfinite(sizes)].max()) + ROUNDING * (1 + abs(lower[crossed]))
        if (crossed := crossed[(lower - upper)[crossed] <= allowed]).size:
            at, raised = int(crossed[np.argmax((lower - upper)[crossed])]), upper.copy()
            raised[crossed] = lower[crossed]
            miss = max(filter(None, [miss, Miss(float(lower[at] - upper[at]), label(kind, names, at))]))
            lp = derived(lp, row_names=lp.row_names, column_names=lp.column_names, **{f"{prefix}upper": raised})
    return lp, miss


def crossing(lp: LinearProgram) -> str:
    """A clause on the first variable or row whose bounds cross; empty if there is none."""
    for kind, names, lower, upper in (
        ("variable", lp.column_names, lp.lower, lp.upper),
        ("row", lp.row_names, lp.row_lower, lp.row_upper),
    ):
        if (crossed := (lower > upper).nonzero()[0]).size:
            at = int(crossed[0])
            return f"{label(kind, names, at)} has a lower bound of {lower[at]}, above its upper bound of {upper[at]}"
    return ""


def infeasible(cause: str) -> Outcome:
    return Outcome(Status.infeasible, message=f"The problem is infeasible: {cause}.")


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
