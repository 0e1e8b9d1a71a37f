"""Scaling of rows, columns, costs and bounds, by powers of two so that it rounds nothing."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import FAR, clipped, product_of_sizes, with_values
from glenewton.reductions.chain import Reduced, Undo
from glenewton.reductions.confinement import confined_shares
from glenewton.reductions.equilibration import matrix_factors
from glenewton.reductions.magnitudes import ordinary_range
from glenewton.solvers.arrays import Mask, Matrix, Point, Vector
from glenewton.solvers.runtime.jit import Out, kernel, part
from glenewton.solvers.vectors import nth_least

_OUTLIER = 1e3  # times the median
_STEEP = 10.0  # times the usual curvature
_CONFINEMENT = 0.75  # power of a confined column's share that scales it; the whole would leave its cost no digits


@dataclass(frozen=True)
class Scaling(Undo):
    """It gives the matrix diag(rows) A diag(columns), the variables x / columns and the objective times `cost`."""

    rows: Vector
    columns: Vector
    cost: float

    def apply(self, lp: LinearProgram, A: Matrix | None = None) -> LinearProgram:
        """`A` is the scaled matrix, if that is known."""
        return derived(
            lp,
            A=scaled_matrix(lp.A, self.rows, self.columns) if A is None else A,
            c=lp.c * self.columns * self.cost,
            Q=None if lp.Q is None else scaled_matrix(lp.Q, self.columns * self.cost, self.columns),
            offset=lp.offset * self.cost,
            lower=lp.lower / self.columns,
            upper=lp.upper / self.columns,
            row_lower=lp.row_lower * self.rows,
            row_upper=lp.row_upper * self.rows,
        )

    def point(self, point: Point) -> Point:
        return Point(self.ray(point.x), self.farkas(point.y) / self.cost)

    def farkas(self, y: Vector) -> Vector:
        return y * self.rows

    def ray(self, x: Vector) -> Vector:
        return x * self.columns

    def forward(self, point: Point) -> Point:
        return Point(point.x / self.columns, point.y * self.cost / self.rows)


def scaled_matrix(A: Matrix, rows: Vector, columns: Vector) -> Matrix:
    """diag(rows) A diag(columns)."""
    if isinstance(A, np.ndarray):
        scaled = A * rows[:, None]
        scaled *= columns
        return scaled
    values = rows[A.indices]
    values *= A.data
    values *= np.repeat(columns, np.diff(A.indptr))
    return with_values(A, values)


def power_of_two(values: Vector) -> Vector:
    return np.exp2(np.minimum(np.maximum(np.rint(np.log2(values)), -300), 300))


@kernel
def _typical_magnitude(sizes: Out, skipped: int) -> float:
    count = 0
    for k in range(sizes.size):
        if 0 < sizes[k] < math.inf:
            sizes[count] = sizes[k]
            count += 1
    if count <= skipped:
        return 0.0
    median, squares, kept = nth_least(part(sizes, 0, count), (count - 1 + skipped) // 2), 0.0, 0
    for k in range(count):
        if sizes[k] <= _OUTLIER * median:
            squares, kept = squares + (sizes[k] / median) * (sizes[k] / median), kept + 1
    return median * math.sqrt(squares / kept)


def typical_magnitude(values: Vector, skipped: int = 0) -> float:
    """The root mean square of the nonzero sizes, without those so far above the median that they stand for infinity."""
    return float(_typical_magnitude(abs(values), skipped))


def ordinary_size(values: Vector, factors: Vector) -> float:
    """The typical magnitude, once scaled, of the values that are neither dust nor huge."""
    (least, most), scaled = ordinary_range(values), values * factors
    return typical_magnitude(scaled[(least <= abs(values)) & (abs(values) <= most)] if least else scaled)


def _nearest_power(value: float) -> float:
    return 2.0 ** round(math.log2(min(max(value, 2.0**-300), 2.0**300)))


class Factors(NamedTuple):
    """Powers of two, which alone decide the scaled matrix. The costs of `confined` columns do not set the scale."""

    rows: Vector
    columns: Vector
    confined: Mask | None = None


def _size_of_x(lp: LinearProgram, rows: Vector, columns: Vector, skipped: int = 0) -> float:
    """Bounds that exclude 0 force it. Failing those, the ordinary ones set it: far ones may never be reached.

    The smallest few can be `skipped`.
    """
    bounds = np.concatenate([lp.row_lower, lp.lower, lp.row_upper, lp.upper]).reshape(2, -1)
    (least, most), units, sizes = ordinary_range(bounds.ravel()), np.concatenate([rows, 1 / columns]), abs(bounds)
    forced = abs(clipped(0.0, bounds[0], bounds[1]))
    size = typical_magnitude((forced * units)[forced >= least], skipped)
    if not size and lp.Q is not None and not ((sizes > 0) & (sizes < FAR)).any():
        size = typical_magnitude(lp.c / (lp.Q.diagonal() * columns)) or 1.0  # where each variable alone would go
    size = size or typical_magnitude((sizes * units)[(least <= sizes) & (sizes <= most)], skipped)
    return _nearest_power(size or 1.0)


def _with_even_curvature(lp: LinearProgram, Q: Matrix, columns: Vector) -> Vector:
    """A column that is far steeper than the others is scaled down. One that is in no row is scaled by Q alone."""
    curvatures = Q.diagonal() * columns**2
    if not (usual := typical_magnitude(curvatures)):
        return columns
    is_alone = product_of_sizes(lp.A, np.ones(lp.A.shape[0]), transposed=True) == 0
    goals = np.where(is_alone, usual, np.minimum(curvatures, _STEEP * usual))
    return columns * power_of_two(np.sqrt(np.divide(goals, curvatures, out=np.ones(goals.size), where=curvatures > 0)))


def choose_factors(lp: LinearProgram) -> Factors:
    """Those of equilibration. If columns are confined, the rows that they had filled are scaled up again.

    The side of such a row is the smallest, and says nothing of the ordinary size of x.
    """
    rows, columns = map(power_of_two, matrix_factors(lp.A))
    if lp.Q is not None:
        columns = _with_even_curvature(lp, lp.Q, columns)
    if (shares := confined_shares(lp, columns * _size_of_x(lp, rows, columns, skipped=1))) is None:
        return Factors(rows, columns)
    narrower = columns * power_of_two(shares**_CONFINEMENT)
    before, after = (weighted_norms(lp.A, each, of_rows=True) for each in (columns, narrower))
    return Factors(rows * power_of_two(before / after), narrower, shares < 1)


def choose_scaling(lp: LinearProgram, factors: Factors | None = None) -> Scaling:
    """The scale of x and of the costs is that of the ordinary numbers: rounding dust and penalties have no say."""
    rows, columns, confined = factors or choose_factors(lp)
    size = _size_of_x(lp, rows, columns)
    costs = lp.c if confined is None or not lp.c[~confined].any() else np.where(confined, 0.0, lp.c)
    cost = ordinary_size(costs, columns * size)
    if lp.Q is not None:
        cost = max(cost, typical_magnitude(lp.Q.diagonal() * (columns * size) ** 2))
    return Scaling(rows / size, columns * size, 1 / _nearest_power(cost or 1.0))


def weighted_norms(A: Matrix, weights: Vector, of_rows: bool = False) -> Vector:
    """Of the columns of diag(weights) A, or of the rows of A diag(weights); 1 for an empty one."""
    squares = np.square(A) if isinstance(A, np.ndarray) else with_values(A, np.square(A.data))
    norms = np.sqrt(product_of_sizes(squares, weights**2, transposed=not of_rows))
    return np.where((norms > 0) & (norms < np.inf), norms, 1.0)


def scale(lp: LinearProgram) -> Reduced:
    scaling = choose_scaling(lp)
    return Reduced(scaling.apply(lp), scaling)
