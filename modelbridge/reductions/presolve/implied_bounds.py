"""Bounds on variables that follow from a row and the bounds on its other variables."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np

from glenewton.reductions.array_operations import FAR
from glenewton.solvers.arrays import Index, Vector
from glenewton.solvers.columns.compressed import Compressed
from glenewton.solvers.runtime.jit import Indices, Out, OutIntegers, helper, kernel, signed
from glenewton.solvers.tolerances import CANCELLED_SUM

_WEAKEST_SOURCE = 1e-4  # a smaller entry, as a share of the largest in its row, would magnify that row's error


class Reach(NamedTuple):
    """How far each row can rise, at position 2i, and fall, at 2i + 1, over the bounds on x."""

    sums: Vector  # of the terms that are not far, less rounding
    far: Vector  # how many terms are far
    largest: Vector  # the size of the largest entry of row i, at i

    @staticmethod
    def of(A: Compressed, m: int, lower: Vector, upper: Vector) -> Reach:
        reach = Reach(np.zeros(2 * m), np.zeros(2 * m), np.zeros(m))
        _add_reach(*A, lower, upper, *reach)
        return reach


@kernel
def _add_reach(
    starts: Indices, rows: Indices, values: Vector, lower: Vector, upper: Vector, sums: Out, far: Out, largest: Out
) -> None:
    for j in range(lower.size):
        for k in range(starts[j], starts[j + 1]):
            i, a = signed(rows[k]), values[k]
            largest[i] = max(largest[i], abs(a))
            rising = 2 * i + (a < 0)  # the way that the row goes as x_j rises
            _add_term(sums, far, rising, abs(a) * upper[j])
            _add_term(sums, far, rising ^ 1, -abs(a) * lower[j])


@helper
def _add_term(sums: Out, far: Out, way: int, term: float) -> None:
    if abs(term) > FAR:
        far[way] += 1.0
    else:
        sums[way] += term - CANCELLED_SUM * abs(term)


@helper
def _rest(sums: Vector, far: Vector, way: int, own: float) -> float:
    """How far the other terms can take a row."""
    if abs(own) > FAR:
        return sums[way] if far[way] == 1.0 else inf
    return sums[way] - own if far[way] == 0.0 else inf


@helper
def implied_interval(
    sums: Vector, far: Vector, i: int, a: float, lower: float, upper: float, row_lower: float, row_upper: float
) -> tuple[float, float]:
    """The interval to which row i confines a variable that has the entry a in it."""
    rising, size = 2 * i + (a < 0), abs(a)
    floor, ceiling = (row_lower, row_upper) if a > 0 else (-row_upper, -row_lower)
    return (
        (floor - _rest(sums, far, rising, size * upper)) / size,
        (ceiling + _rest(sums, far, rising ^ 1, -size * lower)) / size,
    )


@kernel
def _tighten(
    starts: Indices,
    rows: Indices,
    values: Vector,
    row_lower: Vector,
    row_upper: Vector,
    sums: Out,
    far: Out,
    largest: Vector,
    lower: Out,
    upper: Out,
    sources: OutIntegers,
) -> None:
    for j in range(lower.size):
        own_lower, own_upper = lower[j], upper[j]
        for k in range(starts[j], starts[j + 1]):
            i, a = signed(rows[k]), values[k]
            if abs(a) >= _WEAKEST_SOURCE * largest[i]:
                low, high = implied_interval(sums, far, i, a, own_lower, own_upper, row_lower[i], row_upper[i])
                if low > lower[j]:
                    lower[j] = low
                    sources[2 * j] = i
                if high < upper[j]:
                    upper[j] = high
                    sources[2 * j + 1] = i


def tightest_bounds(
    A: Compressed, reach: Reach, row_lower: Vector, row_upper: Vector, lower: Vector, upper: Vector
) -> tuple[Vector, Vector, Index]:
    """The bounds on x, each tightened by the one row that does so most, and those rows."""
    lower, upper, sources = lower.copy(), upper.copy(), np.full(2 * lower.size, -1, np.int64)
    _tighten(*A, row_lower, row_upper, *reach, lower, upper, sources)
    return lower, upper, sources[sources >= 0]
