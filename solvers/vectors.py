"""Loops over vectors, for kernels to call. Each is compiled once, where a loop in place would be compiled each time."""

from __future__ import annotations

import math

from numpy import uint64 as at

from glenewton.solvers.arrays import Vector
from glenewton.solvers.runtime.jit import Out, helper, kernel, part

_NEGLIGIBLE, _LEAST_MEDIAN = 1e-9, 1e-4  # shares of the typical size


@kernel
def fill(out: Out, value: float) -> None:
    for j in range(out.size):
        out[j] = value


@kernel
def assign(out: Out, factor: float, values: Vector) -> None:
    """out = factor values, as far as both go."""
    for j in range(min(out.size, values.size)):
        out[j] = factor * values[j]


@kernel
def add(out: Out, factor: float, values: Vector) -> None:
    """out += factor values, as far as both go."""
    for j in range(min(out.size, values.size)):
        out[j] += factor * values[j]


@kernel
def dot(u: Vector, v: Vector) -> float:
    """In four partial sums, so that each addition need not wait for the last."""
    first = second = third = fourth = 0.0
    for j in range(0, u.size - 3, 4):
        first += u[at(j)] * v[at(j)]
        second += u[at(j + 1)] * v[at(j + 1)]
        third += u[at(j + 2)] * v[at(j + 2)]
        fourth += u[at(j + 3)] * v[at(j + 3)]
    for j in range(u.size - u.size % 4, u.size):
        first += u[at(j)] * v[at(j)]
    return (first + second) + (third + fourth)


@helper
def length(values: Vector) -> float:
    return math.sqrt(dot(values, values))


@kernel
def peak(values: Vector) -> float:
    """The largest size of an entry."""
    found = 0.0
    for j in range(values.size):
        if abs(values[j]) > found:
            found = abs(values[j])
    return found


@kernel
def typical_size(values: Vector) -> float:
    """The size of the entries that matter: their mean, weighted by their size. Zeros do not count."""
    total = squares = 0.0
    for j in range(values.size):
        total, squares = total + abs(values[j]), squares + values[j] * values[j]
    return squares / total if total else 0.0


@kernel
def nth_least(values: Out, rank: int) -> float:
    """Hoare's selection, which reorders the values. The least has rank 0."""
    low, high = 0, values.size - 1
    while low < high:
        pivot, i, j = values[at(rank)], low, high
        while i <= j:
            while values[at(i)] < pivot:
                i += 1
            while pivot < values[at(j)]:
                j -= 1
            if i <= j:
                values[at(i)], values[at(j)] = values[at(j)], values[at(i)]
                i, j = i + 1, j - 1
        if j < rank:
            low = i
        if rank < i:
            high = j
    return values[at(rank)]


@kernel
def median_size(values: Vector, scratch: Out) -> float:
    """The median size, which a few huge entries do not move; but near enough to the mean not to be mere noise."""
    size, count = typical_size(values), 0
    for j in range(values.size):
        if abs(values[j]) > _NEGLIGIBLE * size:
            scratch[at(count)] = abs(values[j])
            count += 1
    return max(nth_least(part(scratch, 0, count), count // 2), _LEAST_MEDIAN * size) if count else 0.0
