"""From an optimum to an optimal vertex. What the duals price stays at its bound, so they stay optimal."""

from typing import NamedTuple

import numpy as np

from glenewton.choosing.crossover import Crossover, push_all
from glenewton.choosing.optimal_face import NotReached
from glenewton.pipeline.assessment import Assessor
from glenewton.reductions.array_operations import FAR, snapped, take_columns
from glenewton.reductions.magnitudes import largest_entries
from glenewton.solvers.arrays import Index, Vector
from glenewton.solvers.columns.compressed import Compressed
from glenewton.solvers.columns.exact_sums import Sums
from glenewton.solvers.tolerances import CANCELLED_STEP, CANCELLED_SUM
from glenewton.verify.model import activities, facing, row_sizes
from glenewton.verify.optimality import Measured

_FAR_BY_ATTEMPT = (FAR,) * 2 + (np.inf,) * 6  # from what size a variable tries to leave the bound that it is on
_THRESHOLDS = 0.1, 1.0  # of the pivots; the second gives up sparsity for accuracy, once a crossover has been lost


class Vertex(NamedTuple):
    """Only the `columns` may lie between their bounds. `solved` has them computed again from the rest."""

    x: Vector
    columns: Index
    solved: Vector
    moved: bool

    def having(self, values: Vector) -> Vector:
        x = self.x.copy()
        x[self.columns] = values
        return x


class _Rows(NamedTuple):
    """A row that is held has both bounds at that side."""

    activity: Sums
    lower: Vector
    upper: Vector


def vertex_from(assessor: Assessor, optimum: Measured) -> Vertex:
    """A set of optima that contains a whole line has no vertex, and gives a point of one of its smallest faces.

    A crossover that met a small pivot or a far bound, or whose directions were inaccurate, is followed by another.
    """
    lp, x, y = assessor.lp, optimum.point.x.copy(), optimum.point.y
    lower, upper = np.where(y < 0, lp.row_upper, lp.row_lower), np.where(y > 0, lp.row_lower, lp.row_upper)
    rows, activity, lost = _Rows(optimum.activity, lower, upper), optimum.activity, False
    for far in _FAR_BY_ATTEMPT:
        columns = _unpriced(assessor, x, optimum.reduced_costs, far)
        n, state = columns.size, _crossover_at(assessor, optimum, x[columns], columns, rows, far, _THRESHOLDS[lost])
        push_all(state)
        pushed, x[columns] = bool(state.fixed and np.count_nonzero(state.z[:n] != x[columns])), state.z[:n]
        if moved := not np.array_equal(x, optimum.point.x):  # by a push, or onto a priced bound
            activity = activities(assessor.model, x)
        sides, tight = -state.z[n:], state.lower[n:] == state.upper[n:]
        if not (state.lost or (pushed and state.doubtful)):
            return Vertex(x, columns, _solved(state, activity.minus(sides) * tight), moved)
        lost |= state.lost
        held = tight & (abs(sides) < far)
        rows = _Rows(activity, np.where(held, sides, lower), np.where(held, sides, upper))
    raise NotReached


def _unpriced(assessor: Assessor, x: Vector, d: Vector, far: float) -> Index:
    """The variables that are inside their bounds or on a far one. A priced one is put exactly on its bound instead."""
    lp = assessor.lp
    columns = (((lp.lower < x) & (x < lp.upper)) | (abs(x) >= far)).nonzero()[0]
    if np.count_nonzero(d := d[columns]):
        bound = facing(d, lp.lower[columns], lp.upper[columns])
        effects = np.maximum(largest_entries(take_columns(lp.A, columns))[1], 1.0)  # of a unit move, on a row
        held = abs(x[columns] - bound) * effects < np.minimum(abs(d), assessor.job.options.tolerance)
        x[columns[held]], columns = bound[held], columns[~held]
    return columns


def _crossover_at(
    assessor: Assessor, optimum: Measured, x: Vector, columns: Index, rows: _Rows, far: float, threshold: float
) -> Crossover:
    """Rows are weighed by the sizes of their terms (Skeel's scaling), so the units of the variables play no part."""
    lp, (activity, lower, upper) = assessor.lp, rows
    sizes, value = row_sizes(assessor.model, activity), activity.value
    noise = CANCELLED_SUM * sizes
    at_lower, at_upper = value - lower <= noise, upper - value <= noise
    value = np.where(at_lower, lower, np.where(at_upper, upper, value))
    tight = (at_lower | at_upper) & (abs(value) < far)
    return Crossover(
        Compressed.of(take_columns(lp.A, columns)),
        np.concatenate([1 + abs(x), sizes]),
        threshold,
        assessor.job.monitor,
        z=np.concatenate([x, -value]),
        lower=np.concatenate([lp.lower[columns], -np.where(tight, value, upper)]),
        upper=np.concatenate([lp.upper[columns], -np.where(tight, value, lower)]),
        costs=np.concatenate([optimum.reduced_costs[columns], np.zeros(value.size)]),
        least_rise=assessor.aim * (1 + abs(optimum.value)),
    )


def _solved(state: Crossover, residuals: Vector) -> Vector:
    """The columns after a step of iterative refinement. What it takes to a bound, or to 0, is exactly there."""
    step, n = np.zeros(state.z.size), state.z.size - residuals.size
    step[state.basis.basic] = state.basis.solve(residuals)
    reach = CANCELLED_STEP * abs(step[:n]) + state.noise[:n]
    return snapped(state.z[:n] - step[:n], state.lower[:n], state.upper[:n], reach)
