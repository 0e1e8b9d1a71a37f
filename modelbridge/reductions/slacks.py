"""Inequalities and ranges as equations: a'x - s = 0, with the row's bounds on s."""

from dataclasses import dataclass

import numpy as np

from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import clipped, padded, unit_columns, with_columns
from glenewton.reductions.chain import Chain, Reduced, Undo
from glenewton.solvers.arrays import Index, Mask, Matrix, Point, Vector


@dataclass(frozen=True)
class _Slacks(Undo):
    lp: LinearProgram
    rows: Index

    def point(self, point: Point) -> Point:
        return Point(self.ray(point.x), point.y)

    def ray(self, x: Vector) -> Vector:
        return x[: self.lp.c.size]

    def forward(self, point: Point) -> Point:
        s = clipped(self.lp.A @ point.x, self.lp.row_lower, self.lp.row_upper)[self.rows]
        return Point(np.concatenate([point.x, s]), point.y)


def add_slacks(lp: LinearProgram, among: Mask | None = None, A: Matrix | None = None) -> Reduced:
    """The slack columns come last. They are for the rows `among`, or for all inequalities.

    `A` is the matrix with them, if that is known.
    """
    slacked = lp.row_lower != lp.row_upper if among is None else among
    rows = slacked.nonzero()[0]
    if not rows.size:
        return Reduced(lp, Chain())
    equations = derived(
        lp,
        A=with_columns(lp.A, unit_columns(rows, -1.0, slacked.size)) if A is None else A,
        c=np.concatenate([lp.c, np.zeros(rows.size)]),
        Q=padded(lp.Q, lp.c.size + rows.size),
        lower=np.concatenate([lp.lower, lp.row_lower[rows]]),
        upper=np.concatenate([lp.upper, lp.row_upper[rows]]),
        row_lower=np.where(slacked, 0.0, lp.row_lower),
        row_upper=np.where(slacked, 0.0, lp.row_upper),
    )
    return Reduced(equations, _Slacks(lp, rows))
