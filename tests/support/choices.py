"""Problems with many optima, and HiGHS's opinion, through SciPy, of the one that was chosen."""

import numpy as np
import scipy.optimize
import scipy.sparse as sp
from problems import assert_feasible, assert_optimal, changed, random_lp, reference

from benchmarks import checks, highs
from glenewton import LinearProgram


def tied_lp(seed):
    """In turn: a generic LP, a degenerate one, one with far more columns than rows, and one with no cost at all."""
    if seed % 4 == 3:
        return changed(random_lp(seed, m=7, n=12), c=np.zeros(12))
    return random_lp(seed, **[{}, {"degenerate": True}, {"m": 4, "n": 20, "degenerate": True}][seed % 4])


def transport_lp(costs, supply, demand):
    sources, sinks = costs.shape
    A = sp.vstack([sp.kron(sp.eye_array(sources), np.ones((1, sinks))), sp.hstack([sp.eye_array(sinks)] * sources)])
    amounts = np.concatenate([supply, demand])
    return LinearProgram(costs.ravel(), A, amounts, amounts)


def covering_lp(seed, m=12, n=8000):
    """Wide enough to be solved on a working set. A column costs its size, or more, so about a tenth of them tie."""
    rng = np.random.default_rng(seed)
    A = sp.csc_array(rng.integers(1, 4, (m, n)) * (rng.random((m, n)) < 0.25) * 1.0)
    return LinearProgram(A.sum(axis=0) + rng.integers(0, 10, n), A, rng.integers(5, 50, m))


def _near_optima(lp, x, slack):
    """The points within `slack` of the optimal value, cut to a box round x, as arguments of `milp`.

    The set is convex, so the box hides no direction in which x can move.
    """
    sign, (_, best) = -1 if lp.maximize else 1, reference(lp)
    budget = sign * (best - lp.offset) + slack * abs(best)
    assert sign * lp.c @ x <= budget + 1e-8 * (1 + abs(budget))
    rows = [
        scipy.optimize.LinearConstraint(sp.csr_array(lp.A), lp.row_lower, lp.row_upper),
        scipy.optimize.LinearConstraint(sign * lp.c, ub=max(budget, sign * lp.c @ x)),
    ]
    box = scipy.optimize.Bounds(np.maximum(lp.lower, x - 1 - abs(x)), np.minimum(lp.upper, x + 1 + abs(x)))
    return {"constraints": rows, "bounds": box, "options": {"presolve": False}}


def _least(cost, region):
    answer = scipy.optimize.milp(cost, **region)
    assert answer.status == 0, answer.message
    return answer.fun


def assert_nearest(lp, x, target=0.0, weights=1.0, slack=0.0):
    """x is the projection of the target: no z that is as cheap has (target - x)' W (z - x) > 0."""
    assert_feasible(lp, x)
    gradient = weights * (x - target)
    gain = gradient @ x - _least(gradient, _near_optima(lp, x, slack))
    assert gain <= 1e-7 * (1 + abs(gradient) @ (1 + abs(x)))


def assert_projected(lp, result, target=0.0, weights=1.0):
    assert result.status == "optimal", result.message
    assert_optimal(lp, result.x, result.row_duals)
    assert_nearest(lp, result.x, target, weights)


def is_only_optimum(lp, x):
    """Whether each variable has the same least and greatest value over the optima."""
    region = _near_optima(lp, x, 0.0)
    return all(_least(unit, region) + _least(-unit, region) > -1e-6 for unit in np.eye(x.size))


def assert_vertex(lp, x):
    """The bounds that x meets have the rank of all bounds together, which is full unless the set holds a line."""
    A = sp.csr_array(lp.A).toarray()
    inside = (x - lp.lower > 1e-9) & (lp.upper - x > 1e-9)
    met = np.minimum(A @ x - lp.row_lower, lp.row_upper - A @ x) <= 1e-9 * (1 + abs(A) @ abs(x))
    free, bounded = np.isinf(lp.lower) & np.isinf(lp.upper), np.isfinite(lp.row_lower) | np.isfinite(lp.row_upper)
    assert _nullity(A[met][:, inside]) == _nullity(A[bounded][:, free])


def _nullity(A):
    """Each row is scaled to size 1, or its units would decide what counts as rounding."""
    A = A[A.any(axis=1)]
    return A.shape[1] - (np.linalg.matrix_rank(A / abs(A).max(axis=1, keepdims=True)) if A.size else 0)


def _optimal_face(lp, magnification):
    """The optima of a minimisation by HiGHS's own duals: whatever they price is held at its bound."""
    peer = highs.loaded(changed(lp, c=magnification * lp.c))
    for option in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
        peer.setOptionValue(option, 1e-9)
    peer.run()
    answer, fields = peer.getSolution(), {}
    for prices, low, high in ((answer.col_dual, "lower", "upper"), (answer.row_dual, "row_lower", "row_upper")):
        prices, lower, upper = np.array(prices), getattr(lp, low), getattr(lp, high)
        fields[low] = np.where((prices < -1e-9) & np.isfinite(upper), upper, lower)
        fields[high] = np.where((prices > 1e-9) & np.isfinite(lower), lower, upper)
    return changed(lp, **fields)


def is_confirmed_nearest(lp, x, target):
    """As `assert_nearest`, for large problems, where HiGHS cannot cope with a row that holds the cost at its least.

    Real reduced costs go down to 1e-11, below HiGHS's tolerances. A nearer point of HiGHS's refutes x if it is as good
    an optimum up to rounding. If it is better only by way of those tolerances, x is left unconfirmed.
    """
    reach, cost = 1 + abs(x), (x - target) / (abs(x - target).max() or 1.0)
    for magnification in (1, 2**12):
        face = _optimal_face(lp, magnification)
        box = np.clip(x - reach, face.lower, face.upper), np.clip(x + reach, face.lower, face.upper)
        rows = scipy.optimize.LinearConstraint(sp.csr_array(face.A), face.row_lower, face.row_upper)
        answer = scipy.optimize.milp(cost, constraints=rows, bounds=scipy.optimize.Bounds(*box))
        if answer.status != 0:
            continue
        if cost @ x - answer.fun <= 1e-7 * (abs(cost) @ reach):
            return True
        z = np.clip(answer.x, lp.lower, lp.upper)
        as_cheap = lp.c @ (z - x) <= 1e-14 * (abs(lp.c) @ abs(x))
        assert not as_cheap or checks.feasibility_fault(lp, z, 1e-13), "HiGHS found a nearer optimum"
    return False


def rings(gain):
    """4,000 independent rows, and three dense columns. With a gain above 1, errors grow from one row to the next."""
    one, dense = sp.eye_array(2000), np.random.default_rng(0).random((2000, 3))
    ring = one - 0.9 * (sp.eye_array(2000, k=-1) + sp.eye_array(2000, k=1999))
    return sp.block_array([[ring, one, None], [one, gain * one, dense]], format="csc")
