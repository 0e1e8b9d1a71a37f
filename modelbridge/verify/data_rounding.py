"""What rounding in the user's data excuses: bounds that cross, rows that cannot quite be met, and dust for zeros."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from glenewton.program import LinearProgram, derived, label
from glenewton.solvers.arrays import Vector
from glenewton.solvers.columns.scans import size_range
from glenewton.solvers.tolerances import DATA_ROUNDING, ROUNDING
from glenewton.verify.model import Model, activities

_DUST = 1e-14  # a number below this is rounding; or below this share of the largest of its kind, if that is less than 1
_DUST_GAP = 1e6  # to the next larger number; without a gap, tiny numbers are more likely a matter of units
_ROOM = 1e-3  # share of a miss that is added to it, so that the widened rows are sure to have a solution


class Miss(NamedTuple):
    """The largest amount by which rounding in the data keeps a bound from holding, and whose bound it is."""

    amount: float
    owner: str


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


def allowances(model: Model, terms: Vector | float, tolerance: float) -> Vector:
    """How far rows with these terms may be missed. In tiny numbers it is a share of what all the rows add up to."""
    totals = model.row_lower.size * np.minimum(terms, model.side_scale)
    return max(DATA_ROUNDING, tolerance) * np.minimum(totals, 1.0) + ROUNDING


def widening(model: Model, x: Vector, tolerance: float) -> Vector | None:
    """How far each row's upper bound must rise (positive) or its lower bound fall (negative), for it to hold at x.

    None if that is beyond some row's allowance, or if all hold already.
    """
    activity = activities(model, x)
    misses = np.maximum(activity.minus(model.row_upper), 0.0) + np.minimum(activity.minus(model.row_lower), 0.0)
    rounding = ROUNDING * activity.terms
    if not (misses.any() and (abs(misses) <= allowances(model, activity.terms, tolerance) + rounding).all()):
        return None
    return (1 + _ROOM) * misses + np.sign(misses) * rounding / 4


def swept(*arrays: Vector) -> list[Vector] | None:
    """Numbers of one kind with zeros for their dust; None if they have none."""
    if all(size_range(values).least >= _DUST for values in arrays):
        return None
    sizes = [abs(values) for values in arrays]
    level = _DUST * min(1.0, max(each.max(initial=0.0, where=np.isfinite(each)) for each in sizes))
    dust = max(each.max(initial=0.0, where=each < level) for each in sizes)
    if not 0 < dust * _DUST_GAP < min(each.min(initial=np.inf, where=each >= level) for each in sizes):
        return None
    return [np.where(each < level, 0.0, values) for each, values in zip(sizes, arrays, strict=True)]


def _sparse_like(A: sp.csc_array, values: Vector) -> sp.csc_array:
    twin = sp.csc_array((values, A.indices, A.indptr), A.shape, copy=True)
    twin.eliminate_zeros()
    return twin


def without_dust(lp: LinearProgram) -> LinearProgram | None:
    """The program without the costs and the entries of A that are only rounding; None if it has none."""
    A, changes = lp.A, {}
    if clean := swept(lp.c):
        changes["c"] = clean[0]
    if clean := swept(A if isinstance(A, np.ndarray) else A.data):
        changes["A"] = clean[0] if isinstance(A, np.ndarray) else _sparse_like(A, clean[0])
    return derived(lp, Q=lp.Q, **changes) if changes else None
