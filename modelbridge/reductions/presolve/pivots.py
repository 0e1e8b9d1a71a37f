"""The choice of the entries by which variables are substituted.

A pivot row is an equation, or a row that some optimum holds at a bound. The second is so if it is the only thing that
stops x_j from moving in a direction which does not raise the cost. Either the bounds on x_j must follow from its rows,
or the pivot row must have just one other variable, which then takes them over.
"""

from __future__ import annotations

from math import inf, nan
from typing import NamedTuple

import numpy as np

from glenewton.reductions.array_operations import FAR, Entries, contiguous
from glenewton.reductions.presolve.implied_bounds import implied_interval
from glenewton.reductions.presolve.statistics import Statistics
from glenewton.solvers.arrays import Vector
from glenewton.solvers.runtime.jit import Indices, Integers, Out, OutBytes, OutIntegers, kernel, signed

_SMALLEST_PIVOT = 1e-2  # as a share of the largest entry in its row
_SMALLEST_LONE_PIVOT = 1e-6  # the same for the only entry of a free column, which changes no other row
_MOST_FILL = 2  # entries gained by one pivot
_SHORT_ROW = 6 + _MOST_FILL  # a longer row is a pivot only for a column of one or two entries
_PIVOT_ROW, _CHANGED_ROW = 1, 2  # the states of a row that can take no further pivot


class Pivots(NamedTuple):
    """No pivot's row holds another's column. Each row is held at its side, and `kept` are the bounds that matter."""

    entries: Entries
    sides: Vector
    kept: tuple[Vector, Vector]


@kernel
def _choose(
    starts: Indices,
    rows: Indices,
    values: Vector,
    order: Integers,
    c: Vector,
    lower: Vector,
    upper: Vector,
    row_lower: Vector,
    row_upper: Vector,
    lengths: Integers,
    singletons: Integers,
    sums: Out,
    far: Out,
    largest: Vector,
    states: OutBytes,
    chosen: OutIntegers,
    sides: Out,
    kept_lower: Out,
    kept_upper: Out,
) -> None:
    """Give each column in turn its best pivot, if it has one. `singletons` counts each row's columns of one entry."""
    for j in order:
        first, last = signed(starts[j]), signed(starts[j + 1])
        down, falls_stopped, rises_stopped, blocked = last - first, 0, 0, False
        implied_lower, implied_upper = lower[j] == -inf, upper[j] == inf
        for k in range(first, last):
            i, a = signed(rows[k]), values[k]
            blocked |= states[i] == _PIVOT_ROW
            falls_stopped += abs(row_lower[i] if a > 0 else row_upper[i]) < inf
            rises_stopped += abs(row_upper[i] if a > 0 else row_lower[i]) < inf
            if not (blocked or (implied_lower and implied_upper)):
                low, high = implied_interval(sums, far, i, a, lower[j], upper[j], row_lower[i], row_upper[i])
                implied_lower |= low >= lower[j]
                implied_upper |= high <= upper[j]
        if blocked:
            continue
        pushed = down > 1 or c[j] != 0  # a slack column is better absorbed
        falls, rises = pushed and c[j] >= 0 and falls_stopped == 1, pushed and c[j] <= 0 and rises_stopped == 1

        best, borrows_lower, borrows_upper = -inf, False, False
        for k in range(first, last):
            i, a = signed(rows[k]), values[k]
            across = lengths[i]
            fill = (across - 1) * (down - 1) - across - down
            splits = across == 3 and singletons[i] == 2  # x = p - q leaves the pattern of A A' as it is
            if states[i] or across < 2 or (fill > _MOST_FILL and not splits):
                continue
            share = abs(a) / largest[i]
            below, above = (row_lower[i], row_upper[i]) if a > 0 else (row_upper[i], row_lower[i])
            b = nan
            if below == above or (falls and implied_lower and abs(below) < inf):
                b = below
            elif rises and implied_upper and abs(above) < inf:
                b = above
            if share - fill <= best or not abs(b) <= FAR * abs(a):
                continue
            low, high = implied_interval(sums, far, i, a, lower[j], upper[j], b, b)
            needs_lower, needs_upper = low < lower[j], high > upper[j]
            free = (implied_lower or not needs_lower) and (implied_upper or not needs_upper)
            if (free or across == 2) and share >= (_SMALLEST_LONE_PIVOT if free and down == 1 else _SMALLEST_PIVOT):
                best, chosen[j], sides[j] = share - fill, k, b
                borrows_lower, borrows_upper = needs_lower and across > 2, needs_upper and across > 2
                kept_lower[j] = lower[j] if needs_lower and across == 2 else -inf
                kept_upper[j] = upper[j] if needs_upper and across == 2 else inf
        if chosen[j] < 0:
            continue

        # A bound that follows from another row may imply no later bound, or two could vouch for each other.
        for k in range(first, last):
            i = signed(rows[k])
            states[i] = _PIVOT_ROW if k == chosen[j] else _CHANGED_ROW
            rising = 2 * i + (values[k] < 0)
            far[rising] += borrows_upper
            far[rising ^ 1] += borrows_lower


def choose_pivots(stats: Statistics) -> Pivots | None:
    """Short columns choose first."""
    lp, (m, n), counts = stats.lp, stats.lp.A.shape, stats.column_counts
    if not ((counts <= 2).any() or (stats.row_counts <= _SHORT_ROW).any()):
        return None
    A, (sums, far, largest) = stats.compressed, stats.reach
    order = np.argsort(np.minimum(counts, 255).astype(np.uint8), kind="stable")
    lengths = stats.row_counts.astype(np.int64), np.bincount(stats.singleton_columns.rows, minlength=m)
    chosen, sides, kept_lower, kept_upper = np.full(n, -1, np.int64), np.empty(n), np.empty(n), np.empty(n)
    given = np.ascontiguousarray(lp.c), *contiguous(lp.lower, lp.upper), *contiguous(lp.row_lower, lp.row_upper)
    states = np.zeros(m, np.uint8)
    _choose(*A, order, *given, *lengths, sums, far.copy(), largest, states, chosen, sides, kept_lower, kept_upper)
    columns = np.flatnonzero(chosen >= 0)
    if not stats.pays(rows=columns.size):
        return None
    entries = Entries(A.rows[chosen[columns]].astype(np.intp), columns, A.values[chosen[columns]])
    return Pivots(entries, sides[columns], (kept_lower[columns], kept_upper[columns]))
