"""The inner loops of ranging. They are compiled apart from the solver's, so a plain solve never waits for them."""

from __future__ import annotations

import heapq

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.runtime.jit import Integers, Library, Out, OutIntegers
from glenewton.solvers.tolerances import NEGLIGIBLE_RATE, RATE_ERROR

PRIMAL, DUAL = 0, 1  # the two axes: values, and reduced costs
_CLEAR = 1e-7  # a rate above this share of the largest is no rounding error
_PIVOT_SHARE = 0.3  # of the largest entry of a column; among such pivots, sparsity decides
_CANCELLED = 1e-13  # of the largest entry that a column has had
_BATCH = 20_000_000  # operations between two looks at the clock

kernel = Library(allocates=True).kernel


@kernel
def apply_etas(
    count: int, pivots: Integers, diagonal: Vector, starts: Integers, rows: Integers, entries: Vector, v: Out
) -> None:
    """Solve with a product of matrices that each differ from the identity in one column."""
    for eta in range(count):
        if v[pivots[eta]] != 0:
            value = v[pivots[eta]] / diagonal[eta]
            v[pivots[eta]] = value
            for at in range(starts[eta], starts[eta + 1]):
                v[rows[at]] -= entries[at] * value


@kernel
def apply_etas_transposed(
    count: int, pivots: Integers, diagonal: Vector, starts: Integers, rows: Integers, entries: Vector, v: Out
) -> None:
    for eta in range(count - 1, -1, -1):
        value = v[pivots[eta]]
        for at in range(starts[eta], starts[eta + 1]):
            value -= entries[at] * v[rows[at]]
        v[pivots[eta]] = value / diagonal[eta]


@kernel
def add_rows(weights: Vector, starts: Integers, columns: Integers, entries: Vector, total: Out) -> None:
    """Add a combination of the rows of a matrix. Most weights are 0, and their rows are not read."""
    for row in range(weights.size):
        if weights[row] != 0:
            for at in range(starts[row], starts[row + 1]):
                total[columns[at]] += weights[row] * entries[at]


@kernel
def drop_negligible(rates: Out) -> bool:
    """Returns whether any rate that is left is so small that it may be a rounding error."""
    largest, smallest, doubtful = 0.0, np.inf, False
    for k in range(rates.size):
        if rates[k] != 0:
            largest, smallest = max(largest, abs(rates[k])), min(smallest, abs(rates[k]))
    if smallest <= _CLEAR * largest:
        for k in range(rates.size):
            if abs(rates[k]) <= NEGLIGIBLE_RATE * largest:
                rates[k] = 0.0
            elif abs(rates[k]) <= _CLEAR * largest:
                doubtful = True
    return doubtful


@kernel
def ratio_test(
    axis: int, rates: Vector, z: Vector, d: Vector, lower: Vector, upper: Vector, noise: Vector, weights: Vector
) -> tuple[float, int]:
    """How far one axis can move while the pair stays complementary, and the place that stops it, or -1.

    Among the places that tie to within their noise, the largest weighted rate wins, as in Harris's test.
    """
    places, steps = np.empty(rates.size, np.int64), np.empty(rates.size)
    count, reach = 0, np.inf
    for k in range(rates.size):
        rate = rates[k]
        if rate == 0:
            continue
        if axis == DUAL:
            room = np.inf if z[k] == (lower[k] if rate > 0 else upper[k]) else abs(d[k])
        elif d[k] == 0:
            room = upper[k] - z[k] if rate > 0 else z[k] - lower[k]
        else:
            room = 0.0
        if room < np.inf and room <= reach * abs(rate):
            reach = min(reach, (room + noise[k]) / abs(rate))
            places[count], steps[count] = k, room / abs(rate)
            count += 1
    step, blocker, best = np.inf, -1, 0.0
    for at in range(count):
        k = places[at]
        if steps[at] <= reach and abs(rates[k]) * weights[k] > best:
            step, blocker, best = steps[at], k, abs(rates[k]) * weights[k]
    return step, blocker


