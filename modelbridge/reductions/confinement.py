"""Columns that a row confines to far below their ordinary size, as a budget does those that carry a penalty.

Equilibration sees only A. It scales such a row by its penalties, so that the entries which decide the optimum are
tiny, and its dual is huge. The row's side tells the true size of those columns.
"""

import numpy as np
import scipy.sparse as sp

from glenewton.program import LinearProgram
from glenewton.reductions.array_operations import product_range
from glenewton.solvers.arrays import Vector
from glenewton.solvers.norms import largest

_CROWDED = 1e3  # a row is crowded if variables of ordinary size would use this many times its room
_DUST = 1e-11  # less room than this is the rounding of a side that should be 0
_OVERFULL = 8.0  # times the room of a crowded row, from which one variable's use is too much whatever the others use


def confined_shares(lp: LinearProgram, units: Vector) -> Vector | None:
    """The share of its ordinary size, in `units`, that each variable is left; None if all keep the whole.

    A row's room is its side, plus what variables of ordinary size can offset. In a crowded row, a variable that would
    use far more than both an equal part of the room and the least use of any other is confined to that equal part.
    """
    lower, upper = np.minimum(np.maximum(lp.lower, -units), 0.0), np.minimum(np.maximum(lp.upper, 0.0), units)
    least, _, greatest, _ = product_range(lp.A, lower, upper)
    shares = None
    for way, room, demand in ((1, abs(lp.row_upper) - least, greatest), (-1, abs(lp.row_lower) + greatest, -least)):
        if (rows := (demand > _CROWDED * room).nonzero()[0]).size:
            rows = rows[room[rows] > _DUST * min(1.0, largest(greatest - least))]
        if not rows.size:
            continue
        part, room = sp.coo_array(lp.A[rows]), room[rows]
        uses = np.maximum(way * part.data * lower[part.col], way * part.data * upper[part.col])
        fair = (room / np.bincount(part.row, uses > 0))[part.row]
        smallest = np.full(rows.size, np.inf)
        np.minimum.at(smallest, part.row[uses > 0], uses[uses > 0])
        crowds = uses > np.minimum(_OVERFULL * room[part.row], _CROWDED * np.maximum(fair, smallest[part.row]))
        is_one_sided = (lp.lower <= 0) & (lp.upper >= 0) & (_CROWDED * np.minimum(-lower, upper) < upper - lower)
        crowds &= is_one_sided[part.col]
        if crowds.any():
            shares = np.ones(units.size) if shares is None else shares
            np.minimum.at(shares, part.col[crowds], fair[crowds] / uses[crowds])
    return shares
