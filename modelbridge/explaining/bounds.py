"""All the bounds of a program in one table, so that a set of them is a mask.

The table has the lower bounds above the upper ones, and an index for each row followed by one for each variable.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from glenewton.program import LinearProgram, derived
from glenewton.solvers.arrays import Index, Mask, Vector
from glenewton.verify.data_rounding import without_dust

LOWER, UPPER = 0, 1
INWARD = np.array([[1.0], [-1.0]])  # the direction in which each side tightens
_ABSENT = -np.inf * INWARD


class Subsystem(NamedTuple):
    """Some of the bounds of a program, on only the rows and columns that they involve."""

    lp: LinearProgram
    rows: Index
    columns: Index


def table(lp: LinearProgram) -> Vector:
    return np.block([[lp.row_lower, lp.lower], [lp.row_upper, lp.upper]])


def values_at(lp: LinearProgram, x: Vector) -> Vector:
    """What the bounds at each index apply to."""
    return np.concatenate([lp.A @ x, x])


def with_table(lp: LinearProgram, bounds: Vector) -> LinearProgram:
    m, bounds = lp.A.shape[0], np.ascontiguousarray(bounds)  # kernels take no strided vector
    return derived(
        lp, row_lower=bounds[LOWER, :m], row_upper=bounds[UPPER, :m], lower=bounds[LOWER, m:], upper=bounds[UPPER, m:]
    )


def constraints_of(lp: LinearProgram) -> LinearProgram:
    """The program with no objective, and a sparse matrix that stores no zeros and no dust."""
    A = sp.csc_array((without_dust(lp) or lp).A, copy=True)
    A.eliminate_zeros()
    return derived(lp, A=A, c=np.zeros(lp.c.size), Q=None, offset=0.0, maximize=False)


def only(lp: LinearProgram, kept: Mask) -> LinearProgram:
    """The program without its other bounds."""
    return with_table(lp, np.where(kept, table(lp), _ABSENT))


def subsystem(lp: LinearProgram, kept: Mask) -> Subsystem:
    m, bounds = lp.row_lower.size, np.where(kept, table(lp), _ABSENT)
    rows = np.flatnonzero(np.isfinite(bounds[:, :m]).any(axis=0))
    A = sp.csc_array(lp.A[rows])
    columns = np.flatnonzero((np.diff(A.indptr) > 0) | (bounds[LOWER, m:] > bounds[UPPER, m:]))
    small = derived(lp, A=A[:, columns], c=lp.c[columns])
    return Subsystem(with_table(small, bounds[:, np.concatenate([rows, m + columns])]), rows, columns)
