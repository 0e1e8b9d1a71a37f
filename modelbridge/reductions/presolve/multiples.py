"""Finding rows that are multiples of one another. Random projections suggest them, and every entry is then compared."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from glenewton.reductions.array_operations import ROUNDING
from glenewton.solvers.arrays import Index, Mask, Matrix, Vector

SAME_DIRECTION = 1e-10
"""Directions this near are worth a comparison."""


class Multiples(NamedTuple):
    """Row `copies[k]` is `factors[k]` times row `originals[k]`. No original is also a copy."""

    copies: Index
    originals: Index
    factors: Vector


def _random_probes(n: int) -> Vector:
    return np.random.default_rng(0).random((2, n)) - 0.5


_SHORT_PROBES = _random_probes(4096)  # seeding takes longer than projecting a small matrix


def _probes(n: int) -> Vector:
    return _SHORT_PROBES[:, :n].copy() if n <= _SHORT_PROBES.shape[1] else _random_probes(n)


def directions(A: Matrix, ignored: Index | None = None) -> Vector:
    """For each row an angle that its multiples share, whatever they have in the ignored columns."""
    probes = _probes(A.shape[1])
    if ignored is not None:
        probes[:, ignored] = 0.0
    with np.errstate(all="ignore"):
        return np.arctan((A @ probes[0]) / (A @ probes[1]))


def compare(A: Matrix, copies: Index, originals: Index, ignored: Index | None = None) -> tuple[Mask, Vector]:
    """Which rows are multiples of their originals, and by what factor, apart from one ignored column for each pair.

    The two rows of a pair have the same number of nonzeros: at least one besides that in the ignored column.
    """
    both = sp.csr_array(A[np.concatenate([copies, originals])])
    starts, counts = both.indptr[: copies.size], np.diff(both.indptr[: copies.size + 1])
    (columns, original_columns), (values, original_values) = np.split(both.indices, 2), np.split(both.data, 2)
    pivots = starts if ignored is None else starts + (columns[starts] == ignored)
    factors = values[pivots] / original_values[pivots]
    expected = np.repeat(factors, counts)
    expected *= original_values
    inexact = np.flatnonzero(values != expected)
    unequal = inexact[~(abs(values[inexact] - expected[inexact]) <= ROUNDING * abs(values[inexact]))]
    if ignored is not None:
        unequal = unequal[columns[unequal] != ignored[np.searchsorted(starts, unequal, "right") - 1]]
    matched = np.ones(copies.size, bool)
    for faults in (unequal, np.flatnonzero(columns != original_columns)):
        matched[np.searchsorted(starts, faults, "right") - 1] = False
    return matched, factors


def run_starts(begins: Mask) -> Index:
    """For each position, where its run began."""
    return np.maximum.accumulate(np.where(begins, np.arange(begins.size), 0))


def find_multiples(A: Matrix, counts: Index) -> Multiples:
    """`counts` has the nonzeros of each row. Pass the transpose to find columns."""
    keys = directions(A) + 4.0 * counts  # angles span less than 4, so rows of unequal length never meet
    order = np.argsort(keys)
    order = order[counts[order] > 0]
    begins = ~(np.diff(keys[order], prepend=-np.inf) <= SAME_DIRECTION)
    copies, originals = order[~begins], order[run_starts(begins)[~begins]]
    if not copies.size:
        return Multiples(copies, originals, np.empty(0))
    matched, factors = compare(A, copies, originals)
    return Multiples(copies[matched], originals[matched], factors[matched])
