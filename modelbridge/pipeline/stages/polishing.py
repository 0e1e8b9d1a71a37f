"""Small corrections that leave the active set as it is: least-squares steps on exact residuals."""

from contextlib import suppress

import numpy as np

from glenewton.pipeline.assessment import NEAR, Assessor, tidied
from glenewton.pipeline.core_form import CoreForm
from glenewton.pipeline.job import Job
from glenewton.pipeline.offers import Offers
from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import homogeneous, product_of_sizes, snapped, submatrix, take_columns
from glenewton.reductions.equilibration import equilibrating_factors
from glenewton.reductions.scaling import Scaling, scaled_matrix
from glenewton.solvers.arrays import Index, Mask, Matrix, Point, Vector
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.columns.compressed import principal
from glenewton.solvers.columns.exact_sums import transposed_product
from glenewton.solvers.linalg.kkt import kkt_step
from glenewton.solvers.linalg.normal_equations import Breakdown, NormalEquations
from glenewton.solvers.norms import largest
from glenewton.solvers.tolerances import CANCELLED_STEP
from glenewton.verify.model import activities, row_sizes, signed
from glenewton.verify.optimality import Measured

_STEPS = 4
_LARGE_TERMS = 1e6  # whose rounding is as large as the usual tolerance
_REACH = 30.0  # times the worst error: a step may change a price or a slack this small in sign
_GAIN = 3.0  # by which a step must cut the error
_ACCURACY = 1e-8  # of a step
_PROXIMAL = 1e-6  # the least curvature of a scaled variable in a Newton step
_DELTA = 1e-13  # regularises the least-squares problems, whose rows or columns have norm 1


class _LeastSquares:
    """Equations on a matrix, or on its transpose, that need not be consistent. The matrix is equilibrated first."""

    def __init__(self, A: Matrix, job: Job) -> None:
        self._rows, self._columns = equilibrating_factors(A)
        self._A = BlockMatrix(scaled_matrix(A, self._rows, self._columns), job.team)
        self._normal = NormalEquations(self._A, job.monitor)
        self._normal.set_weights(np.ones(A.shape[1]), _DELTA)

    def primal(self, residuals: Vector) -> Vector:
        """The least dx that brings A dx nearest to the residuals."""
        return self._columns * self._normal.solve(self._rows * residuals, _ACCURACY).image

    def dual(self, residuals: Vector) -> Vector:
        """The least dy that brings A'dy nearest to the residuals."""
        return self._rows * self._normal.solve(self._A.times(self._columns * residuals), _ACCURACY).v


def _rows_met(A: Matrix, columns: Index) -> Mask:
    return product_of_sizes(take_columns(A, columns), np.ones(columns.size)) > 0


def _weights(size: Vector) -> Vector:
    """Proportional to the inverse of the error that the verifier allows in a row or column of this size."""
    return 1 / (np.minimum(size, 1.0) + size / _LARGE_TERMS)


def _tight_rows(assessor: Assessor, point: Point, columns: Index) -> tuple[Index, Vector]:
    """The rows that are priced, or nearly missed, and that these columns meet; and how far each is off its bound."""
    lp, y, activity = assessor.lp, point.y, activities(assessor.model, point.x)
    weights = _weights(row_sizes(assessor.model, activity))
    below, above = activity.minus(lp.row_lower), activity.minus(lp.row_upper)
    misses, slack = np.where(np.where(y == 0, below < -above, y > 0), below, above), np.minimum(below, -above)
    worst = max(largest((misses * weights)[y != 0]), (-slack * weights).max(initial=0.0))
    rows = np.flatnonzero(((y != 0) | (slack * weights <= _REACH * worst)) & _rows_met(lp.A, columns))
    return rows, misses[rows]


def _mispriced(lp: LinearProgram, x: Vector, d: Vector) -> Mask:
    """The variables that are not held at a bound by their reduced cost."""
    return ((d <= 0) & (x < lp.upper)) | ((d >= 0) & (x > lp.lower))


def _moved_values(lp: LinearProgram, x: Vector, columns: Index, step: Vector) -> Vector:
    x = x.copy()
    x[columns] = snapped(x[columns] + step, lp.lower[columns], lp.upper[columns], CANCELLED_STEP * abs(step))
    return x


def _moved_duals(y: Vector, rows: Index, step: Vector) -> Vector:
    y = y.copy()
    y[rows] = np.where(abs(y[rows] + step) <= CANCELLED_STEP * abs(step), 0.0, y[rows] + step)
    return y


