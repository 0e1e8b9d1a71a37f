"""A step length for each group of rows that the active columns leave singular.

There the Newton direction is the gradient over delta, and must be cut short where the first column enters. With one
length for all, a step would mend one group, and a long horizon has hundreds. But such a part of the direction moves no
active column, so it can be scaled on its own, and all the groups can reach their first column at once.
"""

from __future__ import annotations

from numpy import uint64 as at

from glenewton.solvers.arrays import Vector
from glenewton.solvers.linalg.gram_product import GramProduct
from glenewton.solvers.problem import BoxProblem
from glenewton.solvers.runtime.jit import Out, OutIntegers, Record, helper, kernel
from glenewton.solvers.vectors import peak

_NONE = -1
# Shares of the gradient.
_SINGULAR = 1e3  # the entries of the direction that show a singular group
_BEYOND = 0.1  # how far a column is to enter, so that rounding does not leave it outside


class Groups(Record):
    """Groups of rows, as trees: each row has a `parent`, and each root the `length` of its group's step."""

    parent: OutIntegers
    length: Out
    direction: Out  # as `shorten` leaves it


@helper
def _root(parent: OutIntegers, i: int) -> int:
    while parent[at(i)] != i:
        parent[at(i)] = parent[at(parent[at(i)])]
        i = parent[at(i)]
    return i


@kernel
def _group(A: GramProduct, direction: Vector, least: float, groups: Groups) -> int:
    """Join the rows whose direction exceeds `least`, where an active column meets both. Returns how many groups."""
    starts, rows, active, parent, count = A.starts, A.rows, A.active, groups.parent, 0
    for i in range(direction.size):
        parent[i], groups.length[i] = i if abs(direction[i]) > least else _NONE, 1.0
        count += parent[i] != _NONE
    for position in range(A.count if count > 1 else 0):
        first = _NONE
        for k in range(starts[active[position]], starts[active[position] + 1]):
            if parent[rows[at(k)]] != _NONE:
                root = _root(parent, parent[rows[at(k)]])
                if first == _NONE:
                    first = root
                elif root != first:
                    parent[at(root)], count = first, count - 1
    return count


@kernel
def shorten(
    problem: BoxProblem,
    A: GramProduct,
    z: Vector,
    w: Vector,
    image: Vector,
    gradient: Vector,
    direction: Vector,
    groups: Groups,
) -> bool:
    """Scale each group's part of the direction so that its first column enters at t = 1. False if nothing changed."""
    size, out = peak(gradient), groups.direction
    if _group(A, direction, _SINGULAR * size, groups) < 2:
        return False
    starts, rows, lower = A.starts, A.rows, problem.lower
    upper, parent, length = problem.upper, groups.parent, groups.length
    changed = False
    for j in range(z.size):
        speed = w[j] * image[j]
        way = (lower[j] if speed > 0 else upper[j]) - z[j]
        if 0 < way * speed < speed * speed and lower[j] < upper[j]:
            for k in range(starts[j], starts[j + 1]):
                if parent[rows[at(k)]] != _NONE:
                    root = _root(parent, parent[rows[at(k)]])
                    length[at(root)], changed = min(length[at(root)], (abs(way) + _BEYOND * size) / abs(speed)), True
    for i in range(direction.size):
        out[i] = direction[i] * (length[at(_root(parent, i))] if parent[i] != _NONE else 1.0)
    return changed
