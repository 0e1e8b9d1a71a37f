"""The standard form of the method's theory: minimise c'x subject to Ax = b and x >= 0."""

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from glenewton import validation
from glenewton.program import LinearProgram, counted, derived, require_linear, simplest
from glenewton.reductions.array_operations import recession, settled, take_columns, unit_columns
from glenewton.reductions.chain import Chain, Reduced, Undo, apply
from glenewton.reductions.presolve.removal import shifted
from glenewton.reductions.presolve.rounds import fixed_columns, singleton_rows, vacuous_rows
from glenewton.reductions.scaling import scaled_matrix
from glenewton.reductions.sense import minimization
from glenewton.reductions.slacks import add_slacks
from glenewton.solvers.arrays import Index, Matrix, Point, Vector
from glenewton.solvers.columns.blocks import join

_LONGEST_SHIFT = 1e3  # a variable near 0 loses this factor of its accuracy when measured from a bound so far away


@dataclass(frozen=True)
class _BoundRows(Undo):
    """The bounds of some columns are the rows after the first m."""

    m: int
    columns: Index
    lower: Vector
    upper: Vector

    def point(self, point: Point) -> Point:
        x, values = point.x.copy(), point.x[self.columns]
        x[self.columns] = settled(values, self.lower, self.upper, point.y[self.m :], abs(values))
        return Point(x, self.farkas(point.y))

    def farkas(self, y: Vector) -> Vector:
        return y[: self.m]

    def ray(self, x: Vector) -> Vector:
        x = x.copy()
        x[self.columns] = np.clip(x[self.columns], recession(self.lower), recession(self.upper))
        return x

    def forward(self, point: Point) -> Point:
        return Point(point.x, np.concatenate([point.y, np.zeros(self.columns.size)]))


def _bounds_as_rows(lp: LinearProgram, columns: Index, lower: Vector, upper: Vector) -> Reduced:
    """Move these bounds, where they are finite, from the columns to new rows."""
    if not columns.size:
        return Reduced(lp, Chain())
    rows = unit_columns(columns, 1.0, lp.c.size).T
    column_lower, column_upper = lp.lower.copy(), lp.upper.copy()
    column_lower[columns[np.isfinite(lower)]], column_upper[columns[np.isfinite(upper)]] = -np.inf, np.inf
    taller = derived(
        lp,
        A=sp.vstack([sp.csc_array(lp.A), rows], format="csc"),
        lower=column_lower,
        upper=column_upper,
        row_lower=np.concatenate([lp.row_lower, lower]),
        row_upper=np.concatenate([lp.row_upper, upper]),
    )
    return Reduced(taller, _BoundRows(lp.row_lower.size, columns, lp.lower[columns], lp.upper[columns]))


def _far_bounds_as_rows(lp: LinearProgram) -> Reduced:
    """A variable with no bound near 0 on either side is made free, so that it is split and not shifted."""
    bounded = np.isfinite(lp.lower) | np.isfinite(lp.upper)
    columns = np.flatnonzero(bounded & (lp.lower < -_LONGEST_SHIFT) & (lp.upper > _LONGEST_SHIFT))
    return _bounds_as_rows(lp, columns, lp.lower[columns], lp.upper[columns])


def _upper_bounds_as_rows(lp: LinearProgram) -> Reduced:
    columns = np.flatnonzero(np.isfinite(lp.upper))
    return _bounds_as_rows(lp, columns, np.full(columns.size, -np.inf), lp.upper[columns])


@dataclass(frozen=True)
class _Shift(Undo):
    """x = origins + signs z, and z = widths gives x = ends."""

    origins: Vector
    signs: Vector
    widths: Vector
    ends: Vector

    def point(self, point: Point) -> Point:
        return Point(np.where(point.x >= self.widths, self.ends, self.origins + self.ray(point.x)), point.y)

    def ray(self, x: Vector) -> Vector:
        return self.signs * x

    def forward(self, point: Point) -> Point:
        return Point(self.signs * (point.x - self.origins), point.y)


