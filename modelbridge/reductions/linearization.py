"""A quadratic program as a linear one, on the set where Qx has one value.

That set holds all the optima, if it holds one. With Qx = 0, it holds every improving ray.
"""

import numpy as np
import scipy.sparse as sp

from glenewton.program import LinearProgram, derived
from glenewton.solvers.arrays import Vector
from glenewton.solvers.columns.exact_sums import product
from glenewton.solvers.coupling import split


def tangent(lp: LinearProgram, x: Vector) -> LinearProgram:
    """The linear program whose costs are the gradient at x."""
    return lp if lp.Q is None else derived(lp, c=product(lp.Q, x).minus(-lp.c), Q=None)


def with_level_gradient(lp: LinearProgram, Q: sp.csc_array | None, x: Vector) -> LinearProgram:
    """`lp` with Qx held at its value: by fixing a variable that has a square of its own, and else by a further row."""
    if Q is None:
        return lp
    q, coupling = split(Q)
    is_fixed, rows = q > 0, sp.csc_array(Q[:, coupling.columns].T)
    is_fixed[coupling.columns] = False
    rows = sp.csc_array(rows / abs(rows).max(axis=1).toarray().reshape(-1, 1)) if rows.nnz else rows
    sides = product(rows, x).value
    return derived(
        lp,
        A=sp.vstack([sp.csc_array(lp.A), rows], format="csc"),
        row_lower=np.append(lp.row_lower, sides),
        row_upper=np.append(lp.row_upper, sides),
        lower=np.where(is_fixed, x, lp.lower),
        upper=np.where(is_fixed, x, lp.upper),
    )


def where_linear(lp: LinearProgram) -> LinearProgram:
    """The linear program with Qx = 0. It may be infeasible, but it has the same improving rays."""
    return lp if lp.Q is None else with_level_gradient(derived(lp, Q=None), lp.Q, np.zeros(lp.c.size))
