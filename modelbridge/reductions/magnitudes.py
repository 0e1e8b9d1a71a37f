"""Telling a model's ordinary numbers from rounding dust and from penalties.

These guesses only decide what the core resolves first: the verifier sees the true bounds and costs, and refinement
makes up for a wrong guess.
"""

import math

import numpy as np

from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import FAR, greatest_in_groups, with_values, without_zeros
from glenewton.solvers.arrays import Matrix, Vector, entry_columns
from glenewton.solvers.columns.scans import size_range
from glenewton.verify.data_rounding import swept

_GAP = 17  # powers of two (a factor of about 1e5) with no number in them, which part two kinds of number
_MOST_SEARCHED_COLUMNS = 300_000  # for dust in their bounds


def ordinary_range(values: Vector) -> tuple[float, float]:
    """Of the groups of sizes that wide gaps part, the ends of the one nearest to 1."""
    least, most, *_ = size_range(values)
    if not most or math.frexp(most)[1] - math.frexp(least)[1] <= _GAP:
        return 0.0, np.inf
    _, exponents = np.frexp(values[np.isfinite(values) & (values != 0)])
    present = np.flatnonzero(np.bincount(exponents - exponents.min())) + exponents.min()
    groups = np.split(present, np.flatnonzero(np.diff(present) > _GAP) + 1)
    nearest = min(groups, key=lambda group: abs(np.clip(0, group[0], group[-1])))
    return float(np.ldexp(0.5, nearest[0])), float(np.ldexp(1.0, nearest[-1]))


def largest_entries(A: Matrix) -> tuple[Vector, Vector]:
    """Of each row, and of each column."""
    if isinstance(A, np.ndarray):
        return abs(A).max(axis=1, initial=0.0), abs(A).max(axis=0, initial=0.0)
    (m, n), sizes = A.shape, abs(A.data)
    return greatest_in_groups(A.indices, sizes, m, 0.0), greatest_in_groups(entry_columns(A), sizes, n, 0.0)


def with_milder_penalties(lp: LinearProgram) -> LinearProgram:
    """The program with the costs that stand far above the ordinary ones brought down together, to the width of a gap.

    A penalty that high is nearly always avoided as strictly, so the optimum stays, and only its duals need mending.
    """
    _, most = ordinary_range(lp.c)
    if lp.Q is not None or most == np.inf or not (penalties := abs(lp.c) > most).any():
        return lp
    sizes = largest_entries(lp.A)[1]
    if not (penalties := penalties & (abs(lp.c) > most * sizes)).any():  # a large column explains a large cost
        return lp
    return derived(lp, c=np.where(penalties, lp.c * min(1.0, 2.0**_GAP * most / abs(lp.c[penalties]).min()), lp.c))


def without_negligible_entries(A: Matrix, share: float) -> Matrix:
    """A without the entries that are below this share of the largest in both their row and their column."""
    values = A if isinstance(A, np.ndarray) else A.data
    least, most, *_ = size_range(values)
    if least >= share * most:
        return A
    sizes: Vector = abs(values)
    rows, columns = largest_entries(A)
    if isinstance(A, np.ndarray):
        return np.where(sizes < share * np.minimum.outer(rows, columns), 0.0, A)
    negligible = sizes < share * np.minimum(rows[A.indices], np.repeat(columns, np.diff(A.indptr)))
    return without_zeros(with_values(A, np.where(negligible, 0.0, A.data))) if negligible.any() else A


def without_far_bounds(lp: LinearProgram) -> LinearProgram | None:
    """The program without the bounds that may stand for infinity; None if it has none."""
    changes = {}
    for name, outward in (("lower", -1), ("row_lower", -1), ("upper", 1), ("row_upper", 1)):
        bounds = getattr(lp, name)
        if (far := np.isfinite(bounds) & (outward * bounds >= FAR)).any():
            changes[name] = np.where(far, outward * np.inf, bounds)
    return derived(lp, **changes) if changes else None


def with_clean_bounds(lp: LinearProgram) -> LinearProgram:
    """The program without the dust in its bounds, from which presolve would draw exact conclusions."""
    names = "lower", "upper", "row_lower", "row_upper"
    clean = None if lp.c.size > _MOST_SEARCHED_COLUMNS else swept(*(getattr(lp, name) for name in names))
    return derived(lp, **dict(zip(names, clean, strict=True))) if clean else lp
