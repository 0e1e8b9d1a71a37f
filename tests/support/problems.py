"""Problems for tests, a peer's answers to them, and checks from first principles that share no code with the solver."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

import glenewton

sys.path.append(str(Path(__file__).parents[2]))  # the checks live with the benchmarks, which are not installed

from benchmarks import checks, public
from benchmarks.variants import changed
from benchmarks.variants import disguised as disguised

BOUND_PATTERNS = ("nonnegative", "lower", "upper", "boxed", "free", "fixed")
ROW_PATTERNS = ("equal", "at_least", "at_most", "range", "free")
_SIDES = {"nonnegative": "l", "lower": "l", "at_least": "l", "upper": "u", "at_most": "u", "boxed": "lu", "range": "lu"}


def _bounds_around(rng, values, patterns, degenerate):
    """Bounds that the values satisfy, and multipliers that are complementary to them."""
    lower, upper, multipliers = np.full(values.size, -np.inf), np.full(values.size, np.inf), np.zeros(values.size)
    for k, pattern in enumerate(patterns):
        if pattern in ("fixed", "equal"):
            lower[k] = upper[k] = values[k]
            multipliers[k] = rng.integers(-3, 4)
            continue
        sides = _SIDES.get(pattern, "")
        tight = rng.choice([*sides, ""])
        if "l" in sides:
            lower[k] = 0 if pattern == "nonnegative" else values[k] - (tight != "l") * rng.integers(1, 5)
        if "u" in sides:
            upper[k] = values[k] + (tight != "u") * rng.integers(1, 5)
        size = rng.integers(0, 3) if degenerate else rng.integers(32, 192) / 64
        multipliers[k] = size * (int(lower[k] == values[k]) - int(upper[k] == values[k]))
    return lower, upper, multipliers


def planted_lp(
    seed, m=6, n=9, bounds=BOUND_PATTERNS, rows=ROW_PATTERNS, density=0.6, degenerate=False, maximize=None, octaves=0
):
    """An LP built, without rounding, around a point and duals that satisfy the optimality conditions; and its value.

    Each coefficient is multiplied by its own power of two, up to `octaves` either way, which no scaling can undo.
    """
    rng = np.random.default_rng(seed)
    entries = rng.integers(-3, 4, (m, n)) if degenerate else rng.integers(-64, 65, (m, n)) / 16
    A = entries * (rng.random((m, n)) < density) * 1.0
    if octaves:
        A *= 2.0 ** rng.integers(-octaves, octaves + 1, (m, n))
    if degenerate and m > 2:
        A[-1] = A[0] - 2 * A[1]
    column_patterns, row_patterns = rng.choice(bounds, n), rng.choice(rows, m)
    x = rng.integers(-4, 5, n) * 1.0
    x = np.where(column_patterns == "nonnegative", np.maximum(x, 0), x)
    lower, upper, reduced_costs = _bounds_around(rng, x, column_patterns, degenerate)
    row_lower, row_upper, y = _bounds_around(rng, A @ x, row_patterns, degenerate)
    maximize = bool(rng.integers(2)) if maximize is None else maximize
    c = (A.T @ y + reduced_costs) * (-1 if maximize else 1)
    offset = float(rng.integers(-3, 4))
    lp = glenewton.LinearProgram(
        c, sp.csc_array(A), row_lower, row_upper, lower, upper, offset=offset, maximize=maximize
    )
    return lp, float(c @ x + offset)


def random_lp(seed, *args, **shape):
    """An LP that has an optimum."""
    return planted_lp(seed, *args, **shape)[0]


def infeasible_lp(seed, **shape):
    """A random LP with one more row, which contradicts a positive combination of the others."""
    lp, rng = random_lp(seed, **shape), np.random.default_rng([seed, 1])
    y = rng.integers(-2, 3, lp.row_lower.size) * 1.0
    y[~np.isfinite(np.where(y > 0, lp.row_lower, lp.row_upper))] = 0
    forced, _ = checks.least(y, lp.row_lower, lp.row_upper)
    A = sp.vstack([lp.A, sp.csr_array((lp.A.T @ y)[None, :])])
    margin = rng.choice([1.0, 1e-2])
    return changed(
        lp, A=A, row_lower=np.append(lp.row_lower, -np.inf), row_upper=np.append(lp.row_upper, forced - margin)
    )


def unbounded_lp(seed, **shape):
    """A random LP with one more column, which undoes a ray of the others at a profit."""
    lp, rng = random_lp(seed, **shape), np.random.default_rng([seed, 2])
    ray = rng.integers(-2, 3, lp.c.size) * 1.0
    ray[np.isfinite(np.where(ray > 0, lp.upper, lp.lower))] = 0
    A = sp.hstack([lp.A, sp.csc_array(-(lp.A @ ray)[:, None])])
    c = np.append(lp.c, -(lp.c @ ray) + (1 if lp.maximize else -1) * rng.choice([1.0, 1e-2]))
    return changed(lp, A=A, c=c, lower=np.append(lp.lower, 0), upper=np.append(lp.upper, np.inf))


def covering_lp(seed, m, n, per_column=3):
    """Cheapest cover of m demands by n sparse columns. It is quick to build at any size, and has an optimum."""
    rng = np.random.default_rng(seed)
    rows = np.append(np.arange(n) % m, rng.integers(0, m, n * (per_column - 1)))
    A = sp.csc_array((rng.uniform(0.5, 2, rows.size), (rows, np.tile(np.arange(n), per_column))), shape=(m, n))
    return glenewton.LinearProgram(rng.uniform(1, 2, n), A, row_lower=rng.uniform(1, 2, m))


def capped(lp, most):
    """With a row that asks for an objective of at most this."""
    A = sp.vstack([sp.csc_array(lp.A), sp.csc_array(lp.c[None])])
    sides = {"row_lower": np.append(lp.row_lower, -np.inf), "row_upper": np.append(lp.row_upper, most - lp.offset)}
    return changed(lp, A=A, row_names=None, **sides)


def reference(lp):
    """SciPy's status and objective."""
    A, sign = sp.csr_array(lp.A), -1 if lp.maximize else 1
    above, below = np.isfinite(lp.row_upper), np.isfinite(lp.row_lower)
    constraints = {
        "A_ub": sp.vstack([A[above], -A[below]]),
        "b_ub": np.concatenate([lp.row_upper[above], -lp.row_lower[below]]),
        "bounds": np.column_stack([lp.lower, lp.upper]),
    }
    answer = scipy.optimize.linprog(sign * lp.c, **constraints)
    if answer.status == 0:
        return "optimal", sign * answer.fun + lp.offset
    # SciPy's presolve may call an unbounded problem infeasible, so feasibility is asked on its own.
    return {0: "unbounded", 2: "infeasible"}[scipy.optimize.linprog(0 * lp.c, **constraints).status], None


