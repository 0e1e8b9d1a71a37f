"""Dropping rows whose duals are 0 and columns whose values are known: the step that most rules end with."""

from dataclasses import dataclass

import numpy as np

from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import less_product, mask_of, spread, submatrix, take_columns
from glenewton.reductions.chain import Point, Reduced
from glenewton.reductions.presolve.statistics import Statistics
from glenewton.solvers.arrays import Index, Vector

NONE: Index = np.empty(0, np.intp)

_EMPTY_ROW_ROUNDING = 1e-11  # the terms that cancelled in a constant row are gone, so this cannot be relative


@dataclass(frozen=True)
class Removal:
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
        return Removal(m, n, np.flatnonzero(~mask_of(rows, m)), np.flatnonzero(~mask_of(columns, n)), columns, values)

    def point(self, point: Point) -> Point:
        x = self.ray(point.x)
        x[self.fixed] = self.values
        return Point(x, self.farkas(point.y))

    def farkas(self, y: Vector) -> Vector:
        return spread(y, self.rows, self.m)

    def ray(self, x: Vector) -> Vector:
        return spread(x, self.columns, self.n)

    def forward(self, point: Point) -> Point:
        return Point(point.x[self.columns], point.y[self.rows])


def shifted(lp: LinearProgram, columns: Index, values: Vector) -> LinearProgram:
    """The program with what these values add to the rows and the objective moved into its constants."""
    columns, values = columns[values != 0], values[values != 0]
    if not columns.size:
        return lp
    part = take_columns(lp.A, columns)
    return derived(
        lp,
        row_lower=less_product(lp.row_lower, part, values),
        row_upper=less_product(lp.row_upper, part, values),
        offset=lp.offset + float(lp.c[columns] @ values),
    )


def remove(
    lp: LinearProgram, rows: Index = NONE, columns: Index = NONE, values: Vector | None = None
) -> tuple[LinearProgram, Removal]:
    """Drop some rows, and fix some columns at the values, which are 0 by default."""
    removal = Removal.of(lp, rows, columns, np.zeros(columns.size) if values is None else values)
    lp, rows, columns = shifted(lp, columns, removal.values), removal.rows, removal.columns
    smaller = derived(
        lp,
        A=submatrix(lp.A, rows, columns),
        c=lp.c[columns],
        lower=lp.lower[columns],
        upper=lp.upper[columns],
        row_lower=lp.row_lower[rows],
        row_upper=lp.row_upper[rows],
    )
    return smaller, removal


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
