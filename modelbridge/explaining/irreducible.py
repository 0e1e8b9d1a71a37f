"""Proofs that a conflict needs every one of its members, without solving anything."""

import numpy as np
import scipy.sparse as sp

from glenewton.explaining.bounds import LOWER, UPPER, table
from glenewton.program import LinearProgram
from glenewton.solvers.arrays import Mask, Vector
from glenewton.solvers.columns.compressed import Compressed
from glenewton.solvers.linalg.sparse_lu import STABLE_THRESHOLD, Basis
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.tolerances import EPSILON

_FULL_RANK = 1e-10  # the least singular value that counts as positive
_SAFETY = 10.0  # inverse iteration approaches a singular value from above
_ITERATIONS = 6  # of inverse iteration


def _least_singular_value(basis: Basis, pivots: Mask, clock: Monitor) -> float:
    """Of the square matrix in the pivot rows, by inverse iteration. That of the whole matrix is at least as large."""
    if not pivots.any():
        return np.inf
    v = pivots * np.random.default_rng(0).standard_normal(pivots.size)
    for _ in range(_ITERATIONS):
        clock.check_time()
        v = pivots * basis.solve(basis.solve_transposed(v / np.linalg.norm(v)))
    return float(np.linalg.norm(v) ** -0.5)


def is_circuit(lp: LinearProgram, members: Mask, y: Vector, clock: Monitor) -> bool:
    """Whether the members' normals have only one linear dependence, which involves them all.

    Without any one member the rest are then independent, so they can all hold with equality.

    Let M be the members' rows times their multipliers, on the columns with no bound in the conflict. Shares of its
    rows, all near 1, sum to a residual r near 0. If all rows but one have a least singular value s > 0, the dependence
    is unique, and its shares are within |r| / s of ours. That must leave no multiplier, of a row or a bound, near 0.
    """
    rows, bounded = np.flatnonzero(y), (members[LOWER] | members[UPPER])[y.size :]
    if not rows.size:
        return False
    weighted = sp.csc_array(sp.diags_array(y[rows]) @ lp.A[rows])
    terms = abs(weighted).sum(axis=0)
    touched = np.flatnonzero(terms)
    weighted, bounded = weighted[:, touched] @ sp.diags_array(1 / terms[touched]), bounded[touched]
    M, shares = sp.csr_array(weighted[:, ~bounded]), np.ones(rows.size)
    others, signs = np.delete(np.arange(rows.size), np.argmax(abs(M).sum(axis=1))), np.sign(shares @ weighted)
    basis = Basis(Compressed.of(M.T).select(others), np.ones(M.shape[1]), STABLE_THRESHOLD, 0, clock)
    independent, pivots = basis.factorize(np.arange(others.size)), basis.basic < others.size
    if not independent or not (singular_value := _least_singular_value(basis, pivots, clock)) >= _FULL_RANK:
        return False
    shares[others[basis.basic[pivots]]] -= basis.solve(shares @ M)[pivots]
    doubt = _SAFETY * (np.linalg.norm(shares @ M) + EPSILON) / singular_value
    return bool(doubt < min(shares.min(), (signs * (shares @ weighted))[bounded].min(initial=1.0)))


def is_idle(lp: LinearProgram, background: Mask, members: Mask, clock: Monitor) -> bool:
    """Whether the background bounds outside a conflict can hold whatever values the conflict's variables take.

    A variable outside the conflict that can move one way for ever takes care of every row that it is in. Removing
    those rows may free other variables, and so on.
    """
    m, involved = lp.row_lower.size, members[LOWER] | members[UPPER]
    left = background & np.isfinite(table(lp)) & ~involved
    if not left.any():
        return True
    positive, negative, pattern = lp.A > 0, lp.A < 0, lp.A != 0
    taken = pattern.T @ involved[:m]
    if left[:, m:][:, taken].any():
        return False
    while left[:, :m].any():
        clock.check_time()
        rise_stopped = left[UPPER, m:] | (positive.T @ left[UPPER, :m]) | (negative.T @ left[LOWER, :m])
        fall_stopped = left[LOWER, m:] | (positive.T @ left[LOWER, :m]) | (negative.T @ left[UPPER, :m])
        settled = left[:, :m] & (pattern @ ~(taken | (rise_stopped & fall_stopped)))
        if not settled.any():
            return False
        left[:, :m] &= ~settled
    return True
