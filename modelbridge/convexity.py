"""Turn a caller's Q into a symmetric sparse matrix, or name the variables in which it is not symmetric or convex."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dpotrf
from scipy.sparse.linalg import splu, spsolve_triangular

from glenewton import validation
from glenewton.solvers.arrays import Vector, diagonal_matrix, entry_columns
from glenewton.solvers.columns.compressed import Compressed, principal
from glenewton.solvers.columns.exact_sums import product
from glenewton.solvers.norms import largest
from glenewton.solvers.runtime import blas
from glenewton.validation import ModelError, Namer

# With Q scaled to a unit diagonal, what rounding may have done:
_ASYMMETRY = 1e-12  # to an entry,
_CONCAVITY = 1e-12  # and to an eigenvalue, as a share of the bound on the largest.
_DUST = 1e-14  # a diagonal entry above minus this is 0; or above this share of the largest, if that is less than 1
_DENSE_SIZE, _DENSE_SHARE = 250, 0.1  # LAPACK takes a matrix that is this small, or this full
_MOST_NAMED = 4


def as_hessian(values: Any, size: int, name: Namer, maximize: bool) -> sp.csc_array:
    """Q in CSC, with no stored zero. A vector is its diagonal."""
    Q = _as_square(values, size)
    columns = entry_columns(Q)
    if not np.isfinite(Q.data).all():
        at = int(np.argmin(np.isfinite(Q.data)))
        pair = f"{name(int(Q.indices[at]))} and {name(int(columns[at]))}"
        raise ModelError(f"the entry of Q for {pair} is {Q.data[at]}; it must be a finite number")
    sign = -1.0 if maximize else 1.0
    diagonal = sign * Q.diagonal() + _DUST * min(1.0, largest(Q.data))
    is_diagonal = np.array_equal(Q.indices, columns)
    if not is_diagonal:
        Q = _symmetric(Q, np.sqrt(abs(diagonal)), name)
    if Q.nnz and diagonal.min() <= 0:
        raise _not_convex(np.eye(1, size, int(np.argmin(diagonal))).ravel(), name, maximize)
    if not is_diagonal and (direction := _flat_direction(Q, sign, diagonal, -_CONCAVITY)) is not None:
        raise _not_convex(direction, name, maximize)
    return validation.held(Q)


def is_definite_where_coupled(Q: sp.csc_array) -> bool:
    """Whether no move of the variables that a semidefinite Q couples is flat, even by rounding."""
    diagonal = Q.diagonal()
    return _flat_direction(Q, 1.0, np.where(diagonal > 0, diagonal, _DUST), _CONCAVITY) is None


def _as_square(values: Any, size: int) -> sp.csc_array:
    matrix: Any = values if sp.issparse(values) else validation.as_floats(values, "Q")
    if matrix.shape == (size,):
        diagonal = validation.as_vector(matrix.toarray() if sp.issparse(matrix) else matrix, "Q")
        return diagonal_matrix(diagonal)
    if matrix.shape != (size, size):
        shapes = f"({size}, {size}), or ({size},) for a diagonal"
        raise ModelError(f"Q must have shape {shapes}, but it has shape {matrix.shape}")
    Q = validation.as_csc(matrix, "Q") if sp.issparse(matrix) else Compressed.of(matrix).matrix(size)
    if not Q.data.all():
        (Q := Q.copy()).eliminate_zeros()
    return Q


def _symmetric(Q: sp.csc_array, roots: Vector, name: Namer) -> sp.csc_array:
    """The mean of Q and its transpose, which has the same x'Qx. `roots` are those of the diagonal."""
    by_rows = Q.tocsr()
    if all(np.array_equal(getattr(Q, part), getattr(by_rows, part)) for part in ("indptr", "indices", "data")):
        return Q
    difference = sp.coo_array(Q - Q.T)
    excess = abs(difference.data) / (roots[difference.row] * roots[difference.col])
    if excess.max(initial=0.0) > _ASYMMETRY:
        i, j = sorted(int(each[np.argmax(excess)]) for each in difference.coords)
        raise ModelError(
            f"Q is not symmetric: it has {Q[i, j]} for {name(i)} and {name(j)}, but {Q[j, i]} the other way round. "
            "Give the whole matrix, not a triangle."
        )
    return validation.as_csc((Q + Q.T) / 2, "Q")


def _flat_direction(Q: sp.csc_array, sign: float, diagonal: Vector, least: float) -> Vector | None:
    """A direction in which sign Q, scaled to a unit diagonal, has less than this share of its greatest curvature.

    Gershgorin's circles settle many matrices. Otherwise the first pivot of Cholesky's that is not positive shows one.
    """
    counts, scales, own = np.diff(Q.indptr), diagonal**-0.5, Q.diagonal()
    radii = (product(Q, scales).terms - abs(own) * scales) * scales
    pivot = 1 - least * (1 + radii.max())
    if radii.max() <= pivot:
        return None
    coupled = counts > (own != 0)
    size, scales, block = int(coupled.sum()), scales[coupled], principal(Q, np.flatnonzero(coupled))
    block.data *= sign * np.repeat(scales, counts[coupled]) * scales[block.indices]
    if size <= _DENSE_SIZE or block.nnz >= _DENSE_SHARE * size**2:
        np.fill_diagonal(matrix := block.toarray(), pivot)
        found = _dense_direction(matrix)
    else:
        found = _sparse_direction(block + diagonal_matrix(pivot - block.diagonal()))
    return None if found is None else np.where(coupled, found[np.cumsum(coupled) - 1], 0.0)


@blas.one_thread()
def _dense_direction(matrix: Vector) -> Vector | None:
    if not (failed := dpotrf(matrix, clean=False)[1]):
        return None
    k, direction = failed - 1, np.zeros(len(matrix))
    direction[:k], direction[k] = np.linalg.solve(matrix[:k, :k], -matrix[:k, k]), 1.0
    return direction


def _sparse_direction(matrix: sp.csc_array) -> Vector | None:
    """With its pivots on the diagonal, the U of an LU is D L'."""
    lu = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    U = lu.U
    if (is_positive := U.diagonal() > 0).all():
        return None
    unit = np.eye(1, is_positive.size, int(np.argmin(is_positive))).ravel()
    return spsolve_triangular(U.tocsr(), unit, lower=False)[lu.perm_c]


def _not_convex(direction: Vector, name: Namer, maximize: bool) -> ModelError:
    moving = np.flatnonzero(direction)
    named = np.sort(moving[np.argsort(-abs(direction[moving]), kind="stable")[:_MOST_NAMED]])
    names = [name(int(j)) for j in named] + [f"{moving.size - named.size:,} more"] * (moving.size > named.size)
    listed = names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
    shape, sense, kind = ("concave", "maximised", "negative") if maximize else ("convex", "minimised", "positive")
    return ModelError(f"the objective is not {shape} in {listed}. To be {sense}, its Q must be {kind} semidefinite.")
