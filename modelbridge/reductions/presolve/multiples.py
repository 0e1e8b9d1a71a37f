"""Finding rows, or columns, that are multiples of one another.

Random projections suggest them, and every entry is then compared.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from glenewton.reductions.array_operations import index_map, mask_of, some_rows, times
from glenewton.solvers.arrays import Index, Mask, Matrix, Vector
from glenewton.solvers.columns.compressed import Compressed
from glenewton.solvers.runtime.jit import Indices, Integers, Out, kernel, signed
from glenewton.solvers.tolerances import CANCELLED_SUM

SAME_DIRECTION = 1e-10
"""Directions this near are worth a comparison."""

# Drawing numbers takes longer than projecting on them, so they repeat, with prime periods that no model will share.
_PROBES = [np.random.default_rng(period).random(period) - 0.5 for period in (16381, 16369)]


class Multiples(NamedTuple):
    """Row or column `copies[k]` is `factors[k]` times `originals[k]`. No original is also a copy."""

    copies: Index
    originals: Index
    factors: Vector


def directions(A: Matrix, ignored: Index | None = None, of_columns: bool = False) -> Vector:
    """For each row, or column, an angle that its multiples share, whatever they have at the ignored indices."""
    size = A.shape[not of_columns]
    one, other = (probe[:size].copy() if size <= probe.size else np.resize(probe, size) for probe in _PROBES)
    if ignored is not None:
        one[ignored] = other[ignored] = 0.0
    with np.errstate(all="ignore"):
        return np.arctan(times(A, one, of_columns) / times(A, other, of_columns))


@kernel
def _compare(
    starts: Indices, rows: Indices, values: Vector, copies: Integers, originals: Integers, ignored: Integers, out: Out
) -> None:
    """The factor between each pair of columns; `out` stays 0 where there is none."""
    for pair in range(copies.size):
        k, t = signed(starts[copies[pair]]), signed(starts[originals[pair]])
        first = signed(rows[k] == ignored[pair])
        factor, same = values[k + first] / values[t + first], True
        for step in range(signed(starts[copies[pair] + 1]) - k):
            i, value = rows[k + step], values[k + step]
            near = abs(value - factor * values[t + step]) <= CANCELLED_SUM * abs(value)
            same &= (i == rows[t + step]) & (near | (i == ignored[pair]))
        if same:
            out[pair] = factor


def compare(
    A: Matrix, counts: Index, copies: Index, originals: Index, ignored: Index | None = None, of_columns: bool = False
) -> Vector:
    """By what factor each row, or column, is a multiple of its original, apart from one ignored index; 0 if it is none.

    The two of a pair have the same count of nonzeros: at least one besides that at the ignored index.
    """
    if of_columns and not isinstance(A, np.ndarray):
        lines = Compressed.of(A)
    else:
        involved = (mask_of(copies, counts.size) | mask_of(originals, counts.size)).nonzero()[0]
        lines, mapped = some_rows(A.T if of_columns else A, involved, counts), index_map(involved, counts.size)
        copies, originals = mapped[copies], mapped[originals]
    skipped, factors = np.full(copies.size, -1) if ignored is None else ignored, np.zeros(copies.size)
    _compare(*lines, copies.astype(np.int64), originals.astype(np.int64), skipped.astype(np.int64), factors)
    return factors


def run_starts(begins: Mask) -> Index:
    """For each position, where its run began."""
    return np.maximum.accumulate(np.arange(begins.size) * begins)


def find_multiples(A: Matrix, counts: Index, of_columns: bool = False) -> Multiples:
    """`counts` has the nonzeros of each row, or column."""
    filled = counts.nonzero()[0]
    keys = (directions(A, None, of_columns) + 4.0 * counts)[filled]  # angles span less than 4, so lengths never mix
    order = keys.argsort()
    keys, order, follows = keys[order], filled[order], np.zeros(order.size, bool)
    np.less_equal(keys[1:] - keys[:-1], SAME_DIRECTION, out=follows[1:])
    if not (copies := order[follows]).size:
        return Multiples(copies, copies, np.empty(0))
    originals = order[run_starts(~follows)[follows]]
    factors = compare(A, counts, copies, originals, None, of_columns)
    matched = factors != 0
    return Multiples(copies[matched], originals[matched], factors[matched])
