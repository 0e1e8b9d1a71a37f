"""The Karush-Kuhn-Tucker system of a step, with the weights D, the delta and the scale that were last set:

    (D^-1 + scale C) dx - A'dy = -h
    A dx + delta dy            =  r

With dx = D (image - h), it becomes the normal equations, bordered by the columns that C couples. Outside those,
image = A'dy.
"""

from __future__ import annotations

import numpy as np

from glenewton.solvers.arrays import Point, Vector
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.columns.products import times
from glenewton.solvers.linalg.corner import add_corner
from glenewton.solvers.linalg.normal_equations import NormalEquations, solve
from glenewton.solvers.runtime.jit import Out, kernel, part
from glenewton.solvers.vectors import add


@kernel
def eliminate(normal: NormalEquations, A: BlockMatrix, share: float, r: Vector, h: Vector, scratch: Out) -> None:
    """Set `normal.rhs` to A D h plus this share of r; and on the border to -scale sqrt(D) C D h."""
    d, rhs, corner = normal.gram.d, normal.rhs, normal.gram.product.corner
    for j in range(d.size):
        scratch[j] = d[j] * h[j]
    times(A, scratch, part(rhs, 0, r.size))
    add(rhs, share, r)
    columns = corner.coupling.columns
    for k in range(columns.size):
        corner.moves[k], rhs[r.size + k] = scratch[columns[k]], 0.0
    add_corner(corner, r.size, rhs)


@kernel
def solve_kkt(
    normal: NormalEquations, A: BlockMatrix, r: Vector, h: Vector, tolerance: float, dx: Out, dy: Out
) -> None:
    eliminate(normal, A, 1.0, r, h, dx)
    solve(normal, normal.rhs, tolerance, dy, dx)
    d = normal.gram.d
    for j in range(d.size):
        dx[j] = d[j] * (dx[j] - h[j])


def kkt_step(normal: NormalEquations, r: Vector, h: Vector, tolerance: float) -> Point:
    step = Point(np.empty(h.size), np.empty(r.size))
    solve_kkt(normal, normal.gram.A, r, h, tolerance, *step)
    return step
