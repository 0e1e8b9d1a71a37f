"""Where each term goes in a program: into a cost, into an entry of the matrix, or into the constant of its row."""

import numpy as np
import scipy.sparse as sp

from glenewton.plugins.pyomo.components import Index
from glenewton.plugins.pyomo.rows import Terms
from glenewton.program import Vector


class Layout:
    """It holds for as long as the terms are the same, and the same variables are `substituted` by their values."""

    def __init__(self, terms: Terms, rows: int, substituted: np.ndarray, declared: Index) -> None:
        """`rows` counts the objective. The `declared` variables, and those of the terms, are indices in `Variables`."""
        self.terms, self.substituted, self.declared, self._rows = terms, substituted, declared, rows
        is_constant = substituted[terms.variable]
        self._constant, self._linear = np.flatnonzero(is_constant), np.flatnonzero(~is_constant)
        self._constant_rows, self._constant_variables = terms.row[self._constant], terms.variable[self._constant]
        row, variable = terms.row[self._linear], terms.variable[self._linear]

        is_mentioned = np.zeros(substituted.size, bool)
        is_mentioned[variable] = True
        is_used = is_mentioned[declared]
        is_mentioned[declared] = False
        self.outside = _by_first_mention(row, variable, is_mentioned)
        self.columns = np.concatenate([declared[is_used], self.outside])
        self.indices = np.concatenate([self.columns, declared[~is_used]])

        column_of = np.empty(substituted.size, np.intp)
        column_of[self.columns] = np.arange(self.columns.size)
        entries, self._entry_of = np.unique(column_of[variable] * rows + row, return_inverse=True)
        self._entry_columns, self._entry_rows = np.divmod(entries, rows)
        self._costs, self._coefficients = np.flatnonzero(self._entry_rows == 0), np.flatnonzero(self._entry_rows)

    def constants(self, numbers: Vector, values: Vector) -> Vector:
        """The sum of each row's constant terms, from the number before each variable and the variables' values."""
        return sums(self._constant_rows, numbers[self._constant] * values[self._constant_variables], self._rows)

    def entries(self, numbers: Vector, width: int) -> tuple[Vector, Vector]:
        """The costs of `width` columns, and the coefficients for `matrix`."""
        entries, costs = sums(self._entry_of, numbers[self._linear], self._entry_rows.size), np.zeros(width)
        costs[self._entry_columns[self._costs]] = entries[self._costs]
        return costs, entries[self._coefficients]

    def matrix(self, coefficients: Vector, width: int) -> sp.csc_array:
        stored = self._coefficients[coefficients != 0]
        starts = np.searchsorted(self._entry_columns[stored], np.arange(width + 1))
        parts = coefficients[coefficients != 0], self._entry_rows[stored] - 1, starts
        return sp.csc_array(parts, shape=(self._rows - 1, width))


def sums(groups: Index, numbers: Vector, size: int) -> Vector:
    return np.bincount(groups, numbers, size).astype(float, copy=False)  # of no numbers, it would be integers


def _by_first_mention(row: Index, variable: Index, is_wanted: np.ndarray) -> Index:
    if not is_wanted.any():
        return variable[:0]
    wanted = is_wanted[variable]
    in_order = variable[wanted][np.argsort(row[wanted], kind="stable")]
    return in_order[np.sort(np.unique(in_order, return_index=True)[1])]
