"""Values or prices that lie far out on an unbounded face of the optima are brought back to the size of the data.

Those that nothing forces become the variables of a small LP, which minimises the sum of their sizes. All else stays,
and so do the signs and complementary slackness, so the pair remains optimal.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from glenewton.pipeline.assessment import Assessor, tidied
from glenewton.pipeline.stages.auxiliary import optima
from glenewton.pipeline.stages.polishing import polished
from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import shifted_sides, take_columns
from glenewton.reductions.linearization import tangent, with_level_gradient
from glenewton.solvers.arrays import Index, Point, Vector
from glenewton.solvers.norms import largest
from glenewton.verify.forcing import Forced
from glenewton.verify.model import facing
from glenewton.verify.optimality import Measured

_IMMODERATE = 100.0  # times the largest size that the data forces
_SUSPECT = 1e3  # times the largest side or cost, from which values or prices are worth a look
_COMPANY = 1e-4  # share of the largest entry of a ray, down to which others may have to move with it


class Excess(NamedTuple):
    """The columns whose values, and the rows whose prices, may take part in a ray."""

    columns: Index
    rows: Index


def _immoderate(sizes: Vector, forced: Vector, is_inflated: bool) -> Index:
    most = largest(sizes[sizes > forced])
    is_too_large = most > (0.0 if is_inflated else _IMMODERATE * largest(forced))
    return np.flatnonzero(is_too_large & ((sizes > forced) | (sizes > _COMPANY * most)))


def excess_of(assessor: Assessor, measured: Measured, of_values: bool = True) -> Excess | None:
    """None if there is nothing to bring back. A point that is inflated is allowed no more than the data forces."""
    model, (x, y), none = assessor.model, measured.point, np.empty(0, np.intp)
    is_inflated = measured.is_inflated
    of_values = of_values and (is_inflated or largest(x) > _SUSPECT * model.side_scale)
    is_suspect = largest(y) > _SUSPECT * assessor.cost_scale and largest(y) > _SUSPECT * largest(assessor.costs(x))
    of_prices = is_inflated or is_suspect or not assessor.accepts(measured)
    if not (of_values or of_prices):
        return None
    forced = Forced(model, measured.point, measured.reduced_costs)
    columns = forced.columns[_immoderate(abs(x[forced.columns]), forced.values(), is_inflated)] if of_values else none
    rows = _immoderate(abs(y), forced.prices(), is_inflated) if of_prices else none
    return Excess(columns, rows) if columns.size or rows.size else None


def _primal_face(lp: LinearProgram, measured: Measured) -> LinearProgram:
    """The values that the duals leave open."""
    (x, y), d = measured.point, measured.reduced_costs
    side, held = facing(y, lp.row_lower, lp.row_upper), (d != 0) & (x == facing(d, lp.lower, lp.upper))
    sides = {name: np.where(y != 0, side, getattr(lp, name)) for name in ("row_lower", "row_upper")}
    face = derived(lp, Q=None, lower=np.where(held, x, lp.lower), upper=np.where(held, x, lp.upper), **sides)
    return with_level_gradient(face, lp.Q, x)


def _dual_face(lp: LinearProgram, x: Vector) -> LinearProgram:
    """The duals that price no variable away from x."""
    free = np.full(lp.row_lower.size, np.inf)
    sides = {"row_lower": np.where(x > lp.lower, lp.c, -np.inf), "row_upper": np.where(x < lp.upper, lp.c, np.inf)}
    return derived(lp, A=sp.csc_array(lp.A.T), c=np.zeros(free.size), lower=-free, upper=free, **sides)


def _least(assessor: Assessor, face: LinearProgram, values: Vector, moving: Index) -> Vector:
    """The point of the face with the least sum of sizes, if only these entries move, and none changes its sign."""
    signs, result = np.sign(values[moving]), values.copy()
    result[moving] = 0.0
    row_lower, row_upper = shifted_sides(face, face.A, result)
    lower = np.maximum(face.lower[moving], np.where(signs > 0, 0.0, -np.inf))
    upper = np.minimum(face.upper[moving], np.where(signs < 0, 0.0, np.inf))
    A, sides = take_columns(face.A, moving), {"row_lower": row_lower, "row_upper": row_upper}
    small = derived(face, A=A, c=signs, offset=0.0, lower=lower, upper=upper, **sides)
    if not (points := list(islice(optima(small, assessor.job.for_auxiliary()), 2))):  # as found, and polished
        return values
    result[moving] = points[-1].x
    return result


def moderation(assessor: Assessor, measured: Measured, excess: Excess) -> Iterator[Measured]:
    x, y = measured.point
    if excess.columns.size:
        x = _least(assessor, _primal_face(assessor.lp, measured), x, excess.columns)
    if excess.rows.size:
        y = _least(assessor, _dual_face(tangent(assessor.lp, x), x), y, excess.rows)
    yield polished(assessor, tidied(assessor, Point(x, y)))
