"""Seeded random LPs against SciPy or a planted optimum. GLENEWTON_THOROUGH=1 runs 5,000 of the awkward ones."""

import itertools
import os

import families
import numpy as np
import problems
import pytest

import glenewton
from benchmarks import checks

SEEDS_IN_A_FAMILY = 500 if os.environ.get("GLENEWTON_THOROUGH") == "1" else 20
PATTERNS = list(itertools.product(problems.BOUND_PATTERNS, problems.ROW_PATTERNS))


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("formulation", ["bounded", "standard"])
@pytest.mark.parametrize("algorithm", ["auto", "newton", "interior"])
@pytest.mark.usefixtures("presolve_all")
class TestEveryRoute:
    def test_each_pair_of_bound_and_row_patterns(self, algorithm, formulation, presolve):
        for seed, (bound, row) in enumerate(PATTERNS):
            lp, value = problems.planted_lp(seed, 3, 5, (bound,), (row,), degenerate=seed % 3 == 0)
            result = glenewton.solve(lp, algorithm=algorithm, formulation=formulation, presolve=presolve)
            problems.assert_solved(lp, result, ("optimal", value))
            np.testing.assert_allclose(result.reduced_costs, lp.c - lp.A.T @ result.row_duals, atol=1e-9)

    @pytest.mark.parametrize("make", [problems.random_lp, problems.infeasible_lp, problems.unbounded_lp])
    def test_mixed_patterns_agree_with_scipy(self, make, algorithm, formulation, presolve):
        for seed in range(2):
            lp = make(seed, degenerate=seed % 2)
            result = glenewton.solve(lp, algorithm=algorithm, formulation=formulation, presolve=presolve)
            problems.assert_solved(lp, result)


def test_planted_values_are_scipys():
    for seed, (bound, row) in enumerate(PATTERNS):
        lp, value = problems.planted_lp(seed, 3, 5, (bound,), (row,), degenerate=seed % 3 == 0)
        assert problems.reference(lp) == ("optimal", pytest.approx(value, abs=1e-9))


@pytest.mark.parametrize("seed", range(5))
def test_without_scaling(seed):
    lp = problems.random_lp(seed)
    problems.assert_solved(lp, glenewton.solve(lp, scaling=False))


@pytest.mark.parametrize("family", families.FAMILIES, ids=lambda family: family.__name__)
@pytest.mark.usefixtures("either_route")
def test_awkward_families_get_no_wrong_answer(family):
    """`inaccurate` is not wrong, but must be rare."""
    wrong, inaccurate = {}, []
    for seed in range(SEEDS_IN_A_FAMILY):
        lp, (status, value) = family(seed)
        result = glenewton.solve(lp)
        if result.status == "inaccurate":
            inaccurate.append(seed)
        elif fault := checks.result_fault(lp, result, status if value is None else value):
            wrong[seed] = fault
    assert not wrong
    assert len(inaccurate) <= SEEDS_IN_A_FAMILY // 100, inaccurate
