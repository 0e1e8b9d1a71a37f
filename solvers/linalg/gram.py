"""Approximate inverses of A D A' + delta I, and the choice between the dense and the sparse one."""

from contextlib import nullcontext
from typing import Any, Protocol

import numpy as np
from scipy.linalg import blas, lapack

from glenewton.solvers.arrays import Precision, Vector
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.linalg.costs import dense_cost
from glenewton.solvers.linalg.forms import both_ways, choose_form
from glenewton.solvers.linalg.native_blas import require_buffers
from glenewton.solvers.linalg.sparse_gram import SparseGram
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.norms import largest
from glenewton.solvers.runtime import memory
from glenewton.solvers.runtime.threads import threaded_blas

_ALWAYS_DENSE = 200  # rows
_DENSE_IF_BUSY = 700  # rows; with many products in A A', a sparse analysis would not repay itself
_THREADED_ROWS = 2000
_LONG_COLUMN = 50  # entries


class Gram(Protocol):
    """A D A' + delta I, perhaps with a border as in `sparse_gram`. Costs are in the units of `costs`.

    Its vectors have an entry for each row of A, and then one for each of `border` columns.
    """

    border: int
    factor_cost: float
    solve_cost: float

    def factor(self, d: Vector, delta: float, shift: float) -> bool:
        """Prepare it for these weights, with the diagonal raised by the share `shift`. False on a breakdown."""

    def solve(self, rhs: Vector) -> Vector:
        """Apply the approximate inverse."""

    def multiply(self, z: Vector) -> tuple[Vector, Vector]:
        """The image of z under A', and its product with the true matrix."""


class _BlockGram:
    """Products through the blocks of A."""

    border = 0

    def __init__(self, A: BlockMatrix) -> None:
        self._A, self._d, self._delta = A, np.empty(0), 0.0

    def multiply(self, z: Vector) -> tuple[Vector, Vector]:
        image = self._A.transposed_times(z)
        return image, self._A.times(self._d * image) + self._delta * z


class DiagonalGram(_BlockGram):
    """The diagonal alone, which is enough for conjugate gradients on a well-conditioned matrix."""

    factor_cost = solve_cost = 0.0

    def factor(self, d: Vector, delta: float, shift: float) -> bool:
        self._d, self._delta = d, delta
        self._diagonal = self._A.gram_diagonal(d) * (1 + shift) + delta
        return True

    def solve(self, rhs: Vector) -> Vector:
        return rhs / self._diagonal


class DenseGram(_BlockGram):
    """LAPACK's Cholesky factorisation."""

    def __init__(self, A: BlockMatrix, precision: Precision = np.float64) -> None:
        super().__init__(A)
        m = A.shape[0]
        self.factor_cost, self.solve_cost = dense_cost(m) + np.minimum(A.counts**2.0 / 2, m**2 / 30).sum(), m**2 / 4
        self._precision = precision
        self._potrf = lapack.get_lapack_funcs("potrf", dtype=precision)
        self._trsv = blas.get_blas_funcs("trsv", dtype=precision)
        self._factor: Any = None

    def factor(self, d: Vector, delta: float, shift: float) -> bool:
        m, team = self._A.shape[0], self._A.team
        self._d, self._delta, self._factor = d, delta, None
        memory.require(8 * m**2 * (1 + team.size), f"the dense factorisation of {m} rows")
        # Dense blocks call NumPy's BLAS on each thread, which has buffers of its own.
        require_buffers(1 + team.size if m > _ALWAYS_DENSE else 1, beside=8 * m**2 * team.size)
        matrix = self._A.gram(d, self._precision)
        diagonal = matrix.reshape(-1)[:: m + 1]
        diagonal[:] = diagonal * (1 + shift) + delta
        with threaded_blas(team) if m >= _THREADED_ROWS else nullcontext():
            self._factor, failure = self._potrf(
                matrix.astype(self._precision, copy=False).T, lower=True, clean=False, overwrite_a=True
            )
        return not failure

    def solve(self, rhs: Vector) -> Vector:
        if self._precision is np.float64:
            return self._substitute(rhs)
        size = largest(rhs) or 1.0  # single precision has a short range
        return size * self._substitute(rhs / size).astype(float)

    def _substitute(self, rhs: Vector) -> Vector:
        half = self._trsv(self._factor, rhs, lower=True)
        return self._trsv(self._factor, half, lower=True, trans=1, overwrite_x=True)


def _has_few_long_columns(A: BlockMatrix) -> bool:
    """Whether a border of the longest columns costs far less than the cliques that they would make."""
    m, long = A.shape[0], -np.sort(-A.counts[A.counts > _LONG_COLUMN])
    counts, k = np.append(long, float(_LONG_COLUMN)), np.arange(long.size + 1.0)
    cost = counts**3 / 3 + k**3 / 3 + k * np.append(0, np.cumsum(counts[:-1])) + 1e3 * m
    return bool(4 * cost.min() < cost[0])


def _looks_dense(A: BlockMatrix) -> bool:
    """Whether a typical row of A A' is a quarter full, judged by five rows."""
    m = A.shape[0]
    if np.sum(A.counts**2.0) < m**2 / 4:
        return False
    if m <= _DENSE_IF_BUSY:
        return True
    probes = (np.eye(1, m, row).ravel() for row in np.linspace(0, m, 7)[1:-1].astype(int))
    return bool(np.median([np.count_nonzero(A.times(abs(A.transposed_times(probe)))) for probe in probes]) > m / 4)


def choose_gram(A: BlockMatrix, monitor: Monitor) -> Gram:
    m = A.shape[0]
    if m <= _ALWAYS_DENSE or (not _has_few_long_columns(A) and _looks_dense(A)):
        return DenseGram(A)
    form = choose_form(both_ways(A.sparse()), monitor)
    if dense_cost(m) < form.factor_cost and (dense := DenseGram(A)).factor_cost < form.factor_cost:
        return dense
    return SparseGram(form, A.team, monitor)
