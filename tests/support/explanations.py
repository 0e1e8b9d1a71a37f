"""HiGHS's opinion, through SciPy, of an explanation of a `LinearProgram`."""

import itertools

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from problems import changed

_FIELDS = {
    ("constraint", "lower"): "row_lower",
    ("constraint", "upper"): "row_upper",
    ("variable", "lower"): "lower",
    ("variable", "upper"): "upper",
}


def _inequalities(lp):
    """G and h of Gx <= h, and the kind and index of each row."""
    blocks, limits, owners = [], [], []
    for (kind, side), field in _FIELDS.items():
        normals = sp.csr_array(lp.A) if kind == "constraint" else sp.eye_array(lp.c.size, format="csr")
        sign, finite = -1 if side == "lower" else 1, np.flatnonzero(np.isfinite(getattr(lp, field)))
        blocks.append(sign * normals[finite])
        limits.append(sign * getattr(lp, field)[finite])
        owners += [(kind, index) for index in finite]
    return sp.vstack(blocks), np.concatenate(limits), owners


def is_feasible(lp):
    """HiGHS may leave a narrow case undecided in one form. Multiplying all bounds changes only the width."""
    for factor, presolve in itertools.product((1, 2**20), (True, False)):
        answer = scipy.optimize.milp(
            0 * lp.c,
            constraints=scipy.optimize.LinearConstraint(lp.A, factor * lp.row_lower, factor * lp.row_upper),
            bounds=scipy.optimize.Bounds(factor * lp.lower, factor * lp.upper),
            options={"presolve": presolve},
        )
        if answer.status in (0, 2):
            return answer.status == 0
    G, h, _ = _inequalities(lp)
    for factor, method in itertools.product((1, 2**20), ("highs-ds", "highs-ipm")):
        answer = scipy.optimize.linprog(0 * lp.c, G, factor * h, bounds=(None, None), method=method)
        if answer.status in (0, 2):
            return answer.status == 0
    pytest.fail(f"HiGHS cannot decide: {answer.message}")


def least_change(lp, hard=()):
    """The least sum of changes to the bounds, or None. `hard` holds pairs of a kind and an index."""
    G, h, owners = _inequalities(lp)
    answer = scipy.optimize.linprog(
        np.concatenate([0 * lp.c, np.ones(h.size)]),
        A_ub=sp.hstack([G, -sp.eye_array(h.size)]),
        b_ub=h,
        bounds=[(None, None)] * lp.c.size + [(0, 0 if owner in hard else None) for owner in owners],
    )
    assert answer.status in (0, 2), answer.message
    return answer.fun


def with_only(lp, bounds):
    fields = {field: np.full_like(getattr(lp, field), np.inf) for field in _FIELDS.values()}
    fields["lower"] *= -1
    fields["row_lower"] *= -1
    for bound in bounds:
        field = _FIELDS[bound.kind, bound.side]
        assert bound.value == getattr(lp, field)[bound.index]
        fields[field][bound.index] = bound.value
    return changed(lp, **fields)


def repaired(lp, repair):
    fields = {field: getattr(lp, field).copy() for field in _FIELDS.values()}
    for change in repair:
        fields[_FIELDS[change.kind, change.side]][change.index] = change.new_value
    return changed(lp, **fields)


def assert_irreducible_conflict(lp, explanation):
    assert explanation.status == "infeasible"
    assert not is_feasible(with_only(lp, explanation.conflict))
    assert explanation.irreducible
    for dropped in explanation.conflict:
        assert is_feasible(with_only(lp, [bound for bound in explanation.conflict if bound != dropped])), dropped


def assert_least_repair(lp, explanation, hard=()):
    assert is_feasible(repaired(lp, explanation.repair))
    assert explanation.least
    assert explanation.total_change == pytest.approx(least_change(lp, hard), rel=1e-6)
    assert not any((change.kind, change.index) in hard for change in explanation.repair)