@kernel
def move(axis: int, rates: Vector, step: float, z: Out, d: Out, lower: Vector, upper: Vector, noise: Out) -> None:
    """Take a step that the ratio test allows. What ends within its noise of a bound, or of 0, is put exactly there."""
    largest = 0.0
    for k in range(rates.size):
        if rates[k] != 0:
            largest = max(largest, abs(rates[k]))
    for k in range(rates.size):
        if rates[k] == 0:
            continue
        noise[k] += step * (RATE_ERROR * abs(rates[k]) + NEGLIGIBLE_RATE * largest)
        if axis == DUAL:
            value = d[k] + step * rates[k]
            priced = z[k] == (lower[k] if value > 0 else upper[k])
            d[k] = value if priced and abs(value) > noise[k] else 0.0
        elif d[k] == 0:
            value = z[k] + step * rates[k]
            below, above = value - lower[k], upper[k] - value
            if min(below, above) <= noise[k]:
                z[k] = lower[k] if below < above else upper[k]
            else:
                z[k] = value if abs(value) > noise[k] else 0.0


@kernel
def eliminate(
    candidates: Integers,
    least_pivot: float,
    starts: Integers,
    rows: Integers,
    entries: Vector,
    row_counts: OutIntegers,
    rank: int,
    chosen: OutIntegers,
    pivot_rows: OutIntegers,
    step_of_row: OutIntegers,
    l_starts: OutIntegers,
    l_rows: OutIntegers,
    l_entries: Out,
) -> tuple[int, int]:
    """Left-looking Gaussian elimination that passes over each column which depends on those chosen before it.

    Only the factor L is kept. Returns how many candidates were seen, and the new rank. It stops early when L may
    run out of room, or after a batch of work.
    """
    m = chosen.size
    column, seen_in, pattern = np.zeros(m), np.full(m, -1), np.empty(m, np.int64)
    work = 0
    for number in range(candidates.size):
        if rank == m or work > _BATCH or l_starts[rank] + m > l_rows.size:
            return number, rank
        # The column itself is scattered first, as step -1. Each earlier step that it meets follows, in order.
        waiting, filled, size = [np.int64(-1)], 0, 0.0
        while waiting:
            step = heapq.heappop(waiting)
            if step < 0:
                first, last, factor = starts[candidates[number]], starts[candidates[number] + 1], 1.0
            else:
                first, last, factor = l_starts[step], l_starts[step + 1], -column[pivot_rows[step]]
                if abs(factor) <= _CANCELLED * size:
                    continue
            work += last - first
            for at in range(first, last):
                row, entry = (rows[at], entries[at]) if step < 0 else (l_rows[at], l_entries[at])
                if seen_in[row] != number:
                    seen_in[row], column[row], pattern[filled] = number, 0.0, row
                    filled += 1
                    if step_of_row[row] >= 0:
                        heapq.heappush(waiting, step_of_row[row])
                if step < 0:
                    row_counts[row] -= 1
                column[row] += factor * entry
                size = max(size, abs(column[row]))
        largest, pivot = 0.0, -1
        for row in pattern[:filled]:
            if step_of_row[row] < 0:
                largest = max(largest, abs(column[row]))
        if largest <= least_pivot * size:
            continue
        for row in pattern[:filled]:
            usable = step_of_row[row] < 0 and abs(column[row]) >= _PIVOT_SHARE * largest
            if usable and (pivot < 0 or row_counts[row] < row_counts[pivot]):
                pivot = row
        chosen[rank], pivot_rows[rank], step_of_row[pivot] = candidates[number], pivot, rank
        end = l_starts[rank]
        for row in pattern[:filled]:
            if step_of_row[row] < 0 and abs(column[row]) > _CANCELLED * size:
                l_rows[end], l_entries[end] = row, column[row] / column[pivot]
                end += 1
        rank += 1
        l_starts[rank] = end
    return candidates.size, rank
