"""The commonest conflict: one row that the bounds of its own variables keep out of reach."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from glenewton.explaining.bounds import INWARD, LOWER, UPPER, table
from glenewton.program import LinearProgram
from glenewton.solvers.arrays import Index, Vector
from glenewton.solvers.tolerances import NEGLIGIBLE_VIOLATION


def _tightest_bounds(lp: LinearProgram, A: sp.csr_array) -> tuple[Vector, Index]:
    """For each side of each variable: its bound, and the row that sets it, or -1 if it is the variable's own.

    Modellers often write a bound as a constraint, so a row with one entry counts as one.
    """
    m, every = A.shape[0], table(lp)
    bounds, sources = every[:, m:].copy(), np.full((2, A.shape[1]), -1)
    rows = np.flatnonzero(np.diff(A.indptr) == 1)
    columns, entries = A.indices[A.indptr[rows]], A.data[A.indptr[rows]]
    implied = np.where(entries > 0, every[:, rows], every[::-1, rows]) / entries
    for side, tighten in ((LOWER, np.maximum), (UPPER, np.minimum)):
        tighten.at(bounds[side], columns, implied[side])
        sets = (implied[side] == bounds[side, columns]) & (implied[side] != every[side, m + columns])
        sources[side, columns[sets]] = rows[sets]
    return bounds, sources


def single_row_proofs(lp: LinearProgram) -> Iterator[Vector]:
    """Farkas multipliers, not yet verified, for each such row: the shortest first, and of those the furthest out."""
    A = sp.csr_array(lp.A)
    (m, _), lengths = A.shape, np.diff(A.indptr)
    bounds, sources = _tightest_bounds(lp, A)
    row = np.repeat(np.arange(m), lengths)
    # To reach a lower side, a variable with a positive entry goes to its upper bound.
    helpful = np.where(INWARD * A.data > 0, UPPER, LOWER)
    terms = A.data * bounds[helpful, A.indices]
    reach, sizes = (np.array([np.bincount(row, side, m) for side in each]) for each in (terms, abs(terms)))
    shortfalls = INWARD * (table(lp)[:, :m] - reach) / (1 + sizes)
    sides, rows = np.nonzero(shortfalls > NEGLIGIBLE_VIOLATION)
    for at in np.lexsort((-shortfalls[sides, rows], lengths[rows])):
        side, i = sides[at], rows[at]
        span, y = slice(A.indptr[i], A.indptr[i + 1]), np.zeros(m)
        y[i] = INWARD[side, 0]
        setters = sources[helpful[side, span], A.indices[span]]
        entries, setters = A.data[span][setters >= 0], setters[setters >= 0]
        y[setters] -= y[i] * entries / A.data[A.indptr[setters]]
        yield y
