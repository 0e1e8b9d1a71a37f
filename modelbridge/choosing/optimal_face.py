"""The set of all optima.

By complementary slackness, any optimal duals describe that whole set: it is the feasible set with every priced variable
and row held at the bound that is priced. So it does not matter which optimum, or which presolve, gave the duals.
With quadratic costs, Qx is also the same for all optima.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from glenewton.choosing.displacement import Region
from glenewton.pipeline.driver import drive
from glenewton.pipeline.job import Job
from glenewton.pipeline.search import Search
from glenewton.pipeline.session import Session
from glenewton.program import LinearProgram, derived
from glenewton.reductions.equilibration import matrix_factors
from glenewton.reductions.linearization import tangent, with_level_gradient
from glenewton.result import Status
from glenewton.solvers.arrays import Index, Vector
from glenewton.solvers.monitor import Limit, Stop
from glenewton.solvers.norms import largest
from glenewton.solvers.tolerances import ROUNDING
from glenewton.solvers.vectors import typical_size
from glenewton.verify.model import facing, size_floor
from glenewton.verify.optimality import Measured
from glenewton.verify.verifier import Verifier

_DISTRUST = 10  # times the error of the duals, below which no price is believed
_CLEAR = 1e-3  # a reduced cost above this share of the costs needs no closer look
# A price counts as 0 when it is below both of these.
_NOISE_SHARE = 1e-12  # of the largest price, once rows and columns are scaled
_NOISE_ROUNDINGS = 30.0  # times the rounding of its own terms, beyond the tolerance


class NotReached(Exception):
    """An auxiliary solve ended without a verified answer."""


def optimal_face(lp: LinearProgram, optimum: Measured, tolerance: float) -> Region:
    """The optima, as moves from the one that is known."""
    (x, y), d, Q = optimum.point, optimum.reduced_costs, lp.Q
    lp = tangent(lp, x)
    rows = _row_scales(lp, x)
    unit = max(largest(y / rows), _least_price(lp, rows))
    held = (d != 0) & (x == facing(d, lp.lower, lp.upper))
    columns = np.flatnonzero(np.where(held, abs(d) < _CLEAR * (abs(lp.c) + (typical_size(lp.c) or np.inf)), True))
    entries, costs, prices, is_held = abs(lp.A[:, columns]), abs(lp.c[columns]), abs(d[columns]), held[columns]

    shares = prices / (costs + unit * (rows @ entries))
    share = max(_NOISE_SHARE, _DISTRUST * largest(shares[~is_held & (prices > 0)]))
    terms = costs + abs(y) @ entries
    sizes = np.clip(terms, size_floor(max(largest(terms), largest(lp.c))), 1.0)
    excused = tolerance * sizes + _NOISE_ROUNDINGS * ROUNDING * terms
    held[columns] = is_held & ((shares > share) | (prices > excused))
    tight = (abs(y / rows) > share * unit) | (abs(y) * np.sqrt(entries**2 @ excused**-2) > 1)

    bound = facing(y, lp.row_lower, lp.row_upper)
    pinned = derived(lp, row_lower=np.where(tight, bound, lp.row_lower), row_upper=np.where(tight, bound, lp.row_upper))
    pinned = with_level_gradient(pinned, Q, x)
    return Region.around(pinned, x, np.flatnonzero(~held & (pinned.lower < pinned.upper)))


def near_optima(lp: LinearProgram, optimum: Measured, slack: float) -> LinearProgram:
    """The feasible set, with one more row for the cost."""
    A = np.vstack([lp.A, lp.c]) if isinstance(lp.A, np.ndarray) else sp.vstack([lp.A, sp.csc_array(lp.c[None])], "csc")
    budget = optimum.value + slack
    return derived(lp, A=A, row_lower=np.append(lp.row_lower, -np.inf), row_upper=np.append(lp.row_upper, budget))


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
    job = replace(job, options=replace(job.options, beta=None, delta=None), stages=None)
    search = Search(job, Verifier.of(lp, job.team, job.options.tolerance))
    if (outcome := drive(search, Session())).optimum is not None:
        return outcome.optimum
    raise NotReached if outcome.limit is Status.inaccurate else Stop(Limit(outcome.limit))
