"""The set of all optima.

By complementary slackness, any optimal duals describe that whole set: it is the feasible set with every priced variable
and row held at the bound that is priced. So it does not matter which optimum, or which presolve, gave the duals.
"""

from typing import NamedTuple

import numpy as np

from glenewton.choosing.displacement import Region
from glenewton.pipeline import judge
from glenewton.pipeline.job import Job
from glenewton.pipeline.judge import Measured
from glenewton.pipeline.routing import optimize
from glenewton.program import LinearProgram, derived
from glenewton.reductions.equilibration import matrix_factors
from glenewton.result import Status
from glenewton.solvers.arrays import Index, Vector
from glenewton.solvers.norms import largest, typical_size

_DISTRUST = 10  # times the error of the duals, below which no price is believed
_CLEAR = 1e-3  # a reduced cost above this share of the costs needs no closer look


class Noise(NamedTuple):
    """A price counts as 0 when it is below both of these."""

    share: float  # of the largest price, once rows and columns are scaled
    roundings: float  # times the rounding of its own terms, beyond the tolerance


NOISE_LEVELS = (Noise(1e-12, 30.0), Noise(1e-14, 1.0))
"""The second gives a smaller set, for when the first lets in a point that the judge refuses."""


class NotReached(Exception):
    """An auxiliary solve ended without a verified answer."""


def optimal_face(lp: LinearProgram, optimum: Measured, noise: Noise, tolerance: float) -> Region:
    """The optima, as moves from the one that is known."""
    (x, y), d = optimum.point, optimum.reduced_costs
    rows = _row_scales(lp, x)
    unit = max(largest(y / rows), _least_price(lp, rows))
    held = (d != 0) & (x == judge.facing(d, lp.lower, lp.upper))
    columns = np.flatnonzero(np.where(held, abs(d) < _CLEAR * (abs(lp.c) + (typical_size(lp.c) or np.inf)), True))
    sizes, costs, prices, is_held = abs(lp.A[:, columns]), abs(lp.c[columns]), abs(d[columns]), held[columns]

    shares = prices / (costs + unit * (rows @ sizes))
    share = max(noise.share, _DISTRUST * largest(shares[~is_held & (prices > 0)]))
    terms = costs + abs(y) @ sizes
    excused = (
        tolerance * np.minimum(judge.sizes(terms, max(largest(terms), largest(lp.c))), 1.0)
        + noise.roundings * judge.ROUNDING * terms
    )
    held[columns] = is_held & ((shares > share) | (prices > excused))
    tight = (abs(y / rows) > share * unit) | (abs(y) * np.sqrt(sizes**2 @ excused**-2) > 1)

    bound = judge.facing(y, lp.row_lower, lp.row_upper)
    pinned = derived(lp, row_lower=np.where(tight, bound, lp.row_lower), row_upper=np.where(tight, bound, lp.row_upper))
    return Region.around(pinned, x, np.flatnonzero(~held & (lp.lower < lp.upper)))


def _least_price(lp: LinearProgram, rows: Vector) -> float:
    """The scaled dual that would pay for a cheap column: the measure of noise when no dual is more than that."""
    costed = np.flatnonzero(lp.c)[:1000]
    return float((abs(lp.c[costed]) / (rows @ abs(lp.A[:, costed]))).min(initial=1e200))


def _row_scales(lp: LinearProgram, x: Vector) -> Vector:
    """The scaling of the rows, from the columns in use and a sample when there are very many."""
    most = 20 * lp.row_lower.size + 1000
    if x.size <= most:
        return matrix_factors(lp.A)[0]
    columns: Index = np.union1d(np.flatnonzero(x != 0)[:most], np.arange(0, x.size, x.size // most))
    return matrix_factors(lp.A[:, columns])[0]


def minimum(lp: LinearProgram, job: Job) -> Measured:
    """The verified optimum of an auxiliary program that has one."""
    outcome = optimize(lp, job.using(beta=None, delta=None))
    outcome.pass_on_limit()
    if outcome.status is not Status.optimal or outcome.best is None:
        raise NotReached
    return outcome.best
