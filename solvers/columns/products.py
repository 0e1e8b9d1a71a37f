"""Products with a `BlockMatrix`, for kernels to call. Threads and NumPy's BLAS are reached through the interpreter."""

from __future__ import annotations

from glenewton.solvers.arrays import Vector
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.columns.kernels import add_product, transposed_product
from glenewton.solvers.runtime.jit import Out, interpreted, kernel
from glenewton.solvers.vectors import fill


@interpreted
def _by_blocks(A: BlockMatrix, transposed: bool, v: Vector, out: Out) -> None:
    out[:] = A.transposed_times(v) if transposed else A.times(v)


@kernel
def times(A: BlockMatrix, x: Vector, out: Out) -> None:
    if A.is_one_block:
        fill(out, 0.0)
        add_product(A.starts, A.rows, A.values, x, out)
    else:
        _by_blocks(A, False, x, out)


@kernel
def transposed_times(A: BlockMatrix, y: Vector, out: Out) -> None:
    if A.is_one_block:
        transposed_product(A.starts, A.rows, A.values, y, out)
    else:
        _by_blocks(A, True, y, out)
