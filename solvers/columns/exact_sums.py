"""Products of a matrix and a vector in twice the working precision (Dot2 of Ogita, Rump and Oishi).

A residual computed this way is right to its own last digit, however large the terms that cancelled in it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from glenewton.solvers.arrays import Matrix, Vector
from glenewton.solvers.columns.blocks import unsigned
from glenewton.solvers.runtime.jit import Indices, Out, kernel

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


@kernel
def _add_products(
    starts: Indices, rows: Indices, values: Vector, v: Vector, transposed: int, high: Out, low: Out, terms: Out
) -> None:
    """Add A v, or A'v, to the sums. With no `rows`, the columns are dense."""
    for j in range(starts.size - 1):
        for k in range(starts[j], starts[j + 1]):
            i = np.int64(rows[k]) if rows.size else k - np.int64(starts[j])
            target, a, b = (j, values[k], v[i]) if transposed else (i, values[k], v[j])
            if b != 0.0:
                a_high, b_high = _SPLITTER * a - (_SPLITTER * a - a), _SPLITTER * b - (_SPLITTER * b - b)
                a_low, b_low, product = a - a_high, b - b_high, a * b
                lost = ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low
                total = high[target] + product
                taken = total - high[target]
                low[target] += lost + ((high[target] - (total - taken)) + (product - taken))
                high[target] = total
                terms[target] += abs(product)


def _sums(A: Matrix, v: Vector, transposed: bool) -> Sums:
    m, n = A.shape
    if isinstance(A, np.ndarray):
        arrays = unsigned(m * np.arange(n + 1)), np.empty(0, np.uint32), A.ravel(order="F")
    else:
        arrays = unsigned(A.indptr), unsigned(A.indices), np.ascontiguousarray(A.data)
    sums = Sums(*np.zeros((3, n if transposed else m)))
    _add_products(*arrays, np.ascontiguousarray(v), int(transposed), *sums)
    return sums


def product(A: Matrix, x: Vector) -> Sums:
    return _sums(A, x, False)


def transposed_product(A: Matrix, y: Vector) -> Sums:
    return _sums(A, y, True)
