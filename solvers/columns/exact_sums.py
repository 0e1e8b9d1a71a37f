"""Products of a matrix and a vector in twice the working precision (Dot2 of Ogita, Rump and Oishi).

A residual computed this way is right to its own last digit, however large the terms that cancelled in it.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from glenewton.solvers.arrays import Index, Matrix, Vector
from glenewton.solvers.columns.blocks import Block, DenseBlock, SparseBlock
from glenewton.solvers.columns.compressed import column_arrays
from glenewton.solvers.runtime.jit import Indices, Integers, Out, helper, kernel, signed

_SPLITTER = 2.0**27 + 1  # cuts a number into two halves whose products are exact (Dekker)


class Sums(NamedTuple):
    """Each sum is `high + low`. `terms` adds up the sizes of what was summed."""

    high: Vector
    low: Vector
    terms: Vector

    @property
    def value(self) -> Vector:
        return self.high + self.low

    def minus(self, values: Vector) -> Vector:
        return (self.high - values) + self.low

    def plus(self, other: Sums) -> Sums:
        high = self.high + other.high
        taken = high - self.high
        lost = (self.high - (high - taken)) + (other.high - taken)
        return Sums(high, self.low + other.low + lost, self.terms + other.terms)


@helper
def _add(high: float, low: float, a: float, b: float) -> tuple[float, float]:
    """high + low + a b, in two parts again."""
    a_high, b_high = _SPLITTER * a - (_SPLITTER * a - a), _SPLITTER * b - (_SPLITTER * b - b)
    a_low, b_low, product = a - a_high, b - b_high, a * b
    lost = ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low
    total = high + product
    taken = total - high
    return total, low + (lost + ((high - (total - taken)) + (product - taken)))


@kernel
def _add_products(
    starts: Indices,
    rows: Indices,
    values: Vector,
    columns: Integers,
    v: Vector,
    transposed: bool,
    high: Out,
    low: Out,
    terms: Out,
) -> None:
    """Add B v, or B'v, to the sums, where B is some columns of A. With no `rows`, the columns are dense."""
    for at in range(columns.size):
        first = signed(starts[columns[at]])
        for k in range(first, signed(starts[columns[at] + 1])):
            i = signed(rows[np.uint32(k)]) if rows.size else k - first
            target, source = (at, i) if transposed else (i, at)
            a, b = values[np.uint32(k)], v[source]
            if b != 0.0:
                high[target], low[target] = _add(high[target], low[target], a, b)
                terms[target] += abs(a * b)


@kernel
def _dot(a: Vector, b: Vector) -> tuple[float, float, float]:
    high = low = terms = 0.0
    for k in range(b.size):
        if b[k] != 0.0:
            high, low = _add(high, low, a[k], b[k])
            terms += abs(a[k] * b[k])
    return high, low, terms


def dot(a: Vector, b: Vector) -> Sums:
    """One sum, whose parts are numbers."""
    return Sums._make(_dot(a, b))


def _sums(A: Any, v: Vector, columns: Index | None, transposed: bool) -> Sums:
    if isinstance(A, DenseBlock):
        A = A.A
    if isinstance(A, np.ndarray) and columns is not None:
        A, columns = A[:, columns], None
    m, n = A.shape
    starts, rows, values = A.arrays if isinstance(A, SparseBlock) else column_arrays(A)
    chosen = np.ascontiguousarray(np.arange(n) if columns is None else columns, np.int64)
    size = chosen.size if transposed else m
    sums = Sums(np.zeros(size), np.zeros(size), np.zeros(size))
    _add_products(starts, rows, values, chosen, np.ascontiguousarray(v), transposed, *sums)
    return sums


def product(A: Matrix | Block, x: Vector, columns: Index | None = None) -> Sums:
    """A x, or A[:, columns] x."""
    return _sums(A, x, columns, False)


def transposed_product(A: Matrix | Block, y: Vector, columns: Index | None = None) -> Sums:
    """A'y, or its entries for some columns."""
    return _sums(A, y, columns, True)