def _primal_step(assessor: Assessor, point: Point) -> Vector:
    """The least change of the inner variables that puts the tight rows on their bounds."""
    lp, x = assessor.lp, point.x
    columns = np.flatnonzero((lp.lower < x) & (x < lp.upper))
    rows, misses = _tight_rows(assessor, point, columns)
    if not misses.any():
        return x
    return _moved_values(lp, x, columns, _LeastSquares(submatrix(lp.A, rows, columns), assessor.job).primal(-misses))


def _dual_step(assessor: Assessor, point: Point, d: Vector) -> Vector:
    """The least change of the duals that prices the inner and the mispriced variables at 0. `d` is their prices."""
    lp, (x, y) = assessor.lp, point
    mispriced = _mispriced(lp, x, d)
    doubt = min(_REACH * largest(d[mispriced]), NEAR * largest(y))
    columns = np.flatnonzero(mispriced | ((abs(d) <= doubt) & (lp.lower < lp.upper)))
    rows = np.flatnonzero(((y != 0) | (lp.row_lower == lp.row_upper)) & _rows_met(lp.A, columns))
    errors = np.where(mispriced[columns], -transposed_product(lp.A, y, columns).minus(assessor.costs(x)[columns]), 0.0)
    if not (rows.size and errors.any()):
        return y
    return _moved_duals(y, rows, _LeastSquares(submatrix(lp.A, rows, columns), assessor.job).dual(errors))


def _newton_step(assessor: Assessor, point: Point, d: Vector) -> Point:
    """With quadratic costs x moves the prices, so both change together. The tight rows hold as equations."""
    lp, (x, y) = assessor.lp, point
    columns = np.flatnonzero(_mispriced(lp, x, d))
    rows, misses = _tight_rows(assessor, point, columns)
    if not columns.size:
        return point
    costs, free = -transposed_product(lp.A, y, columns).minus(assessor.costs(x)[columns]), np.full(columns.size, np.inf)
    parts = {"A": submatrix(lp.A, rows, columns), "Q": principal(lp.Q, columns), "c": costs, "offset": 0.0}
    moves = derived(lp, row_lower=-misses, row_upper=-misses, lower=-free, upper=free, **parts)
    whole = assessor.scaling
    scaling = Scaling(whole.rows[rows], whole.columns[columns], whole.cost)
    form = CoreForm(scaling.apply(moves), assessor.job, scales=False)
    form.normal.set_weights(1 / (form.problem.q + _PROXIMAL), _DELTA, 1.0)
    dx, dy = scaling.point(kkt_step(form.normal, form.problem.b, form.problem.c, _ACCURACY))
    return Point(_moved_values(lp, x, columns, dx), _moved_duals(y, rows, dy))


def _stepped(assessor: Assessor, measured: Measured) -> Measured:
    if assessor.lp.Q is not None:
        return tidied(assessor, _newton_step(assessor, measured.point, measured.reduced_costs))
    x, y = measured.point
    both = measured.worst_line <= assessor.aim  # only the sum of the gaps is too large
    if both or measured.column_error > assessor.aim:
        y = _dual_step(assessor, Point(x, y), measured.reduced_costs)
    if both or measured.row_error > assessor.aim:
        x = _primal_step(assessor, Point(x, y))
    return tidied(assessor, Point(x, y))


def polished(assessor: Assessor, measured: Measured) -> Measured:
    """The best of the point and of a few steps from it."""
    best = measured
    with suppress(Breakdown):
        for _ in range(_STEPS):
            if not 1 < (before := assessor.remoteness(measured)) < np.inf:
                break
            measured = _stepped(assessor, measured)
            best = min(best, measured, key=assessor.remoteness)
            is_dear = assessor.lp.Q is not None and assessor.is_enough(measured)  # each Newton step has a new analysis
            if is_dear or not assessor.remoteness(measured) < before / _GAIN:
                break
    return best


def polishing(assessor: Assessor, measured: Measured) -> Offers:
    yield polished(assessor, measured)


def polished_multipliers(lp: LinearProgram, y: Vector, job: Job) -> Vector:
    """Farkas multipliers are duals of the homogeneous program, at x = 0."""
    cone = Assessor(homogeneous(lp), job)
    y = signed(cone.model, y)
    return _dual_step(cone, Point(np.zeros(lp.c.size), y), -transposed_product(lp.A, y).value)


def nearest_feasible(assessor: Assessor, x: Vector) -> Vector | None:
    """x, or a point very near to it, if the verifier finds that feasible."""
    costless = Assessor(derived(assessor.lp, c=np.zeros(x.size), Q=None), assessor.job)
    measured = polished(costless, tidied(costless, Point(x, np.zeros(assessor.lp.row_lower.size))))
    return measured.point.x if costless.accepts(measured) else None
