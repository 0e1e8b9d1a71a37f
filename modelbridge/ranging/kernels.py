"""The inner loops of ranging."""

from __future__ import annotations

import numpy as np

from glenewton.choosing.crossover import ratio_test
from glenewton.solvers.arrays import Vector
from glenewton.solvers.runtime.jit import Out, analysis_kernel
from glenewton.solvers.tolerances import NEGLIGIBLE_RATE, RATE_ERROR

PRIMAL, DUAL = 0, 1  # the two axes: values, and reduced costs
_CLEAR = 1e-7  # a rate above this share of the largest is no rounding error


@analysis_kernel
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


@analysis_kernel
def longest_step(
    axis: int, rates: Vector, z: Vector, d: Vector, lower: Vector, upper: Vector, noise: Vector, weights: Vector
) -> tuple[float, int]:
    """How far one axis can move while the pair stays complementary, and the index that blocks it, or -1."""
    moving, speeds, rooms, count = np.empty(rates.size, np.int64), np.empty(rates.size), np.empty(rates.size), 0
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
        if room < np.inf:
            moving[count], speeds[count], rooms[count] = k, abs(rate), room
            count += 1
    blocker, _ = ratio_test(count, moving, speeds, rooms, noise, weights)
    return (rooms[blocker] / speeds[blocker], moving[blocker]) if blocker >= 0 else (np.inf, -1)


@analysis_kernel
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
