"""The loops of the reductions. A matrix comes as compressed columns: `starts`, `rows` and `values`."""

from __future__ import annotations

from glenewton.solvers.arrays import Vector
from glenewton.solvers.runtime.jit import Indices, Integers, Out, OutIndices, OutIntegers, kernel, signed


@kernel
def select(
    starts: Indices,
    rows: Indices,
    values: Vector,
    columns: Indices,
    places: Integers,
    new_starts: OutIndices,
    new_rows: OutIndices,
    new_values: Out,
) -> None:
    """Copy some columns. Row i becomes row places[i], and is left out if that is negative."""
    count = 0
    for at in range(columns.size):
        j = signed(columns[at])
        for k in range(starts[j], starts[j + 1]):
            place = places[rows[k]]
            if place >= 0:
                new_rows[count] = place
                new_values[count] = values[k]
                count += 1
        new_starts[at + 1] = count


@kernel
def least_sums(
    starts: Indices, rows: Indices, values: Vector, transposed: int, lower: Vector, upper: Vector, sums: Out, terms: Out
) -> None:
    """Add the least of Av, or of A'v, over a finite box to `sums`, and the sizes of its terms to `terms`."""
    for j in range(starts.size - 1):
        for k in range(starts[j], starts[j + 1]):
            i = signed(rows[k])
            source = i if transposed else j
            target = j if transposed else i
            term = min(values[k] * lower[source], values[k] * upper[source])
            sums[target] += term
            terms[target] += abs(term)


@kernel
def count_nonzeros(rows: Indices, values: Vector, step: int, counts: OutIntegers) -> None:
    """Add one in `step` of the entries to the counts of their rows."""
    for k in range(0, values.size, step):
        counts[rows[k]] += values[k] != 0.0
