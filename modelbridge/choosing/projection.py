"""The point of a region nearest to a plan, in the user's variables and units.

This is problem (2) of the paper. The core solves it with the distance as a diagonal quadratic term. The region's origin
is feasible, so the whole projection is a refinement of that point.
"""

import numpy as np

from glenewton.choosing.displacement import Region
from glenewton.pipeline.assessment import Assessor, Distance, tidied
from glenewton.pipeline.job import Job
from glenewton.pipeline.stages.refinement import refinements
from glenewton.reductions.chain import apply
from glenewton.reductions.conditioning import HUGE, separate_rows
from glenewton.reductions.presolve.rounds import fixed_columns, singleton_rows, vacuous_rows
from glenewton.solvers.arrays import Point, Vector


def project(region: Region, distance: Distance, job: Job) -> Vector | None:
    """The verified projection of a plan for the region's parent; None if it is not reached."""
    drops = singleton_rows, fixed_columns, singleton_rows, fixed_columns, vacuous_rows
    kept, removal = apply(region.lp, *drops)
    # These reductions only drop columns, so the way forward picks the same entries of any vector.
    no_duals = np.zeros(region.lp.row_lower.size)
    small, _ = separate_rows(kept, HUGE)  # which may add slacks, with no weight
    target, weights = (
        np.pad(removal.forward(Point(values[region.columns], no_duals)).x, (0, small.c.size - kept.c.size))
        for values in (distance.target - region.origin, distance.weights)
    )
    assessor = Assessor(small, job, Distance(target, weights / weights[weights > 0].min(initial=np.inf)))
    origin = tidied(assessor, Point(np.zeros(target.size), np.zeros(small.row_lower.size)))
    accepted = filter(assessor.accepts, [origin, *refinements(assessor, origin)])
    if (best := min(accepted, key=assessor.remoteness, default=None)) is None:
        return None
    return region.reached(removal.point(Point(best.point.x[: kept.c.size], 0 * best.point.y)).x)
