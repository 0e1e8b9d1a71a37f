"""Proofs that a conflict needs every one of its members, without solving anything."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from glenewton.explaining.bounds import LOWER, UPPER, table
from glenewton.program import LinearProgram
from glenewton.solvers.arrays import Mask, Vector

_SHIFT = 1e-13  # far enough above rounding that the shifted matrix is never singular
_FULL_RANK = 1e-10  # the least singular value that counts as positive
_SAFETY = 10.0  # inverse iteration approaches a singular value from above


def _least_squares(N: sp.csr_array, r: Vector) -> tuple[Vector, float]:
    """The d that minimises |N'd + r|, and the root of the least eigenvalue of NN', by inverse iteration.

    Both come from the augmented matrix, which does not square the condition number.
    """
    k, n = N.shape
    if not k or k > n:
        return np.zeros(k), 0.0 if k else np.inf
    factor = splu(sp.block_array([[_SHIFT * sp.eye_array(n), N.T], [N, -_SHIFT * sp.eye_array(k)]], format="csc"))
    v = np.random.default_rng(0).standard_normal(k)
    for _ in range(6):
        v = factor.solve(np.concatenate([np.zeros(n), v / np.linalg.norm(v)]))[n:]  # -shift (NN' + shift^2)^-1 v
    return factor.solve(np.concatenate([-r, np.zeros(k)]))[n:], float(np.sqrt(_SHIFT / np.linalg.norm(v)))


def is_circuit(lp: LinearProgram, members: Mask, y: Vector) -> bool:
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
    others, signs = np.arange(rows.size) != np.argmax(abs(M).sum(axis=1)), np.sign(shares @ weighted)
    correction, singular_value = _least_squares(M[others], shares @ M)
    if not singular_value >= _FULL_RANK:
        return False
    shares[others] += correction
    doubt = _SAFETY * (np.linalg.norm(shares @ M) + np.finfo(float).eps) / singular_value
    return bool(doubt < min(shares.min(), (signs * (shares @ weighted))[bounded].min(initial=1.0)))


def is_idle(lp: LinearProgram, background: Mask, members: Mask) -> bool:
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
        rise_stopped = left[UPPER, m:] | (positive.T @ left[UPPER, :m]) | (negative.T @ left[LOWER, :m])
        fall_stopped = left[LOWER, m:] | (positive.T @ left[LOWER, :m]) | (negative.T @ left[UPPER, :m])
        settled = left[:, :m] & (pattern @ ~(taken | (rise_stopped & fall_stopped)))
        if not settled.any():
            return False
        left[:, :m] &= ~settled
    return True
