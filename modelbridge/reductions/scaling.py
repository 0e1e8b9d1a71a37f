"""Scaling of rows, columns, costs and bounds, by powers of two so that it rounds nothing."""

import math
from dataclasses import dataclass

import numpy as np

from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import clipped, product_of_sizes, with_values
from glenewton.reductions.chain import Reduced, Undo
from glenewton.reductions.equilibration import matrix_factors
from glenewton.reductions.magnitudes import ordinary_range
from glenewton.solvers.arrays import Matrix, Point, Vector

_OUTLIER = 1e3  # times the median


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


def typical_magnitude(values: Vector) -> float:
    """The root mean square of the nonzero sizes, without those so far above the median that they stand for infinity."""
    sizes = abs(values)
    if not (sizes := sizes[(sizes > 0) & (sizes < np.inf)]).size:
        return 0.0
    sizes.partition(middle := (sizes.size - 1) // 2)
    shares = sizes[sizes <= _OUTLIER * sizes[middle]] / sizes[middle]
    return float(sizes[middle] * math.sqrt(shares @ shares / shares.size))


def ordinary_size(values: Vector, factors: Vector) -> float:
    """The typical magnitude, once scaled, of the values that are neither dust nor huge."""
    (least, most), scaled = ordinary_range(values), values * factors
    return typical_magnitude(scaled[(least <= abs(values)) & (abs(values) <= most)] if least else scaled)


def _nearest_power(value: float) -> float:
    return 2.0 ** round(math.log2(min(max(value, 2.0**-300), 2.0**300)))


def exact_factors(A: Matrix) -> tuple[Vector, Vector]:
    """`matrix_factors`, as powers of two."""
    rows, columns = matrix_factors(A)
    return power_of_two(rows), power_of_two(columns)


def choose_scaling(lp: LinearProgram, factors: tuple[Vector, Vector] | None = None) -> Scaling:
    """The scale of x and of the costs is that of the ordinary numbers: rounding dust and penalties have no say.

    `factors` are the `exact_factors` of A, if they are known. They alone decide the scaled matrix.
    """
    rows, columns = factors or exact_factors(lp.A)
    bounds = np.concatenate([lp.row_lower, lp.lower, lp.row_upper, lp.upper])
    (least, _), (lower, upper) = ordinary_range(bounds), bounds.reshape(2, -1)
    units = np.concatenate([rows, 1 / columns])

    def size_of(sides: Vector) -> float:
        return typical_magnitude((sides * units)[abs(sides) >= least] if least else sides * units)

    # Bounds that exclude 0 force the size of x; the others may be far away and never reached.
    size = _nearest_power(size_of(clipped(0.0, lower, upper)) or size_of(bounds.reshape(2, -1)) or 1.0)
    columns = columns * size
    return Scaling(rows / size, columns, 1 / _nearest_power(ordinary_size(lp.c, columns) or 1.0))


def weighted_norms(A: Matrix, weights: Vector) -> Vector:
    """Of the columns of diag(weights) A; 1 for an empty one."""
    squares = np.square(A) if isinstance(A, np.ndarray) else with_values(A, np.square(A.data))
    norms = np.sqrt(product_of_sizes(squares, weights**2, transposed=True))
    return np.where((norms > 0) & (norms < np.inf), norms, 1.0)


def scale(lp: LinearProgram) -> Reduced:
    scaling = choose_scaling(lp)
    return Reduced(scaling.apply(lp), scaling)
