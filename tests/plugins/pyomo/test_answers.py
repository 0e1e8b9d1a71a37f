"""Answers through Pyomo, against SciPy, reference values and the optimality conditions."""

import problems
import pyomo.environ as pyo
import pytest
from pyomo_models import classic, model_of, modern, solve, status, vector


def assert_answer(lp, model, objective):
    duals = vector(model.rows, model.dual)
    assert pyo.value(model.objective) == pytest.approx(objective, rel=1e-7, abs=1e-7)
    problems.assert_optimal(lp, vector(model.x), duals)
    assert vector(model.x, model.rc) == pytest.approx(lp.c - lp.A.T @ duals, abs=1e-7)


@pytest.mark.parametrize("rows", problems.ROW_PATTERNS)
@pytest.mark.parametrize("bounds", problems.BOUND_PATTERNS)
def test_each_bound_and_row_pattern(bounds, rows):
    for seed, formulation in enumerate(["bounded", "standard"]):
        lp = problems.random_lp(seed, bounds=[bounds], rows=[rows])
        model = model_of(lp)
        assert status(solve(model, formulation=formulation)) == "optimal"
        assert_answer(lp, model, problems.reference(lp)[1])


@pytest.mark.parametrize("kernel", [False, True])
@pytest.mark.parametrize("interface", [classic, modern])
def test_mixed_patterns(interface, kernel):
    for seed in range(12):
        lp = problems.random_lp(seed, degenerate=seed % 2)
        model = model_of(lp, kernel)
        interface().solve(model)
        assert_answer(lp, model, problems.reference(lp)[1])


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    ("expected", "make", "check", "component", "suffix", "other"),
    [
        ("infeasible", problems.infeasible_lp, problems.assert_farkas, "rows", "dunbdd", "unbdd"),
        ("unbounded", problems.unbounded_lp, problems.assert_ray, "x", "unbdd", "dunbdd"),
    ],
)
def test_a_model_without_an_optimum_gets_a_certificate(expected, make, check, component, suffix, other, seed):
    lp = make(seed)
    model = model_of(lp, kernel=seed % 2)
    results = solve(model)
    assert status(results) == expected
    certificate = vector(getattr(model, component), getattr(model, suffix))
    check(lp, certificate)
    assert results.extra_info.certificate == {f"{component}[{at}]": v for at, v in enumerate(certificate) if v}
    assert not getattr(model, other)


@pytest.mark.parametrize("name", ["afiro", "adlittle", "25fv47", "boeing1"])
def test_netlib(name):
    lp, objective = problems.corpus("netlib", name)
    model = model_of(lp)
    assert status(solve(model)) == "optimal"
    assert_answer(lp, model, objective)
