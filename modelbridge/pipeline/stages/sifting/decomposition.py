"""A proof of infeasibility that involves more columns than a working set can hold, by Dantzig-Wolfe decomposition.

For any multipliers y, one pass finds the corner of each block's box with the greatest y'Ax. Only the activities of
these corners are kept, m numbers each. The least violation over their convex combinations gives the next multipliers.
"""

import numpy as np
import scipy.sparse as sp

from glenewton.pipeline.job import Job
from glenewton.pipeline.offers import Offers
from glenewton.pipeline.stages.auxiliary import elastic_columns, least_violation, optima
from glenewton.program import LinearProgram
from glenewton.solvers.arrays import Farkas, Vector
from glenewton.solvers.columns import pricing
from glenewton.solvers.columns.store import Columns
from glenewton.solvers.tolerances import DATA_ROUNDING
from glenewton.verify.model import Model, facing, signed

_MOST_PASSES = 100
_RAYS = 20  # from each block in one pass


def _best_corner(block: Columns, y: Vector) -> tuple[Vector, Vector]:
    """The activity of the corner, and the best few columns along which y'Ax grows without end."""
    gains, activity = np.empty(block.c.size), np.zeros(y.size)
    block.A.transposed_product(y, gains)
    bound = facing(-gains, block.lower, block.upper)
    block.A.add_product(
        np.where(np.isinf(bound) | (gains == 0), pricing.rest(block.lower, block.upper), bound), activity
    )
    endless = np.flatnonzero(np.isinf(bound) & (gains != 0))
    endless = endless[np.argsort(-abs(gains[endless]))[:_RAYS]]
    return activity, sp.csc_array(block.A.take(endless)).toarray() * np.sign(gains[endless])


def decomposition(model: Model, job: Job) -> Offers:
    """Ever better multipliers. They end if the model turns out to be feasible."""
    m, blocks = model.row_lower.size, len(model.spans)
    rows = np.append(model.row_lower, np.ones(blocks)), np.append(model.row_upper, np.ones(blocks))
    elastic = sp.vstack([elastic := elastic_columns(model), sp.csc_array((blocks, elastic.shape[1]))], format="csc")
    columns, y = [], np.zeros(m)
    for _ in range(_MOST_PASSES):
        yield Farkas(y := signed(model, y))
        corners, rays = zip(*model.store.map(_best_corner, [(y,)] * blocks), strict=True)
        columns.append(sp.vstack([np.column_stack(corners), sp.eye_array(blocks)], format="csc"))
        columns.extend(sp.vstack([each, sp.csc_array((blocks, each.shape[1]))], format="csc") for each in rays)
        A = sp.hstack(columns, format="csc")
        master = least_violation(LinearProgram(np.zeros(A.shape[1]), A, *rows), elastic)
        points = list(optima(master, job.for_auxiliary()))
        if not points or master.c @ points[-1].x <= DATA_ROUNDING * min(1.0, model.side_scale):
            return
        y = points[-1].y[:m]
