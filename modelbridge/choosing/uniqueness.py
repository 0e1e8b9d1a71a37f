"""Whether a region holds more than one point."""

import numpy as np

from glenewton.choosing.displacement import Region
from glenewton.choosing.optimal_face import minimum
from glenewton.pipeline.job import Job
from glenewton.program import derived
from glenewton.reductions.scaling import choose_scaling
from glenewton.solvers.arrays import Mask, Vector
from glenewton.solvers.norms import largest
from glenewton.solvers.tolerances import ROUNDING

_SAME = 1e-7  # two values nearer than this, or than this share of their size if that is below 1, are one
_SAME_ROUNDINGS = 10  # and so are two within this many roundings
_VISIBLE = 1e3  # times that difference: the least move that the search allows


def _least_difference(sizes: Vector) -> Vector:
    """From what distance two values of these sizes differ."""
    return _SAME * np.minimum(sizes, 1.0) + _SAME_ROUNDINGS * ROUNDING * sizes


def other_point(region: Region, job: Job, among: Mask | None) -> Vector | None:
    """A point that differs from the region's origin, in the variables `among`; or None if there is no other.

    A random cost is constant on the region only if that is one point. A box keeps it bounded both ways.
    """
    lp, x = region.lp, region.origin[region.columns]
    if not x.size:
        return None
    units = np.minimum(choose_scaling(lp).columns, _VISIBLE * (1 + largest(region.origin)))  # or far bounds set them
    least = _least_difference(np.maximum(abs(x), units))
    reach = np.maximum(units, _VISIBLE * least)
    box = derived(lp, lower=np.maximum(lp.lower, -reach), upper=np.minimum(lp.upper, reach))
    cost = np.random.default_rng(0).standard_normal(x.size) / units * (1 if among is None else among[region.columns])
    for sign in (1, -1):
        move = minimum(derived(box, c=sign * cost), job).point.x
        if (abs(move) > least)[cost != 0].any():
            return region.reached(move)
    return None
