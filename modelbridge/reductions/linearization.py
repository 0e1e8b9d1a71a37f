"""A quadratic program as a linear one, on the set where Qx has one value.

That set holds all the optima, if it holds one. With Qx = 0, it holds every improving ray.
"""

import numpy as np
import scipy.sparse as sp

from glenewton.convexity import is_definite_where_coupled
from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import with_values
from glenewton.reductions.magnitudes import largest_entries
from glenewton.solvers.arrays import Vector
from glenewton.solvers.columns.exact_sums import product
from glenewton.solvers.coupling import split


def tangent(lp: LinearProgram, x: Vector) -> LinearProgram:
    """The linear program whose costs are the gradient at x."""
    return lp if lp.Q is None else derived(lp, c=product(lp.Q, x).minus(-lp.c), Q=None)


def with_level_gradient(lp: LinearProgram, Q: sp.csc_array | None, x: Vector) -> LinearProgram:
    """`lp` with Qx held at its value: by fixing the variables on which Q is definite, and else by further rows."""
    if Q is None:
        return lp
    q, coupling = split(Q)
    singular = coupling.columns[:0] if is_definite_where_coupled(Q) else coupling.columns
    is_fixed, rows = q > 0, sp.csc_array(Q[:, singular].T)
    is_fixed[singular] = False
    rows = with_values(rows, rows.data / largest_entries(rows)[0][rows.indices])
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
