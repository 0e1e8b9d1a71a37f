"""The values and prices that an optimum leaves open are brought towards 0.

Interior steps end in the middle of the optimal face. A capacity that costs nothing is then larger than it need be, and
the price of a capacity of 0 is higher than any use of it would pay, which makes a weak Benders cut. Presolve's inverses
give the least of each; this does the same where presolve is skipped.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy import uint64 as at

from glenewton.program import LinearProgram
from glenewton.reductions.array_operations import clipped, times
from glenewton.reductions.chain import Undo
from glenewton.reductions.linearization import tangent
from glenewton.solvers.arrays import Point, Vector
from glenewton.solvers.columns.compressed import Compressed
from glenewton.solvers.runtime.jit import Indices, Out, kernel

_TIGHT = 1e-9  # the dual of a row with more room than this, for its size, is only rounding


@kernel
def _find_shares(
    starts: Indices, rows: Indices, values: Vector, transposed: int, moves: Vector, room: Vector, use: Out, shares: Out
) -> None:
    """Lower each share, from 1, until the moves of the columns, or of the rows, fit together in the room of the others.

    `room` and `use` have an entry for each of those others to fall, then one for each to rise. The first sweep stops
    the moves that have no room, the second adds up the rest, and the third deals out the room in proportion.
    """
    for sweep in range(3):
        for j in range(starts.size - 1):
            for k in range(starts[j], starts[j + 1]):
                mover, other = (at(rows[k]), at(j)) if transposed else (at(j), at(rows[k]))
                change = values[k] * moves[mover]
                if change != 0.0 and shares[mover] > 0.0:
                    slot = other + at(room.size // 2 if change > 0 else 0)
                    if sweep == 1:
                        use[slot] += abs(change)
                    elif room[slot] <= use[slot]:
                        shares[mover] = min(shares[mover], room[slot] / use[slot] if room[slot] > 0 else 0.0)


def _moved(A: Compressed, transposed: bool, values: Vector, goal: Vector, fall: Vector, rise: Vector) -> Vector:
    """The values, as near to their goal as lets each entry of their product with A fall or rise by so much."""
    moves, room, shares = goal - values, np.concatenate([fall, rise]), np.ones(values.size)
    _find_shares(*A, int(transposed), moves, room, np.zeros(room.size), shares)
    return np.where(shares == 1, goal, values + shares * moves)


@dataclass(frozen=True)
class Shrinking(Undo):
    """The inverse of no reduction, which picks among the optima."""

    lp: LinearProgram

    def point(self, point: Point) -> Point:
        lp, (x, y), A = tangent(self.lp, point.x), point, Compressed.of(self.lp.A)
        d, can_fall, can_rise = lp.c - times(lp.A, y, transposed=True), x > lp.lower, x < lp.upper
        d[can_fall & can_rise] = 0.0
        fall, rise = np.where(can_fall, -d, np.inf), np.where(can_rise, d, np.inf)  # of A'y, so that d keeps its sign
        y = _moved(A, True, y, np.zeros(y.size), fall, rise)
        is_costless = lp.c == 0 if self.lp.Q is None else (lp.c == 0) & (np.diff(self.lp.Q.indptr) == 0)
        if ((goal := np.where(is_costless, clipped(0.0, lp.lower, lp.upper), x)) != x).any():
            activity = times(lp.A, x)
            fall, rise = activity - lp.row_lower, lp.row_upper - activity
            is_priced = (y != 0) & (np.minimum(fall, rise) <= _TIGHT * (1 + abs(activity)))
            fall[is_priced] = rise[is_priced] = 0.0
            x = _moved(A, False, x, goal, fall, rise)
        return Point(x, y)

    def forward(self, point: Point) -> Point:
        return point
