"""A D A' + delta I as a dense matrix, with LAPACK's Cholesky factorisation in double or single precision."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy import uint64 as at
from scipy.linalg import blas

from glenewton.solvers.arrays import Vector
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.columns.kernels import add_dense_gram
from glenewton.solvers.linalg import tiled_cholesky
from glenewton.solvers.linalg.costs import dense_cost
from glenewton.solvers.linalg.native_blas import new_handle, potrf, require_buffers, trsv
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.norms import largest
from glenewton.solvers.runtime import memory
from glenewton.solvers.runtime.jit import Out, OutIntegers, Record, interpreted, kernel
from glenewton.solvers.runtime.threads import Team
from glenewton.solvers.vectors import assign, fill

_SMALL = 200  # rows


class DenseGram(Record):
    """`matrix` holds the lower triangle of the factor by columns. A factor in single precision stays with Python."""

    A: BlockMatrix
    m: int
    handle: OutIntegers
    matrix: Out
    is_single: bool
    is_serial: bool

    def __init__(self, A: BlockMatrix) -> None:
        m = A.shape[0]
        super().__init__(A=A, m=m, handle=new_handle(), is_serial=A.is_one_block and m < tiled_cholesky.TILED_FROM)
        self.factor_cost, self.solve_cost = dense_cost(m) + np.minimum(A.counts**2.0 / 2, m**2 / 30).sum(), m**2 / 4
        self.largest_product = m**3
        self.single: Any = None
        self.monitor = Monitor()
        if self.is_serial:
            memory.require(8 * m**2, f"the dense factorisation of {m} rows")
            require_buffers(1)
            self.matrix = np.empty(m * m)

    def attach(self, team: Team, monitor: Monitor) -> None:
        self.A.team, self.monitor = team, monitor


@interpreted
def _factor_on_team(gram: DenseGram, d: Vector, delta: float, shift: float) -> bool:
    m, team, precision = gram.m, gram.A.team, np.float32 if gram.is_single else np.float64
    gram.single = None
    if not gram.is_serial:
        gram.matrix = np.empty(0)
    sums = gram.A.partial_sums(m**2)
    memory.require(8 * m**2 * (1 + sums), f"the dense factorisation of {m} rows")
    # Dense blocks call NumPy's BLAS, which has buffers of its own.
    threads = max(sums, tiled_cholesky.threads_for(m, team))
    require_buffers(1 + threads if m > _SMALL else 1, beside=8 * m**2 * sums)
    matrix = gram.A.gram(d, precision)
    diagonal = matrix.reshape(-1)[:: m + 1]
    diagonal[:] = diagonal * (1 + shift) + delta
    factor: Any = matrix.astype(precision, copy=False).T
    is_definite = tiled_cholesky.factor_in_place(factor, team, gram.monitor)
    if gram.is_single:
        gram.single = factor
    else:
        gram.matrix = factor.ravel(order="F")
    return is_definite


@interpreted
def _solve_in_single(gram: DenseGram, rhs: Vector, out: Out) -> None:
    size = largest(rhs) or 1.0  # single precision has a short range
    half = blas.strsv(gram.single, rhs / size, lower=True)
    out[:] = blas.strsv(gram.single, half, lower=True, trans=1, overwrite_x=True)
    out *= size


@kernel
def factor_dense(gram: DenseGram, d: Vector, delta: float, shift: float) -> bool:
    if gram.is_single or not gram.is_serial:
        return _factor_on_team(gram, d, delta, shift)
    A, m, matrix = gram.A, gram.m, gram.matrix
    fill(matrix, 0.0)
    add_dense_gram(A.starts, A.rows, A.values, d, m, matrix)
    for i in range(m):
        matrix[at(i * m + i)] = matrix[at(i * m + i)] * (1 + shift) + delta
    return potrf(gram.handle, m, matrix)


@kernel
def solve_dense(gram: DenseGram, rhs: Vector, out: Out) -> None:
    if gram.is_single:
        _solve_in_single(gram, rhs, out)
    else:
        assign(out, 1.0, rhs)
        trsv(gram.handle, gram.m, gram.matrix, out, False)
        trsv(gram.handle, gram.m, gram.matrix, out, True)


@kernel
def update_dense(gram: DenseGram, j: int, change: float, least: float, w: Out) -> bool:
    """Add `change` to the weight of column j, by rotations. False if a pivot falls below `least`. w is 0, and stays."""
    A, m, matrix, sign = gram.A, gram.m, gram.matrix, math.copysign(1.0, change)
    for k in range(A.starts[j], A.starts[j + 1]):
        w[A.rows[k]] = A.values[k] * math.sqrt(abs(change))
    for c in range(m):
        if w[c] != 0.0:
            pivot = matrix[c * m + c]
            square = pivot * pivot + sign * w[c] * w[c]
            if not square > least:
                fill(w, 0.0)
                return False
            root = math.sqrt(square)
            kept, taken, cosine, sine = pivot / root, sign * w[c] / root, root / pivot, w[c] / pivot
            matrix[c * m + c], w[c] = root, 0.0
            # A downdate is stable only in the mixed form, where w takes the new entry (Bojanczyk and others, 1987).
            of_w, of_old, of_new = (kept, -taken, 0.0) if change > 0 else (cosine, 0.0, -sine)
            for i in range(c + 1, m):
                old = matrix[at(c * m + i)]
                new = matrix[at(c * m + i)] = kept * old + taken * w[at(i)]
                w[at(i)] = of_w * w[at(i)] + of_old * old + of_new * new
    return True
