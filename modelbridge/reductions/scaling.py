"""Scaling of rows, columns, costs and bounds, by powers of two so that it rounds nothing."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import with_values
from glenewton.reductions.chain import Point, Reduced
from glenewton.reductions.magnitudes import ordinary_range, without_negligible_entries
from glenewton.solvers.arrays import Matrix, Vector

_NEGLIGIBLE = 1e-9  # share of the largest entries of its row and its column
_OUTLIER = 1e3  # times the median


@dataclass(frozen=True)
class Scaling:
    """It gives the matrix diag(rows) A diag(columns), the variables x / columns and the objective times `cost`."""

    rows: Vector
    columns: Vector
    cost: float

    def apply(self, lp: LinearProgram) -> LinearProgram:
        return derived(
            lp,
            A=scaled_matrix(lp.A, self.rows, self.columns),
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


def _entrywise(A: Matrix, function: Callable[[Vector], Vector]) -> Matrix:
    return function(A) if isinstance(A, np.ndarray) else with_values(A, function(A.data))


def power_of_two(values: Vector) -> Vector:
    return np.exp2(np.clip(np.round(np.log2(values)), -300, 300))


def _log_sizes(values: Vector) -> Vector:
    logs = abs(values)
    logs[logs == 0] = 1.0
    return np.log2(logs, out=logs)


def _geometric_factors(A: Matrix) -> tuple[Vector, Vector]:
    """Factors that bring the logarithms of the entries nearest to 0 (Curtis and Reid), whatever units A came in."""
    ones_m, ones_n = np.ones(A.shape[0]), np.ones(A.shape[1])
    logs = _entrywise(A, _log_sizes)
    row_logs, column_logs = logs @ ones_n, logs.T @ ones_m
    del logs
    pattern = _entrywise(A, lambda values: (values != 0).astype(float))
    transposed = pattern.T
    row_counts, column_counts = np.maximum(pattern @ ones_n, 1), np.maximum(transposed @ ones_m, 1)
    rows, columns = -row_logs / row_counts, 0 * ones_n
    for _ in range(20):
        columns = -(column_logs + transposed @ rows) / column_counts
        rows, previous = -(row_logs + pattern @ columns) / row_counts, rows
        if abs(rows - previous).max(initial=0) < 0.1:
            break
    return np.exp2(rows), np.exp2(columns)


def _equilibrate(A: Matrix, rows: Vector, columns: Vector) -> tuple[Vector, Vector]:
    """Move the factors towards rows of equal norm and columns of equal norm, with the rows' norm at 1."""
    squares = _entrywise(A, np.square)
    for power in [0.5] * 2 + [1.0]:
        columns = columns / _positive(columns * np.sqrt(squares.T @ rows**2)) ** power
        rows = rows / _positive(rows * np.sqrt(squares @ columns**2)) ** power
    return rows, columns


def _positive(norms: Vector) -> Vector:
    return np.where((norms > 0) & (norms < np.inf), norms, 1.0)


def typical_magnitude(values: Vector) -> float:
    """The root mean square of the nonzero sizes, without those so far above the median that they stand for infinity."""
    sizes = abs(values[np.isfinite(values) & (values != 0)])
    if not sizes.size:
        return 0.0
    median = np.partition(sizes, (sizes.size - 1) // 2)[(sizes.size - 1) // 2]
    return float(median * np.sqrt(np.mean((sizes[sizes <= _OUTLIER * median] / median) ** 2)))


def ordinary_size(values: Vector, factors: Vector) -> float:
    """The typical magnitude, once scaled, of the values that are neither dust nor huge."""
    least, most = ordinary_range(values)
    return typical_magnitude((values * factors)[(least <= abs(values)) & (abs(values) <= most)])


def equilibrating_factors(A: Matrix) -> tuple[Vector, Vector]:
    """As `matrix_factors`, but quicker, and not wholly independent of the units of A."""
    return _equilibrate(A, np.ones(A.shape[0]), np.ones(A.shape[1]))


def matrix_factors(A: Matrix) -> tuple[Vector, Vector]:
    """Factors for the rows and the columns that give them all a norm near 1. Negligible entries have no say."""
    return _equilibrate(A, *_geometric_factors(without_negligible_entries(A, _NEGLIGIBLE)))


def choose_scaling(lp: LinearProgram) -> Scaling:
    """The scale of x and of the costs is that of the ordinary numbers: rounding dust and penalties have no say."""
    rows, columns = matrix_factors(lp.A)
    lower, upper = np.concatenate([lp.row_lower, lp.lower]), np.concatenate([lp.row_upper, lp.upper])
    factors = np.concatenate([rows, 1 / columns])
    least, _ = ordinary_range(np.concatenate([lower, upper]))

    def size_of(*bounds: Vector) -> float:
        return typical_magnitude(np.concatenate([(side * factors)[abs(side) >= least] for side in bounds]))

    # Bounds that exclude 0 force the size of x; the others may be far away and never reached.
    size = size_of(np.clip(0, lower, upper)) or size_of(lower, upper) or 1.0
    rows, columns = power_of_two(rows / size), power_of_two(columns * size)
    cost = ordinary_size(lp.c, columns) or 1.0
    return Scaling(rows, columns, float(power_of_two(np.array(1 / cost))))


def column_norms(rows: Vector, A: Matrix) -> Vector:
    """Those of diag(rows) A, with 1 for an empty column."""
    return _positive(np.sqrt(rows**2 @ _entrywise(A, np.square)))


def scale(lp: LinearProgram) -> Reduced:
    scaling = choose_scaling(lp)
    return Reduced(scaling.apply(lp), scaling)
