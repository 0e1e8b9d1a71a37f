"""The hot loops. A sparse matrix comes as compressed columns: `starts`, `rows` (sorted in each column) and `values`."""

from __future__ import annotations

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.runtime.jit import Indices, Integers, Out, OutIndices, kernel, signed


@kernel
def add_product(starts: Indices, rows: Indices, values: Vector, x: Vector, out: Out) -> None:
    """out += A x, over the columns where x is not zero."""
    for j in range(x.size):
        factor = x[j]
        if factor != 0.0:
            for k in range(starts[j], starts[j + 1]):
                out[rows[np.uint32(k)]] += values[np.uint32(k)] * factor


@kernel
def transposed_product(starts: Indices, rows: Indices, values: Vector, y: Vector, out: Out) -> None:
    """out = A'y."""
    for j in range(out.size):
        total = 0.0
        for k in range(starts[j], starts[j + 1]):
            total += values[np.uint32(k)] * y[rows[np.uint32(k)]]
        out[j] = total


@kernel
def short_transposed_product(
    starts: Indices, rows: Indices, values: Vector, y: Vector, marks: OutIndices, out: Out
) -> None:
    """out += A'y, in one loop over the entries: on short columns, guessing where each ends costs more than its sum.

    `marks` is zero. For each stretch of entries it takes the columns that start there; older marks are smaller.
    """
    j, column = 0, np.uint32(0)
    for first in range(0, values.size, marks.size):
        last = min(first + marks.size, values.size)
        while starts[j] < last:
            marks[np.uint32(starts[j] - first)] = j
            j += 1
        for k in range(first, last):
            column = max(column, marks[np.uint32(k - first)])
            out[column] += values[np.uint32(k)] * y[rows[np.uint32(k)]]


@kernel
def select(
    starts: Indices,
    rows: Indices,
    values: Vector,
    columns: Integers,
    row_map: Integers,
    new_starts: OutIndices,
    new_rows: OutIndices,
    new_values: Out,
) -> None:
    """Copy some columns. If there is a `row_map`, row i becomes row_map[i], and is left out if that is negative."""
    count = 0
    for at in range(columns.size):
        for k in range(np.uint64(starts[columns[at]]), np.uint64(starts[columns[at] + 1])):
            row = row_map[rows[k]] if row_map.size else signed(rows[k])
            new_rows[np.uint32(count)], new_values[np.uint32(count)] = max(row, 0), values[k]
            count += row >= 0
        new_starts[at + 1] = count


@kernel
def row_leaders(
    starts: Indices,
    rows: Indices,
    values: Vector,
    columns: Indices,
    scores: Vector,
    classes: int,
    best: Out,
    out: OutIndices,
) -> None:
    """The least score in each row and class, and its index. A hash of the index and the entry's sign give the class."""
    for index in range(columns.size):
        j, mixed = columns[index], index * 2654435761 >> 15 & classes - 2
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            slot = np.uint64(np.int64(rows[k]) * classes + mixed + (values[k] < 0))
            if scores[index] < best[slot]:
                best[slot], out[slot] = scores[index], index


@kernel
def add_gram_diagonal(starts: Indices, rows: Indices, values: Vector, d: Vector, out: Out) -> None:
    """out += the diagonal of A D A'."""
    for j in range(d.size):
        if d[j] != 0.0:
            for k in range(starts[j], starts[j + 1]):
                out[rows[k]] += values[k] * values[k] * d[j]


@kernel
def add_dense_gram(starts: Indices, rows: Indices, values: Vector, d: Vector, m: int, out: Out) -> None:
    """Add the upper triangle of A D A', over the active columns, to a flattened m x m array in row order."""
    for j in range(d.size):
        if d[j] != 0.0:
            last = np.uint64(starts[j + 1])
            for k in range(np.uint64(starts[j]), last):
                factor = values[k] * d[j]
                line = np.uint64(rows[k]) * np.uint64(m)
                for t in range(np.uint64(k), last):
                    out[line + rows[t]] += factor * values[t]
