"""The first stage: bounds that cross, and the starting point."""

from typing import Any, NamedTuple

import numpy as np

from glenewton import validation
from glenewton.options import OptionError
from glenewton.pipeline.job import Miss, Outcome
from glenewton.pipeline.line_errors import ROUNDING
from glenewton.pipeline.near_feasibility import DATA_ROUNDING
from glenewton.program import LinearProgram, derived, label
from glenewton.reductions.chain import Point
from glenewton.result import Result, Status
from glenewton.solvers.arrays import Index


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


def starting_point(start: Any, lp: LinearProgram, columns: int) -> Point | None:
    """The checked option. `lp` gives the rows and the names, but on blocks it has none of the columns."""
    if isinstance(start, Rearranged):
        x, y = start.result.x, start.result.row_duals
        start = None if x is None or y is None else (np.append(x, 0.0)[start.columns], np.append(y, 0.0)[start.rows])
    if isinstance(start, Result):
        start = None if start.x is None else (start.x, start.row_duals)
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
