"""Factors for the rows and the columns of a matrix that give them all a norm near 1."""

from __future__ import annotations

import math

import numpy as np
from numpy import uint64 as at

from glenewton.reductions.magnitudes import without_negligible_entries
from glenewton.solvers.arrays import Matrix, Vector
from glenewton.solvers.columns.compressed import column_arrays
from glenewton.solvers.runtime.jit import Indices, Out, kernel
from glenewton.solvers.vectors import fill

_NEGLIGIBLE = 1e-9  # share of the largest entries of its row and its column
_MOST_SWEEPS, _SETTLED = 20, 0.1  # for the logarithms, and the change of theirs at which they end
_SWEEPS_OF_NORMS = 3


@kernel
def _center(
    starts: Indices, rows: Indices, logs: Vector, sums: Out, counts: Out, of_rows: Out, of_columns: Out
) -> None:
    """Shifts that bring the logarithms of the entries nearest to 0 (Curtis and Reid), whatever units A came in."""
    for sweep in range(_MOST_SWEEPS + 1):
        for j in range(of_columns.size):
            first, last, total, count = at(starts[j]), at(starts[j + 1]), 0.0, 0
            for k in range(first, last if sweep else first):
                if logs[k] > -np.inf:
                    total, count = total + logs[k] + of_rows[rows[k] if rows.size else k - first], count + 1
            shift = of_columns[j] = -total / max(count, 1)
            for k in range(first, last):
                if logs[k] > -np.inf:
                    i = rows[k] if rows.size else k - first
                    sums[i], counts[i] = sums[i] - logs[k] - shift, counts[i] + 1
        change = 0.0
        for i in range(of_rows.size):
            shift = sums[i] / max(counts[i], 1.0)
            change, of_rows[i], sums[i], counts[i] = max(change, abs(shift - of_rows[i])), shift, 0.0, 0.0
        if sweep and change < _SETTLED:
            break


@kernel
def _equilibrate(starts: Indices, rows: Indices, values: Vector, sums: Out, of_rows: Out, of_columns: Out) -> None:
    """Move the factors towards rows of equal norm and columns of equal norm: twice half way, and then wholly."""
    for sweep in range(_SWEEPS_OF_NORMS):
        is_last = sweep == _SWEEPS_OF_NORMS - 1
        fill(sums, 0.0)
        for j in range(of_columns.size):
            first, last, total = at(starts[j]), at(starts[j + 1]), 0.0
            for k in range(first, last):
                entry = values[k] * of_rows[rows[k] if rows.size else k - first]
                total += entry * entry
            norm = of_columns[j] * math.sqrt(total)
            if 0 < norm < np.inf:
                of_columns[j] /= norm if is_last else math.sqrt(norm)
            factor = of_columns[j]
            for k in range(first, last):
                sums[rows[k] if rows.size else k - first] += (values[k] * factor) * (values[k] * factor)
        for i in range(of_rows.size):
            norm = of_rows[i] * math.sqrt(sums[i])
            if 0 < norm < np.inf:
                of_rows[i] /= norm if is_last else math.sqrt(norm)


def equilibrating_factors(A: Matrix) -> tuple[Vector, Vector]:
    """As `matrix_factors`, but quicker, and not wholly independent of the units of A."""
    rows, columns = np.ones(A.shape[0]), np.ones(A.shape[1])
    _equilibrate(*column_arrays(A), np.empty(rows.size), rows, columns)
    return rows, columns


def matrix_factors(A: Matrix) -> tuple[Vector, Vector]:
    """Those of the rows, and those of the columns. Negligible entries have no say."""
    whole, kept = column_arrays(A), without_negligible_entries(A, _NEGLIGIBLE)
    starts, indices, values = whole if kept is A else column_arrays(kept)
    sums, counts, rows = np.zeros((3, A.shape[0]))
    with np.errstate(divide="ignore"):
        logs = np.log2(sizes := abs(values), out=sizes)
    _center(starts, indices, logs, sums, counts, rows, columns := np.empty(A.shape[1]))
    _equilibrate(*whole, sums, np.exp2(rows, out=rows), np.exp2(columns, out=columns))
    return rows, columns
