"""A feasible set seen from one of its points.

With that point as the origin, the set cannot be empty through rounding, and large offsets such as timestamps are gone.
"""

from dataclasses import dataclass

import numpy as np

from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import snapped, take_columns
from glenewton.solvers.arrays import Index, Vector
from glenewton.solvers.columns.exact_sums import product
from glenewton.solvers.norms import largest
from glenewton.solvers.tolerances import NEGLIGIBLE_VIOLATION, ROUNDING
from glenewton.verify.model import size_floor

_MOVE_ERROR = 1e-13  # the relative error of each entry of a move


@dataclass(frozen=True)
class Region:
    """The feasible set of `lp` holds the moves from `origin`, which is a point of `parent`, in the `columns`."""

    lp: LinearProgram
    parent: LinearProgram
    origin: Vector
    columns: Index

    @staticmethod
    def around(parent: LinearProgram, origin: Vector, columns: Index) -> "Region":
        used = np.flatnonzero(origin)
        activity, x = product(take_columns(parent.A, used), origin[used]), origin[columns]
        sizes = np.clip(activity.terms, size_floor(largest(activity.terms)), 1.0)

        def room(bounds: Vector, way: float) -> Vector:
            slack = np.where(np.isfinite(bounds), -way * activity.minus(bounds), np.inf)
            apart = slack > ROUNDING * activity.terms + NEGLIGIBLE_VIOLATION * sizes
            return way * np.where(apart & (parent.row_lower < parent.row_upper), slack, 0.0) + 0.0

        moves = derived(
            parent,
            A=take_columns(parent.A, columns),
            c=np.zeros(columns.size),
            offset=0.0,
            lower=parent.lower[columns] - x,
            upper=parent.upper[columns] - x,
            row_lower=room(parent.row_lower, -1.0),
            row_upper=room(parent.row_upper, 1.0),
        )
        return Region(moves, parent, origin, columns)

    def reached(self, move: Vector) -> Vector:
        """The point of the parent after a move. What the move takes to a bound is exactly there."""
        lower, upper, x = self.parent.lower[self.columns], self.parent.upper[self.columns], self.origin.copy()
        x[self.columns] = snapped(x[self.columns] + move, lower, upper, _MOVE_ERROR * abs(move))
        return x
