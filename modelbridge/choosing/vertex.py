"""A vertex of a region: the minimum of a random cost, once a second cost has shown it to be the only one."""

import numpy as np

from glenewton.choosing.displacement import Region
from glenewton.choosing.optimal_face import Noise, NotReached, minimum, optimal_face
from glenewton.choosing.uniqueness import least_difference
from glenewton.pipeline.job import Job
from glenewton.program import derived
from glenewton.reductions.array_operations import FAR
from glenewton.reductions.scaling import Scaling, choose_scaling
from glenewton.solvers.arrays import Vector

_MOST_COSTS = 6


def _directions(lower: Vector, upper: Vector, far: float) -> Vector:
    """1 where the lower bound is the nearer to 0, and -1 where the upper is. A bound beyond `far` is no bound."""
    below, above = np.where(lower > -far, abs(lower), np.inf), np.where(upper < far, abs(upper), np.inf)
    return np.where(below <= above, 1.0 * np.isfinite(below), -1.0) * (lower < upper)


def _random_cost(region: Region, scaling: Scaling, columns: Vector, rows: Vector, seed: int) -> Vector:
    """A positive sum of the distances from one bound of each variable and row, which therefore has a minimum."""
    lp, rng = region.lp, np.random.default_rng(seed)
    on_rows = rows * (lp.row_lower < lp.row_upper) * rng.uniform(1, 2, rows.size) * scaling.rows
    return columns * rng.uniform(1, 2, columns.size) / scaling.columns + on_rows @ lp.A


def vertex_of(face: Region, job: Job, noise: Noise) -> Vector:
    """A region that contains a whole line has no vertex, and gives a point of one of its smallest faces.

    Bounds that may stand for infinity take no part in the first cost, so that a nearer vertex is preferred.
    """
    whole, regions, places = face.parent, [face], face.columns
    move = np.zeros(places.size)
    for seed in range(_MOST_COSTS):
        region, far = regions[-1], np.inf if seed else FAR
        if not places.size:
            break
        scaling = choose_scaling(region.lp)
        columns = _directions(whole.lower[places], whole.upper[places], far)
        rows = _directions(whole.row_lower, whole.row_upper, far)
        lp = derived(region.lp, c=_random_cost(region, scaling, columns, rows, seed))
        best = minimum(lp, job)
        move = best.point.x
        sizes = np.maximum(abs(face.origin[places]), scaling.columns)
        if seed and (abs(move) <= least_difference(sizes))[columns != 0].all():
            break
        regions.append(optimal_face(lp, best, noise, job.options.tolerance))
        places, move = places[regions[-1].columns], np.zeros(regions[-1].columns.size)
    else:
        raise NotReached
    for region in reversed(regions):
        move = region.reached(move)
    return move
