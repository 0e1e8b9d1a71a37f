"""A `LinearProgram` written as a CVXPY user would write it, and CVXPY's answer read back as arrays."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp


class Model(NamedTuple):
    problem: cp.Problem
    x: cp.Variable
    sides: list  # (constraint, the rows that it holds, +1 for a lower bound and -1 otherwise)
    rows: int

    def multipliers(self):
        """One for each row, positive on a lower bound: the duals of the minimisation, or the certificate."""
        y = np.zeros(self.rows)
        for constraint, rows, sign in self.sides:
            y[rows] += sign * constraint.dual_value
        return y

    def row_duals(self):
        return self.multipliers() * (-1 if isinstance(self.problem.objective, cp.Maximize) else 1)


def cvxpy_model(lp, bounds_as_constraints=False):
    x = cp.Variable(
        lp.c.size, name="x", bounds=None if bounds_as_constraints else [np.array(lp.lower), np.array(lp.upper)]
    )
    A, equal = sp.csr_array(lp.A), lp.row_lower == lp.row_upper
    sides = []
    if (rows := np.flatnonzero(equal)).size:
        sides.append((A[rows] @ x == lp.row_lower[rows], rows, -1))
    if (rows := np.flatnonzero(~equal & np.isfinite(lp.row_lower))).size:
        sides.append((A[rows] @ x >= lp.row_lower[rows], rows, 1))
    if (rows := np.flatnonzero(~equal & np.isfinite(lp.row_upper))).size:
        sides.append((A[rows] @ x <= lp.row_upper[rows], rows, -1))
    constraints = [constraint for constraint, _, _ in sides]
    if bounds_as_constraints:
        constraints += [x >= lp.lower, x <= lp.upper]
    sense = cp.Maximize if lp.maximize else cp.Minimize
    return Model(cp.Problem(sense(lp.c @ x + lp.offset), constraints), x, sides, equal.size)
