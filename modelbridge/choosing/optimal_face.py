"""The set of all optima, and its corners.

By complementary slackness, any optimal duals describe that whole set: it is the feasible set with every priced variable
and row held at the bound that is priced. So it does not matter which optimum, or which presolve, gave the duals.
"""

from dataclasses import dataclass

import numpy as np

from glenewton.pipeline.job import Job
from glenewton.pipeline.judge import Measured
from glenewton.pipeline.routing import optimize
from glenewton.program import LinearProgram, derived
from glenewton.reductions.chain import Point, Undo
from glenewton.reductions.presolve.removal import NONE, remove
from glenewton.reductions.scaling import Scaling, choose_scaling
from glenewton.result import Status
from glenewton.solvers.arrays import Index, Mask, Vector
from glenewton.solvers.monitor import Limit, Stop
from glenewton.solvers.norms import largest, typical_size

_DISTRUST = 10
_SAME = 1e-7  # two points nearer than this share of their size are one


class NotReached(Exception):
    """An auxiliary solve ended without a verified answer."""


@dataclass(frozen=True)
class Face:
    """The optima of a program, as the feasible set of `lp`, whose variables are the `columns` that can still move."""

    lp: LinearProgram
    columns: Index
    undo: Undo

    @staticmethod
    def of(lp: LinearProgram, optimum: Measured, noise: float) -> "Face":
        """A dual below the share `noise` of the largest, once rows and columns are scaled, counts as 0.

        A reduced cost off its bound is an error of the duals, and no price as small as those errors is believed.
        """
        (x, y), d = optimum.point, optimum.reduced_costs
        rows = _row_scales(lp, x, d)
        unit = max(largest(y / rows), _least_price(lp, rows))

        def shares(columns: Index) -> Vector:
            return abs(d[columns]) / (abs(lp.c[columns]) + unit * (rows @ abs(lp.A[:, columns])))

        held = (d != 0) & (x == np.where(d > 0, lp.lower, lp.upper))
        noise = max(noise, _DISTRUST * largest(shares(np.flatnonzero((d != 0) & ~held))))
        doubtful = np.flatnonzero(held & (abs(d) < 1e-3 * (abs(lp.c) + (typical_size(lp.c) or np.inf))))
        held[doubtful] = shares(doubtful) > noise
        tight = abs(y / rows) > noise * unit
        bound = np.where(y > 0, lp.row_lower, lp.row_upper)
        pinned = derived(
            lp, row_lower=np.where(tight, bound, lp.row_lower), row_upper=np.where(tight, bound, lp.row_upper)
        )
        fixed = np.flatnonzero(held | (lp.lower == lp.upper))
        small, removal = remove(pinned, NONE, fixed, x[fixed])
        return Face(_loosened(small, x[removal.columns]), removal.columns, removal)

    def whole(self, x: Vector) -> Vector:
        return self.undo.point(Point(x, np.zeros(self.lp.row_lower.size))).x


def _least_price(lp: LinearProgram, rows: Vector) -> float:
    """The scaled dual that would pay for a cheap column: the measure of noise when no dual is more than that."""
    costed = np.flatnonzero(lp.c)[:1000]
    return float((abs(lp.c[costed]) / (rows @ abs(lp.A[:, costed]))).min(initial=1e200))


def _row_scales(lp: LinearProgram, x: Vector, d: Vector) -> Vector:
    """The scaling of the rows, from the most promising columns when there are very many."""
    most = 20 * lp.row_lower.size + 1000
    if d.size <= most:
        return choose_scaling(lp).rows
    columns = np.union1d(np.flatnonzero(x != 0)[:most], np.arange(0, d.size, d.size // most))
    parts = {name: getattr(lp, name)[columns] for name in ("c", "lower", "upper")}
    return choose_scaling(derived(lp, A=lp.A[:, columns], **parts)).rows


def _loosened(lp: LinearProgram, x: Vector) -> LinearProgram:
    """The rows moved by the rounding that x leaves in them, so that the set is sure not to be empty."""
    activity = lp.A @ x
    excess = activity - np.clip(activity, lp.row_lower, lp.row_upper)
    excess[abs(excess) < 1e-15] = 0.0  # or scaling would take it for a right-hand side
    return derived(lp, row_lower=lp.row_lower + excess, row_upper=lp.row_upper + excess)


def _minimum(lp: LinearProgram, job: Job) -> Measured:
    outcome = optimize(lp, job.using(beta=None, delta=None))
    if outcome.status in list(Limit):
        raise Stop(Limit(outcome.status))
    if outcome.status is not Status.optimal or outcome.best is None:
        raise NotReached
    return outcome.best


def other_point(region: LinearProgram, x: Vector, job: Job, among: Mask | None = None) -> Vector | None:
    """A point of the region that differs from x, in the variables `among`; or None if there is no other.

    A random cost is constant on the region only if that is one point. A box round x keeps it bounded both ways.
    """
    if not x.size:
        return None
    units = choose_scaling(region).columns
    reach = abs(x) + units * (typical_size(x / units) or 1.0)
    box = derived(region, lower=np.maximum(region.lower, x - reach), upper=np.minimum(region.upper, x + reach))
    cost = np.random.default_rng(0).standard_normal(x.size) / reach * (1 if among is None else among)
    for sign in (1, -1):
        other = _minimum(derived(box, c=sign * cost), job).point.x
        if (abs(other - x) > _SAME * np.minimum(reach, 1 + abs(x)))[cost != 0].any():
            return other
    return None


def _bounded_cost(lp: LinearProgram, scaling: Scaling, seed: int) -> Vector:
    """A random positive sum of the distances from one bound of each variable and row."""
    rng = np.random.default_rng(seed)

    def signs(lower: Vector, upper: Vector) -> Vector:
        return (
            np.where(np.isfinite(lower), 1.0, -1.0 * np.isfinite(upper))
            * (lower < upper)
            * rng.uniform(1, 2, lower.size)
        )

    return signs(lp.lower, lp.upper) / scaling.columns + (signs(lp.row_lower, lp.row_upper) * scaling.rows) @ lp.A


def corner(region: LinearProgram, job: Job, noise: float, tries: int = 4) -> Vector:
    """A vertex of the region: the minimum of a random cost, once a second cost has shown it to be the only one.

    A region that contains a whole line has no vertex, and gives a point of one of its smallest faces.
    """
    if not region.c.size:
        return region.c
    lp = derived(region, c=_bounded_cost(region, choose_scaling(region), tries))
    first = _minimum(lp, job)
    face, x = Face.of(lp, first, noise), first.point.x
    if not face.columns.size:
        return x
    scaling = choose_scaling(face.lp)
    moves = (
        _minimum(derived(face.lp, c=_bounded_cost(face.lp, scaling, tries + 100)), job).point.x - x[face.columns]
    ) / scaling.columns
    is_free = np.isinf(face.lp.lower) & np.isinf(face.lp.upper)
    if largest(moves[~is_free]) <= _SAME * (1 + largest(x[face.columns] / scaling.columns)):
        return x
    if not tries:
        raise NotReached
    return face.whole(corner(face.lp, job, noise, tries - 1))
