"""From an optimum to an optimal vertex. What the duals price stays at its bound, so they stay optimal."""

from typing import NamedTuple

import numpy as np

from glenewton.choosing.elimination import Basis, solve
from glenewton.choosing.optimal_face import NotReached
from glenewton.choosing.pushing import Walk, push_all
from glenewton.pipeline import judge
from glenewton.pipeline.assessment import Assessor
from glenewton.pipeline.judge import Measured
from glenewton.reductions.array_operations import FAR, snapped
from glenewton.solvers.arrays import Index, Matrix, Vector
from glenewton.solvers.columns.compressed import Compressed
from glenewton.solvers.columns.exact_sums import Sums
from glenewton.solvers.tolerances import CANCELLED_STEP, CANCELLED_SUM

_FAR_IN_WALKS = (FAR,) * 2 + (np.inf,) * 6  # for each walk, from what size it tries to leave a bound that is met
_PIVOT_SHARES = 0.1, 1.0  # the second gives up sparsity, once a walk has lost its way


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

    A walk that met a small pivot or a far bound, or that lost its way, is followed by another.
    """
    lp, x, y, moved = assessor.lp, optimum.point.x.copy(), optimum.point.y, False
    lower, upper = np.where(y < 0, lp.row_upper, lp.row_lower), np.where(y > 0, lp.row_lower, lp.row_upper)
    rows, activity, lost = _Rows(optimum.activity, lower, upper), optimum.activity, False
    for far in _FAR_IN_WALKS:
        columns = _unpriced(assessor, x, optimum.reduced_costs, far)
        n, walk = columns.size, _walk_at(assessor, optimum, x[columns], columns, rows, far, _PIVOT_SHARES[lost])
        push_all(walk)
        if pushed := bool(walk.fixed and np.count_nonzero(walk.z[:n] != x[columns])):
            x[columns], moved = walk.z[:n], True
            activity = judge.activities(assessor.model, x)
        sides, tight = -walk.z[n:], walk.lower[n:] == walk.upper[n:]
        if not (walk.lost or (pushed and walk.doubtful)):
            return Vertex(x, columns, _solved(walk, activity.minus(sides) * tight), moved)
        lost |= walk.lost
        held = tight & (abs(sides) < far)
        rows = _Rows(activity, np.where(held, sides, lower), np.where(held, sides, upper))
    raise NotReached


def _unpriced(assessor: Assessor, x: Vector, d: Vector, far: float) -> Index:
    """The variables that are inside their bounds or on a far one. A priced one is put exactly on its bound instead."""
    lp = assessor.lp
    columns = (((lp.lower < x) & (x < lp.upper)) | (abs(x) >= far)).nonzero()[0]
    if np.count_nonzero(d := d[columns]):
        bound = judge.facing(d, lp.lower[columns], lp.upper[columns])
        held = abs(x[columns] - bound) < np.minimum(abs(d), assessor.job.options.tolerance)
        x[columns[held]], columns = bound[held], columns[~held]
    return columns


def _compressed(A: Matrix, columns: Index) -> Compressed:
    if isinstance(A, np.ndarray):
        return Compressed.of(A[:, columns])
    return Compressed.of(A).select(columns, np.arange(A.shape[0], dtype=np.int64))


def _walk_at(
    assessor: Assessor, optimum: Measured, x: Vector, columns: Index, rows: _Rows, far: float, pivot_share: float
) -> Walk:
    """Rows are weighed by the sizes of their terms (Skeel's scaling), so the units of the variables play no part."""
    lp, (activity, lower, upper) = assessor.lp, rows
    sizes, value = judge.row_sizes(assessor.model, activity), activity.value
    noise = CANCELLED_SUM * sizes
    at_lower, at_upper = value - lower <= noise, upper - value <= noise
    value = np.where(at_lower, lower, np.where(at_upper, upper, value))
    tight = (at_lower | at_upper) & (abs(value) < far)
    return Walk(
        Basis(_compressed(lp.A, columns), 1 / np.concatenate([1 + abs(x), sizes]), pivot_share, assessor.job.monitor),
        np.concatenate([x, -value]),
        np.concatenate([lp.lower[columns], -np.where(tight, value, upper)]),
        np.concatenate([lp.upper[columns], -np.where(tight, value, lower)]),
        np.concatenate([optimum.reduced_costs[columns], np.zeros(value.size)]),
        assessor.aim * (1 + abs(optimum.value)),
    )


def _solved(walk: Walk, residuals: Vector) -> Vector:
    """The columns after a step of iterative refinement. What it takes to a bound, or to 0, is exactly there."""
    basis, m, n = walk.basis, residuals.size, walk.z.size - residuals.size
    solve(basis, np.arange(m, dtype=np.uint32), residuals, 0, m, basis.heap.size)
    step = np.zeros(n + m)
    step[basis.basic[:m]] = basis.solution[:m]
    reach = CANCELLED_STEP * abs(step[:n]) + CANCELLED_SUM / basis.weights[:n]
    return snapped(walk.z[:n] - step[:n], walk.lower[:n], walk.upper[:n], reach)