def _shift_to_zero(lp: LinearProgram) -> Reduced:
    """Measure each variable that is not free from its bound nearer to 0, towards the other."""
    flipped = abs(lp.upper) < abs(lp.lower)
    origins, ends = np.where(flipped, lp.upper, lp.lower), np.where(flipped, lp.lower, lp.upper)
    free = np.isinf(origins)
    origins[free] = 0.0
    signs, widths, A = np.where(flipped, -1.0, 1.0), lp.upper - lp.lower, lp.A
    if flipped.any():
        A = scaled_matrix(A, np.ones(A.shape[0]), signs)
    lp = shifted(lp, np.arange(origins.size), origins)
    moved = derived(lp, A=A, c=signs * lp.c + 0.0, lower=np.where(free, -np.inf, 0.0), upper=widths)
    return Reduced(moved, _Shift(origins, signs, widths, ends))


@dataclass(frozen=True)
class _Halves(Undo):
    """The negative parts of the free columns come after the first n."""

    n: int
    free: Index

    def point(self, point: Point) -> Point:
        return Point(self.ray(point.x), point.y)

    def ray(self, x: Vector) -> Vector:
        whole = x[: self.n].copy()
        whole[self.free] -= x[self.n :]
        return whole

    def forward(self, point: Point) -> Point:
        return Point(np.maximum(np.concatenate([point.x, -point.x[self.free]]), 0.0), point.y)


def _split_free_columns(lp: LinearProgram) -> Reduced:
    free = np.flatnonzero(np.isinf(lp.lower))
    if not free.size:
        return Reduced(lp, Chain())
    c = np.concatenate([lp.c, 0.0 - lp.c[free]])
    A = join([lp.A, -take_columns(lp.A, free)])
    return Reduced(
        derived(lp, A=A, c=c, lower=np.zeros(c.size), upper=np.full(c.size, np.inf)), _Halves(lp.c.size, free)
    )


def standard_form(lp: LinearProgram) -> Reduced:
    """An equivalent minimisation whose rows are all equations, and whose only bounds are x >= 0."""
    return apply(
        lp,
        singleton_rows,
        fixed_columns,
        vacuous_rows,
        _far_bounds_as_rows,
        add_slacks,
        _shift_to_zero,
        _upper_bounds_as_rows,
        add_slacks,
        _shift_to_zero,
        _split_free_columns,
    )


@dataclass(frozen=True, eq=False, repr=False)
class StandardForm:
    """Minimise c'x + offset subject to Ax = b and x >= 0.

    The optimal value is that of the original program, or its negative if the original is a maximisation.
    """

    A: Matrix
    b: Vector
    c: Vector
    offset: float
    _undo: Undo = field(kw_only=True)

    def primal(self, x: ArrayLike) -> Vector:
        """The values of the original variables at a point x of the standard form."""
        return self._original(x, 0.0).x

    def duals(self, x: ArrayLike, y: ArrayLike) -> Vector:
        """The original `row_duals`, from an optimum x of the standard form and its duals y, which have A'y <= c."""
        return self._original(x, y).y

    def _original(self, x: ArrayLike, y: ArrayLike) -> Point:
        point = Point(validation.as_vector(x, "x", self.c.size), validation.as_vector(y, "y", self.b.size))
        x, y = self._undo.point(point)
        return Point(x + 0.0, y + 0.0)

    def __repr__(self) -> str:
        return f"<StandardForm: {counted(self.b.size, 'row')}, {counted(self.c.size, 'column')}>"


def to_standard_form(lp: LinearProgram) -> StandardForm:
    """The program as Ax = b, x >= 0, with the map back to its own variables and rows."""
    if not isinstance(lp, LinearProgram):
        raise TypeError(f"to_standard_form takes a glenewton.LinearProgram, not {type(lp).__name__}")
    require_linear(lp, "the standard form")
    form, undo = apply(simplest(lp), minimization, standard_form)
    return StandardForm(form.A, form.row_lower, form.c, form.offset, _undo=undo)