def assert_feasible(lp, x, tolerance=1e-8):
    assert (fault := checks.feasibility_fault(lp, np.asarray(x), tolerance)) is None, fault


def assert_optimal(lp, x, row_duals, tolerance=1e-8):
    """x is feasible, and the duals (in the user's sense) prove that nothing is better."""
    x, y = np.asarray(x), np.asarray(row_duals)
    assert (fault := checks.optimum_fault(lp, x, y, tolerance=tolerance, gap=tolerance / 2)) is None, fault
    _, wrong_sign = checks.least(-y if lp.maximize else y, lp.row_lower, lp.row_upper)
    assert (abs(wrong_sign) <= tolerance).all()


def assert_farkas(lp, y):
    assert (fault := checks.farkas_fault(lp, y)) is None, fault
    _, wrong_sign = checks.least(y, lp.row_lower, lp.row_upper)
    assert not wrong_sign.any()


def assert_ray(lp, ray):
    assert (fault := checks.ray_fault(lp, ray)) is None, fault


def assert_solved(lp, result, expected=None):
    """The result has the expected status and objective (SciPy's, by default), and its proof holds."""
    status, objective = expected or reference(lp)
    assert result.status == status, result
    if status == "optimal":
        assert result.objective == pytest.approx(objective, rel=1e-7, abs=1e-7)
        assert_optimal(lp, result.x, result.row_duals)
    elif status == "infeasible":
        assert_farkas(lp, result.certificate)
    else:
        assert_ray(lp, result.certificate)


def corpus_values(folder):
    """The reference values of a public set, by name. Skips the test without GLENEWTON_LP_DIR."""
    if not os.environ.get("GLENEWTON_LP_DIR"):
        pytest.skip("GLENEWTON_LP_DIR does not name the folder of public LPs")
    return public.values(folder)


def corpus(folder, name):
    """A public LP and its optimal value, which is None if it is infeasible."""
    corpus_values(folder)
    return public.load(folder, name)
