"""Two programs that always have an optimum, for when the iterates have shown neither an optimum nor a certificate.

The duals of the least violation of the rows are Farkas multipliers when that violation is positive. The best direction
in the recession cone, cut to a box, is an improving ray when its cost is negative.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from glenewton.pipeline.assessment import Assessor, tidied
from glenewton.pipeline.core_form import simplified
from glenewton.pipeline.job import Job
from glenewton.pipeline.offers import LeastViolation, Offers
from glenewton.pipeline.stages.core import CoreRun, denoised
from glenewton.pipeline.stages.polishing import nearest_feasible, polished
from glenewton.pipeline.stages.refinement import refinements
from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import recession, unit_columns, widened
from glenewton.reductions.linearization import where_linear
from glenewton.reductions.scaling import choose_scaling, scale
from glenewton.solvers.arrays import Farkas, Matrix, Point, Ray, Vector
from glenewton.solvers.columns.blocks import join
from glenewton.solvers.tolerances import ROUNDING
from glenewton.verify.data_rounding import allowances
from glenewton.verify.model import Model, activities

_TOLERANCE = 1e-12  # since a proof needs more digits than an optimum
_TIE_BREAK = 0.01  # a spread of the prices of violation, which puts a shortfall on one row and not a little on each


def elastic_columns(lp: LinearProgram | Model) -> sp.csc_array:
    """A column for each finite bound of a row, which pushes the row towards it."""
    below, above = np.flatnonzero(np.isfinite(lp.row_lower)), np.flatnonzero(np.isfinite(lp.row_upper))
    signs = np.concatenate([np.ones(below.size), -np.ones(above.size)])
    return unit_columns(np.concatenate([below, above]), signs, lp.row_lower.size)


def least_violation(lp: LinearProgram, elastic: Matrix, prices: Vector | float = 1.0) -> LinearProgram:
    """Minimise the sum of violations, which are the `elastic` columns after those of `lp`."""
    costs = np.concatenate([np.zeros(lp.c.size), np.full(elastic.shape[1], prices)])
    return widened(lp, join([lp.A, elastic]), costs)


def optima(lp: LinearProgram, job: Job) -> Iterator[Point]:
    """Ever better points of an auxiliary program. A rough one may already give a proof."""
    if final := CoreRun.of(lp, simplified(lp, job), job).first_final():
        assessor = Assessor(lp, job.for_auxiliary(tolerance=_TOLERANCE))
        yield (point := final.point())
        yield (measured := polished(assessor, tidied(assessor, point))).point
        yield from (better.point for better in refinements(assessor, measured))


def least_violations(assessor: Assessor) -> Offers:
    """The violations are in the user's units, and each row counts by the inverse of how much it may be missed."""
    lp, model, elastic = assessor.lp, assessor.model, elastic_columns(assessor.lp)
    x = np.clip(0.0, lp.lower, lp.upper)
    room = allowances(model, 1 / choose_scaling(lp).rows, assessor.job.options.tolerance)
    room += ROUNDING * activities(model, x).terms
    prices = room.max(initial=0.0) / room * np.random.default_rng(0).uniform(1, 1 + _TIE_BREAK, room.size)
    for point in optima(
        least_violation(lp, elastic, prices[elastic.indices]), assessor.job.for_auxiliary(scaling=True)
    ):
        x = point.x[: lp.c.size]
        yield from denoised(Farkas(point.y))
    yield LeastViolation(x)
    if (feasible := nearest_feasible(assessor, x)) is not None:
        yield assessor.measure(Point(feasible, np.zeros(lp.row_lower.size)))


def best_rays(assessor: Assessor) -> Offers:
    lp, scaling = scale(where_linear(assessor.lp))
    cone = derived(
        lp,
        row_lower=recession(lp.row_lower),
        row_upper=recession(lp.row_upper),
        lower=np.maximum(recession(lp.lower), -1.0),
        upper=np.minimum(recession(lp.upper), 1.0),
    )
    for point in optima(cone, assessor.job.for_auxiliary(scaling=False)):
        yield from (Ray(scaling.ray(direction)) for (direction,) in denoised(Ray(point.x)))
