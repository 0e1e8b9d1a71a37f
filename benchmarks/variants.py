"""New problems made from given ones."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from glenewton import LinearProgram
from glenewton.program import program


def changed(lp: LinearProgram, **fields: Any) -> LinearProgram:
    """The program built and validated anew, with these fields replaced."""
    fields = vars(lp) | fields
    return program(fields.pop("Q", None), **fields)


def disguised(lp: LinearProgram, seed: int, decades: float = 3.0) -> LinearProgram:
    """The same problem with its rows and columns permuted, and rescaled by up to this many powers of ten."""
    rng = np.random.default_rng(seed)
    m, n = lp.A.shape
    rows, columns = rng.permutation(m), rng.permutation(n)
    r, s = 10 ** rng.uniform(-decades, decades, m), 10 ** rng.uniform(-decades, decades, n)
    return program(
        None if lp.Q is None else lp.Q[columns][:, columns].multiply(s).multiply(s[:, None]),
        lp.c[columns] * s,
        sp.diags_array(r) @ sp.csc_array(lp.A)[rows][:, columns] @ sp.diags_array(s),
        lp.row_lower[rows] * r,
        lp.row_upper[rows] * r,
        lp.lower[columns] / s,
        lp.upper[columns] / s,
        offset=lp.offset,
        maximize=lp.maximize,
    )


def dual_of(lp: LinearProgram) -> LinearProgram:
    """The dual, of the same value: A'y + z = c, with a variable for each equality and each other finite bound."""
    sign = -1 if lp.maximize else 1
    columns = sp.hstack([sp.csc_array(lp.A.T), sp.eye_array(lp.c.size)], format="csc")
    lower, upper = np.concatenate([lp.row_lower, lp.lower]), np.concatenate([lp.row_upper, lp.upper])
    equal = lower == upper
    below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper) & ~equal)
    return LinearProgram(
        sign * np.concatenate([lower[below], -upper[above]]),
        sp.hstack([columns[:, below], -columns[:, above]], format="csc"),
        sign * lp.c,
        sign * lp.c,
        lower=np.concatenate([np.where(equal[below], -np.inf, 0), np.zeros(above.size)]),
        offset=lp.offset,
        maximize=not lp.maximize,
    )
