"""Seeded families of awkward small LPs. Each gives a program and its true (status, objective)."""

import numpy as np
import postsolve
import problems
import scipy.sparse as sp

import glenewton


def _shape(seed):
    rng = np.random.default_rng([seed, 11])
    m, n = rng.integers(1, 40 if seed % 5 == 0 else 14, 2)
    return {"m": m, "n": n, "density": rng.uniform(0.15, 1), "degenerate": bool(rng.integers(2))}


def _planted(seed, **shape):
    lp, value = problems.planted_lp(seed, **{**_shape(seed), **shape})
    return lp, ("optimal", value)


def _with_reference(lp):
    return lp, problems.reference(lp)


def degenerate(seed):
    return _planted(seed, degenerate=True)


def free_variables(seed):
    return _planted(seed, bounds=("free", "free", "nonnegative"))


def rank_deficient(seed):
    """Equations followed by combinations of them, the last of which is sometimes false."""
    lp, expected = _planted(seed, rows=("equal",))
    rng, m = np.random.default_rng([seed, 12]), lp.row_lower.size
    mixing = np.vstack([np.eye(m), rng.integers(-2, 3, (rng.integers(1, m + 2), m))])
    b = mixing @ lp.row_lower
    if rng.random() < 0.3:
        b[-1] += rng.choice([-1, 0.01])
        expected = "infeasible", None
    return problems.changed(lp, A=mixing @ lp.A, row_lower=b, row_upper=b), expected


def infeasible(seed):
    """Half have arbitrary costs, so that the dual is often infeasible as well."""
    lp = problems.infeasible_lp(seed, **_shape(seed))
    costs = np.random.default_rng([seed, 13]).integers(-3, 4, lp.c.size) if seed % 2 else lp.c
    return problems.changed(lp, c=costs), ("infeasible", None)


def unbounded(seed):
    return problems.unbounded_lp(seed, **_shape(seed)), ("unbounded", None)


def arbitrary(seed):
    """Real data with nothing planted."""
    lp, rng = _planted(seed)[0], np.random.default_rng([seed, 14])
    A = sp.csc_array(lp.A, copy=True)
    A.data += rng.normal(size=A.nnz) * rng.choice([0.1, 1])
    return _with_reference(
        glenewton.LinearProgram(rng.normal(size=lp.c.size), A, lp.row_lower, lp.row_upper, lp.lower, lp.upper)
    )


def structured(seed):
    return _with_reference(postsolve.structured_lp(seed))


def mixed_magnitudes(seed):
    """Coefficients over six powers of ten within one row."""
    return _planted(seed, octaves=10)


def rescaled_optimal(seed):
    """Rows and columns in units from 1e-3 to 1e3."""
    lp, expected = _planted(seed)
    return problems.disguised(lp, seed), expected


def rescaled_any(seed):
    lp, expected = (infeasible, unbounded, rank_deficient, structured)[seed % 4](seed // 4)
    return problems.disguised(lp, seed), expected


FAMILIES = (
    degenerate,
    free_variables,
    rank_deficient,
    infeasible,
    unbounded,
    arbitrary,
    structured,
    mixed_magnitudes,
    rescaled_optimal,
    rescaled_any,
)
