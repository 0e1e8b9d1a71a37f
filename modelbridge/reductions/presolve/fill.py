"""The matrix that a substitution leaves."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from glenewton.reductions.array_operations import Entries, dense, index_map, is_full, submatrix
from glenewton.reductions.presolve.removal import Removal
from glenewton.reductions.presolve.statistics import Statistics
from glenewton.solvers.arrays import Matrix, Vector
from glenewton.solvers.columns.compressed import Compressed, unsigned
from glenewton.solvers.runtime.jit import Indices, Integers, Out, OutIndices, OutIntegers, kernel, signed
from glenewton.solvers.tolerances import CANCELLED_SUM


@kernel
def _add_columns(
    starts: Indices,
    rows: Indices,
    values: Vector,
    firsts: Indices,
    sources: Indices,
    skipped: Integers,
    factors: Vector,
    row_map: Integers,
    slots: OutIntegers,
    terms: Out,
    new_starts: OutIndices,
    new_rows: OutIndices,
    new_values: Out,
) -> None:
    """New column j sums factors[t] times column sources[t] without row skipped[t], over t from firsts[j] on.

    Row i becomes row row_map[i], or is left out. An entry whose terms cancel is a stored zero.
    """
    count = 0
    for j in range(firsts.size - 1):
        begun = count
        for t in range(firsts[j], firsts[j + 1]):
            source = signed(sources[t])
            for k in range(starts[source], starts[source + 1]):
                i, term = signed(rows[k]), factors[t] * values[k]
                if row_map[i] < 0 or i == skipped[t]:
                    continue
                if slots[i] < begun:
                    slots[i], terms[i] = count, 0.0
                    new_rows[count] = row_map[i]
                    new_values[count] = term
                    count += 1
                else:
                    terms[i] += abs(term)
                    total = new_values[slots[i]] + term
                    new_values[slots[i]] = total if abs(total) > CANCELLED_SUM * terms[i] else 0.0
        new_starts[j + 1] = count


def _sparse_sum(A: Compressed, removal: Removal, pivots: Entries, ratios: Entries) -> sp.csc_array:
    m, kept = removal.m, removal.columns
    targets = np.concatenate([kept, ratios.columns])
    order = np.argsort(targets, kind="stable")
    sources = np.concatenate([kept, pivots.columns[ratios.rows]])[order]
    skipped = np.concatenate([np.full(kept.size, -1), pivots.rows[ratios.rows]], dtype=np.int64)[order]
    factors = np.concatenate([np.ones(kept.size), ratios.values])[order]
    firsts = np.append(np.flatnonzero(order < kept.size), order.size)
    new = Compressed.empty(kept.size, A.count(sources))
    row_map, slots = index_map(removal.rows, m), np.full(m, -1, np.int64)
    _add_columns(*A, unsigned(firsts), unsigned(sources), skipped, factors, row_map, slots, np.empty(m), *new)
    matrix = new.matrix(removal.rows.size)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix


def _is_split(stats: Statistics, removal: Removal, pivots: Entries, ratios: Entries) -> bool:
    """Whether only multiples of the pivot columns will be left, as after x = p - q."""
    own_entries = stats.column_counts[removal.columns].sum() - ratios.rows.size
    pivot_rows_go = removal.rows.size + pivots.rows.size == removal.m
    return bool(pivot_rows_go and not own_entries and np.bincount(ratios.columns).max() == 1)


def filled(stats: Statistics, removal: Removal, pivots: Entries, ratios: Entries) -> Matrix:
    """What stays of A, once each pivot's variable is its row of `ratios` times the variables that stay."""
    A, rows, kept = stats.lp.A, removal.rows, removal.columns
    added = (stats.column_counts[pivots.columns] - 1)[ratios.rows].sum()
    if not added:
        return submatrix(A, rows, kept)
    if is_full(added, (rows.size, kept.size)) and _is_split(stats, removal, pivots, ratios):
        right = ratios.values, (ratios.rows, index_map(kept, removal.n)[ratios.columns])
        return dense(submatrix(A, rows, pivots.columns)) @ sp.csc_array(right, (pivots.rows.size, kept.size))
    return _sparse_sum(stats.compressed, removal, pivots, ratios)
