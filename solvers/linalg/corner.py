"""What the coupling C of a quadratic cost adds to the corner of the bordered system: -scale sqrt(D) C sqrt(D).

The coupled columns are the first of the border. The diagonal of Q is already in their weights.
"""

from __future__ import annotations

import math

import numpy as np
from numpy import uint64 as at

from glenewton.solvers.arrays import Vector
from glenewton.solvers.coupling import UNCOUPLED, Coupling
from glenewton.solvers.runtime.jit import Out, Record, kernel


class Corner(Record):
    coupling: Coupling
    roots: Out  # of the weights of the coupled columns
    moves: Out  # of those columns, for `add_corner`
    scale: float

    def __init__(self, coupling: Coupling) -> None:
        super().__init__(coupling, roots=np.zeros(coupling.columns.size), moves=np.empty(coupling.columns.size))


NO_CORNER = Corner(UNCOUPLED)  # all linear programs share it, as nothing that they write to it is read


def corner_of(coupling: Coupling) -> Corner:
    return Corner(coupling) if coupling.columns.size else NO_CORNER


@kernel
def weigh(corner: Corner, d: Vector, scale: float) -> None:
    columns, roots, corner.scale = corner.coupling.columns, corner.roots, scale
    for k in range(columns.size):
        roots[k] = math.sqrt(d[columns[k]])


@kernel
def add_corner(corner: Corner, m: int, out: Out) -> None:
    """Add -scale sqrt(D) C moves to the entries of `out` after the first m."""
    starts, others, values = corner.coupling.starts, corner.coupling.others, corner.coupling.values
    roots, moves = corner.roots, corner.moves
    for k in range(roots.size):
        total = 0.0
        for t in range(starts[k], starts[k + 1] if roots[k] else starts[k]):
            total += values[at(t)] * moves[others[at(t)]]
        out[m + k] -= corner.scale * roots[k] * total
