"""Inequalities and ranges as equations: a'x - s = 0, with the row's bounds on s."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from glenewton.program import LinearProgram, derived
from glenewton.reductions.chain import Chain, Point, Reduced
from glenewton.solvers.arrays import Index, Vector
from glenewton.solvers.blocks import join


@dataclass(frozen=True)
class _Slacks:
    lp: LinearProgram
    rows: Index

    def point(self, point: Point) -> Point:
        return Point(self.ray(point.x), point.y)

    def farkas(self, y: Vector) -> Vector:
        return y

    def ray(self, x: Vector) -> Vector:
        return x[: self.lp.c.size]

    def forward(self, point: Point) -> Point:
        s = np.clip(self.lp.A @ point.x, self.lp.row_lower, self.lp.row_upper)[self.rows]
        return Point(np.concatenate([point.x, s]), point.y)


def add_slacks(lp: LinearProgram) -> Reduced:
    """The slack columns come last."""
    rows = np.flatnonzero(lp.row_lower != lp.row_upper)
    if not rows.size:
        return Reduced(lp, Chain())
    m = lp.row_lower.size
    slacks = sp.csc_array((-np.ones(rows.size), rows.astype(np.int32), np.arange(rows.size + 1, dtype=np.int32)), shape=(m, rows.size))
    b = np.where(lp.row_lower == lp.row_upper, lp.row_lower, 0.0)
    equations = derived(
        lp,
        A=join([lp.A, slacks.toarray() if isinstance(lp.A, np.ndarray) and rows.size <= lp.c.size else slacks]),
        c=np.concatenate([lp.c, np.zeros(rows.size)]),
        lower=np.concatenate([lp.lower, lp.row_lower[rows]]),
        upper=np.concatenate([lp.upper, lp.row_upper[rows]]),
        row_lower=b,
        row_upper=b,
    )
    return Reduced(equations, _Slacks(lp, rows))
