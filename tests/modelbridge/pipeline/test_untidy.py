"""Small LPs with offsets, dust, penalties and odd units, against an exact solver."""

import os

import numpy as np
import problems
import pytest
from rational import solve_exactly
from untidy import Case, fault, untidy_case

import glenewton

THOROUGH = os.environ.get("GLENEWTON_THOROUGH") == "1"
CASES = 10_000 if THOROUGH else 200
MOST_INACCURATE = 0.002
OPTIONS = [{}] * 5 + [
    {"presolve": False},
    {"vertex": True},
    {"min_norm": True},
    {"check_unique": True},
    {"formulation": "standard"},
]


@pytest.mark.parametrize("make", [problems.random_lp, problems.infeasible_lp, problems.unbounded_lp])
def test_the_exact_solver_agrees_with_a_peer(make):
    for lp in (make(seed, m=4, n=6) for seed in range(10)):
        (status, value), (expected, expected_value) = solve_exactly(lp), problems.reference(lp)
        assert status == expected
        assert value is None or float(value) == pytest.approx(expected_value)


def test_the_check_sees_a_wrong_status_and_a_wrong_value():
    lp = glenewton.LinearProgram([1, 2], np.ones((1, 2)), 1)
    case = Case([], lp, lp, np.eye(2), np.zeros(2))

    def found(status, x=None):
        return fault(case, glenewton.Result(status=status, message="", x=x))

    assert found("optimal", [1.0, 0.0]) is None
    assert found("infeasible") == "infeasible, not optimal"
    assert found("optimal", [0.99999, 0.0]) == "a row is violated"
    assert "missed by 1.0e-05" in found("optimal", [0.99999, 0.00001])


@pytest.mark.usefixtures("either_route")
def test_untidy_programs():
    faults = {}
    for seed in range(CASES):
        case = untidy_case(seed)
        if found := fault(case, glenewton.solve(case.lp, **OPTIONS[seed % len(OPTIONS)])):
            faults[seed] = f"{case.kinds}: {found}"
    assert all("inaccurate, not" in found for found in faults.values()), faults
    assert len(faults) <= MOST_INACCURATE * CASES, faults


@pytest.mark.usefixtures("either_route")
@pytest.mark.parametrize("seed", [18643, 22562])
def test_far_bounds_in_tiny_units_hide_no_infeasibility(seed):
    assert glenewton.solve(untidy_case(seed).lp).status == "infeasible"


@pytest.mark.parametrize("seed", [3364, 9571], ids=["offsets", "a row of times"])
def test_large_terms_in_tiny_units_hide_no_miss(seed):
    case = untidy_case(seed)
    assert fault(case, glenewton.solve(case.lp)) is None
