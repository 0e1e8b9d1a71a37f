"""An improving ray cut down to the variables that it needs."""

import numpy as np
import scipy.sparse as sp

from glenewton.explaining.session import Session
from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import homogeneous
from glenewton.reductions.linearization import where_linear
from glenewton.reductions.sense import minimization
from glenewton.solvers.arrays import Vector


def sparser(lp: LinearProgram, ray: Vector, session: Session) -> Vector:
    """A verified ray on part of the given one's variables: the one of least weight among those that gain as much."""
    whole, support = minimization(lp).lp, np.flatnonzero(ray)
    lp = where_linear(whole)
    cone, gains = homogeneous(lp), lp.c[support] * ray[support]
    # The variables are multiples of the given ray's entries.
    shares = derived(
        cone,
        A=sp.vstack([sp.csc_array(lp.A[:, support]) @ sp.diags_array(ray[support]), gains[None, :]], format="csc"),
        c=session.generic(support.size),
        row_lower=np.append(cone.row_lower, -np.inf),
        row_upper=np.append(cone.row_upper, gains.sum()),
        lower=np.zeros(support.size),
        upper=np.full(support.size, np.inf),
        offset=0.0,
    )
    if (x := session.solve(shares).x) is None:
        return ray
    candidate = np.zeros(ray.size)
    candidate[support] = ray[support] * np.where(x > 1e-12 * x.max(), x, 0.0)
    return candidate if session.verifier(whole).is_ray(candidate) else ray
