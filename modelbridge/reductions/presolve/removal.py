"""Dropping rows whose duals are 0 and columns whose values are known: the step that most rules end with."""

from dataclasses import dataclass

import numpy as np

from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import mask_of, shifted_sides, spread, submatrix, take_columns
from glenewton.reductions.chain import Reduced, Undo
from glenewton.reductions.presolve.statistics import Statistics
from glenewton.solvers.arrays import Index, Point, Vector

NONE: Index = np.empty(0, np.intp)

_EMPTY_ROW_ROUNDING = 1e-11  # the terms that cancelled in a constant row are gone, so this cannot be relative


def _others(positions: Index, size: int) -> Index:
    if not positions.size:
        return np.arange(size)
    return np.flatnonzero(~mask_of(positions, size))


@dataclass(frozen=True)
class Removal(Undo):
    """The rows and columns that stay, of the m and n, and the columns that were fixed at `values`."""

    m: int
    n: int
    rows: Index
    columns: Index
    fixed: Index
    values: Vector

    @staticmethod
    def of(lp: LinearProgram, rows: Index, columns: Index, values: Vector) -> "Removal":
        m, n = lp.A.shape
        return Removal(m, n, _others(rows, m), _others(columns, n), columns, values)

    def point(self, point: Point) -> Point:
        x = self.ray(point.x)
        x[self.fixed] = self.values
        return Point(x, self.farkas(point.y))

    def farkas(self, y: Vector) -> Vector:
        return y.copy() if y.size == self.m else spread(y, self.rows, self.m)

    def ray(self, x: Vector) -> Vector:
        return x.copy() if x.size == self.n else spread(x, self.columns, self.n)

    def forward(self, point: Point) -> Point:
        return Point(point.x[self.columns], point.y[self.rows])


def shifted(lp: LinearProgram, columns: Index, values: Vector) -> LinearProgram:
    """The program with what these values add to the rows and the objective moved into its constants."""
    if not (moved := values.nonzero()[0]).size:
        return lp
    columns, values = columns[moved], values[moved]
    lower, upper = shifted_sides(lp, take_columns(lp.A, columns), values)
    return derived(lp, row_lower=lower, row_upper=upper, offset=lp.offset + float(lp.c[columns] @ values))


def remove(
    lp: LinearProgram, rows: Index = NONE, columns: Index = NONE, values: Vector | None = None
) -> tuple[LinearProgram, Removal]:
    """Drop some rows, and fix some columns at the values, which are 0 by default."""
    removal = Removal.of(lp, rows, columns, np.zeros(columns.size) if values is None else values)
    lp = shifted(lp, columns, removal.values)
    changes = {"A": submatrix(lp.A, removal.rows, removal.columns)}
    if rows.size:
        changes.update(row_lower=lp.row_lower[removal.rows], row_upper=lp.row_upper[removal.rows])
    if columns.size:
        changes.update(c=lp.c[removal.columns], lower=lp.lower[removal.columns], upper=lp.upper[removal.columns])
    return derived(lp, **changes), removal


def drop_vacuous_rows(stats: Statistics) -> Reduced | None:
    """Rows with no bounds, and empty rows that hold."""
    lp, empty = stats.lp, stats.short_rows(0)
    vacuous = np.isinf(lp.row_lower) & np.isinf(lp.row_upper)
    if empty.size:
        vacuous[empty] = np.maximum(lp.row_lower[empty], -lp.row_upper[empty]) <= _EMPTY_ROW_ROUNDING
    rows = vacuous.nonzero()[0]
    return Reduced(*remove(lp, rows)) if stats.pays(rows=rows.size) else None


def drop_fixed_columns(stats: Statistics) -> Reduced | None:
    lp = stats.lp
    columns = np.flatnonzero(lp.lower == lp.upper)
    return Reduced(*remove(lp, NONE, columns, lp.lower[columns])) if stats.pays_to_fix(columns) else None
