"""The loops of the reductions. A matrix comes as compressed columns: `starts`, `rows` and `values`."""

from __future__ import annotations

from math import inf

from glenewton.solvers.arrays import Vector
from glenewton.solvers.runtime.jit import Indices, Integers, Out, OutIntegers, kernel, signed
from glenewton.solvers.tolerances import CANCELLED_SUM

ENDLESS = 1e200
"""Stands for infinity in a product, where 0 * inf would be NaN."""

INFINITE_TERMS = 1e100
"""Terms this large include one that is endless."""


@kernel
def gather_rows(
    starts: Indices,
    rows: Indices,
    values: Vector,
    lists: Integers,
    ends: OutIntegers,
    found: OutIntegers,
    at: OutIntegers,
) -> None:
    """Append the nonzeros of row i to list number lists[i], unless that is negative. Each list has its end in `ends`.

    An entry is given by its column, in `found`, and by its index in `values`.
    """
    j = 0
    for k in range(values.size):
        own = lists[rows[k]]
        if own >= 0 and values[k] != 0.0:
            while starts[j + 1] <= k:
                j += 1
            found[ends[own]], at[ends[own]] = j, k
            ends[own] += 1


@kernel
def add_sums(
    starts: Indices, rows: Indices, values: Vector, transposed: bool, v: Vector, sums: Out, terms: Out
) -> None:
    """Add Av, or A'v, to `sums`, and the sizes of its terms to `terms`."""
    for j in range(starts.size - 1):
        for k in range(starts[j], starts[j + 1]):
            i = signed(rows[k])
            term = values[k] * v[i if transposed else j]
            sums[j if transposed else i] += term
            terms[j if transposed else i] += abs(term)


@kernel
def find_range(
    starts: Indices,
    rows: Indices,
    values: Vector,
    transposed: bool,
    lower: Vector,
    upper: Vector,
    least: Out,
    below: Out,
    greatest: Out,
    above: Out,
) -> None:
    """The least and the greatest of Av, or of A'v, over a box, each with its rounding. All four start as 0."""
    for j in range(starts.size - 1):
        for k in range(starts[j], starts[j + 1]):
            i = signed(rows[k])
            source, target = (i, j) if transposed else (j, i)
            one, other = values[k] * max(lower[source], -ENDLESS), values[k] * min(upper[source], ENDLESS)
            low, high = min(one, other), max(one, other)
            least[target] += low
            below[target] += abs(low)
            greatest[target] += high
            above[target] += abs(high)
    for i in range(least.size):
        least[i], below[i] = (least[i], CANCELLED_SUM * below[i]) if below[i] < INFINITE_TERMS else (-inf, 0.0)
        greatest[i], above[i] = (greatest[i], CANCELLED_SUM * above[i]) if above[i] < INFINITE_TERMS else (inf, 0.0)


@kernel
def count_nonzeros(rows: Indices, values: Vector, step: int, counts: OutIntegers) -> None:
    """Add one in `step` of the entries to the counts of their rows."""
    for k in range(0, values.size, step):
        counts[rows[k]] += values[k] != 0.0
