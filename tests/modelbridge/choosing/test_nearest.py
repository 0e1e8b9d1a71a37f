"""`min_norm`, `nearest_to`, `weights` and `objective_slack` on a `LinearProgram`."""

import numpy as np
import problems
import pytest
import scipy.sparse as sp
from choices import assert_nearest, assert_projected, covering_lp, tied_lp, transport_lp
from cvxpy_models import cvxpy_model
from problems import changed, disguised
from pyomo_models import classic, model_of, vector

from glenewton import LinearProgram, OptionError, solve


def split(**fields):
    """Every split of 6 among the first three variables is optimal, at a price of 1. The fourth is too expensive."""
    return changed(LinearProgram([1, 1, 1, 2], [[1, 1, 1, 1]], 6, column_names=list("abcd")), **fields)


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"min_norm": True}, [2, 2, 2, 0]),
        ({"min_norm": True, "weights": [1, 2, 2, 1]}, [3, 1.5, 1.5, 0]),
        ({"min_norm": True, "weights": 1e-12}, [2, 2, 2, 0]),
        ({"min_norm": True, "weights": [1e12, 2e12, 2e12, 1]}, [3, 1.5, 1.5, 0]),
        ({"min_norm": True, "weights": [1, 1, 0, 1]}, [0, 0, 6, 0]),
        ({"nearest_to": [1, 2, 3, 0]}, [1, 2, 3, 0]),
        ({"nearest_to": [5, 3, 0, 9]}, [4, 2, 0, 0]),
        ({"nearest_to": [-7, -8, -9, 0]}, [3, 2, 1, 0]),
        ({"nearest_to": 5}, [2, 2, 2, 0]),
        ({"nearest_to": [1e6 + 2, 1e6, 0, 0]}, [4, 2, 0, 0]),
        ({"nearest_to": [1, 99, 2, 0], "weights": [1, 0, 1, 1]}, [1, 3, 2, 0]),
    ],
)
def test_the_nearest_split_keeps_the_prices(options, expected, maximize):
    sign = -1 if maximize else 1
    result = solve(split(c=sign * split().c, maximize=maximize), **options)
    assert result.status == "optimal", result.message
    assert result.x == pytest.approx(expected, abs=1e-8)
    assert (result.objective, *result.row_duals) == pytest.approx([6 * sign, sign])
    assert result.reduced_costs == pytest.approx([0, 0, 0, sign])


@pytest.mark.parametrize(
    "route", [{}, {"formulation": "standard"}, {"presolve": False, "scaling": False}, {"algorithm": "newton"}], ids=str
)
@pytest.mark.parametrize(
    ("lp", "expected"),
    [
        (LinearProgram([1, 1000], [[1, 1000]], 1000001), [1, 1000]),
        (LinearProgram([1, 1], [[1, 1], [100, 0]], [2, None], [None, 500]), [1, 1]),
        (LinearProgram([1, 1], [[1, 1]], 2, lower=[-50, None], upper=[None, 70]), [1, 1]),
        (LinearProgram([0, 0, 0], [[1, -2, 0], [0, 1, 1]], [0, 6], [0, 6], None), [2, 1, 5]),
        (LinearProgram([1, 1], [[1, 1], [2, 2]], [2, 4], [2, 4], -1e9, 1e9), [1, 1]),
        (LinearProgram([0, 0, 0, 1], lower=[-3, 2, None, 1], upper=[4, 5, -1, 2]), [0, 2, -1, 1]),
        (LinearProgram([1, 1, 0], [[1, 1, 1]], 9, lower=[0, 0, 5], upper=[1, None, 5]), [1, 3, 5]),
        (LinearProgram([1, 1 + 1e-7], [[1, 1]], 2), [2, 0]),
        (LinearProgram([1e4, 1e-4, 2e-4], [[1, 0, 0], [0, 1, 1]], [1, 2]), [1, 2, 0]),
        (LinearProgram([], np.zeros((1, 0)), -1), []),
    ],
    ids=["units", "slack", "shifts", "chain", "far bounds", "no rows", "fixed", "near tie", "small costs", "empty"],
)
def test_the_norm_is_that_of_the_users_variables(lp, expected, route):
    result = solve(lp, min_norm=True, **route)
    assert result.status == "optimal", result.message
    assert result.x == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("lp", "target", "expected"),
    [
        (LinearProgram([1, -1], [[1, -1]], 1), [1e4, 1e4 + 1], [1e4 + 1, 1e4]),
        (LinearProgram([1, -1], [[1, -1]], 1), [-5, -5], [1, 0]),
        (LinearProgram([1, 1], [[1, 1]], 2, lower=None), [-100, 100], [-99, 101]),
        (LinearProgram([1, 0], [[1, 0]], 2, lower=None), [0, -1e8], [2, -1e8]),
    ],
    ids=["along a ray", "at its end", "a line", "an unused variable"],
)
def test_an_unbounded_set_of_optima(lp, target, expected):
    result = solve(lp, nearest_to=target)
    assert result.status == "optimal", result.message
    assert result.x == pytest.approx(expected, rel=1e-9, abs=1e-8)


def plan_for(lp, seed):
    """A target, and weights that are in turn equal, uneven, and partly 0."""
    rng = np.random.default_rng([seed, 3])
    uneven = 10 ** rng.uniform(-1, 1, lp.c.size)
    return rng.normal(0, 5, lp.c.size), [1.0, uneven, uneven * (rng.random(lp.c.size) < 0.5)][seed % 3]


@pytest.mark.parametrize("seed", range(48))
def test_seeded_projections(seed):
    lp = tied_lp(seed)
    target, weights = plan_for(lp, seed)
    assert_projected(lp, solve(lp, min_norm=True))
    assert_projected(lp, solve(lp, nearest_to=target, weights=weights), target, weights)


@pytest.mark.parametrize("seed", range(16))
def test_rescaled_problems(seed):
    lp = disguised(tied_lp(seed), seed, decades=2)
    assert_projected(lp, solve(lp, min_norm=True))


@pytest.mark.parametrize("seed", range(12))
def test_rows_that_have_no_price_hold_nothing(seed):
    """The only cost is on a variable that can reach its bound, so any dual of a row is rounding."""
    lp = problems.random_lp(seed, m=7, n=12, maximize=False)
    costed = np.arange(12) == np.random.default_rng(seed).integers(12)
    lp = changed(lp, c=1.0 * costed, lower=np.where(costed, solve(changed(lp, c=0 * lp.c)).x, lp.lower))
    assert_projected(lp, solve(lp, min_norm=True))


def test_the_peer_rejects_another_optimum():
    with pytest.raises(AssertionError):
        assert_nearest(split(), np.array([2.001, 1.999, 2, 0]))


def assert_same_point_everywhere(lp):
    result, rng = solve(lp, min_norm=True), np.random.default_rng(0)
    assert_projected(lp, result)
    expected = pytest.approx(result.x, abs=1e-6 * abs(result.x).max())

    rows, columns = map(rng.permutation, lp.A.shape)
    permuted = changed(
        lp,
        A=sp.csc_array(lp.A)[rows][:, columns],
        **{name: getattr(lp, name)[rows] for name in ("row_lower", "row_upper")},
        **{name: getattr(lp, name)[columns] for name in ("c", "lower", "upper")},
    )
    assert solve(permuted, min_norm=True).x[np.argsort(columns)] == expected

    model = model_of(lp)
    classic().solve(model, min_norm=True)
    assert vector(model.x) == expected

    for bounds_as_constraints in (False, True):
        problem, x, *_ = cvxpy_model(lp, bounds_as_constraints)
        problem.solve(solver="GLENEWTON", min_norm=True)
        assert x.value == expected


@pytest.mark.parametrize("seed", range(16))
def test_min_norm_is_one_point_in_any_order_and_interface(seed):
    assert_same_point_everywhere(tied_lp(seed))


@pytest.mark.parametrize("name", ["afiro", "adlittle", "boeing2", "degen2", "recipe", "share2b"])
def test_netlib(name):
    lp, _ = problems.corpus("netlib", name)
    assert_same_point_everywhere(lp)
    target, _ = plan_for(lp, 0)
    assert_projected(lp, solve(lp, nearest_to=target), target)


def test_a_transport_plan_with_equal_costs_spreads_evenly():
    result = solve(transport_lp(np.ones((20, 30)), np.full(20, 3), np.full(30, 2)), min_norm=True)
    assert result.x == pytest.approx(np.full(600, 0.1))


@pytest.mark.parametrize("dense", [False, True])
def test_a_wide_problem(dense):
    lp = covering_lp(int(dense))
    lp, (target, _) = changed(lp, A=lp.A.toarray()) if dense else lp, plan_for(lp, 0)
    assert_projected(lp, solve(lp, min_norm=True))
    assert_projected(lp, solve(lp, nearest_to=target), target)


@pytest.mark.parametrize("seed", range(8))
def test_a_plan_that_is_still_optimal_stays_whatever_the_start(seed):
    lp = tied_lp(seed)
    plan = solve(lp, nearest_to=plan_for(lp, seed)[0])
    result = solve(lp, nearest_to=plan, start=solve(lp))
    assert result.status == "optimal", result.message
    assert result.x == pytest.approx(plan.x, abs=1e-8)


@pytest.mark.parametrize(
    ("fields", "slack", "expected", "objective"),
    [
        ({}, 0.5, 3, 9),
        ({}, 9, 5, 15),
        ({"offset": 6}, 0.5, 4, 18),
        ({"offset": -12}, 0.5, 3, -3),
        ({"offset": -6}, 0.5, 2, 0),
        ({"c": [-1, -1, -1, -2], "maximize": True}, 0.5, 3, -9),
    ],
)
def test_objective_slack_is_a_share_of_the_whole_objective(fields, slack, expected, objective):
    lp = split(**fields)
    result, plain = solve(lp, nearest_to=[5, 5, 5, 0], objective_slack=slack), solve(lp)
    assert result.status == "optimal", result.message
    assert result.x == pytest.approx([expected] * 3 + [0], abs=1e-8)
    assert result.objective == pytest.approx(objective, abs=1e-8)
    assert result.objective_bound == pytest.approx(plain.objective, abs=1e-8)
    assert result.row_duals == pytest.approx(plain.row_duals)


@pytest.mark.parametrize("seed", range(24))
def test_seeded_projections_with_slack(seed):
    lp, slack = tied_lp(seed), [1e-6, 1e-3, 0.02, 0.3, 2][seed % 5]
    lp = changed(lp, A=lp.A.toarray()) if seed % 2 else lp
    target, weights = plan_for(lp, seed)
    result = solve(lp, nearest_to=target, weights=weights, objective_slack=slack)
    assert result.status == "optimal", result.message
    assert_nearest(lp, result.x, target, weights, slack)


def test_no_weight_at_all_leaves_any_optimum():
    problems.assert_solved(split(), solve(split(), min_norm=True, weights=0))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"nearest_to": [1, 2]}, "'nearest_to' does not fit"),
        ({"nearest_to": [1, np.nan, 3, 4]}, "'nearest_to'.*variable 'b'"),
        ({"nearest_to": [1, 2, np.inf, 4]}, "'nearest_to'.*variable 'c'"),
        ({"nearest_to": {0: 1}}, "'nearest_to'"),
        ({"nearest_to": "current"}, "only a model has current values"),
        ({"min_norm": True, "weights": [1, 1, 1, -1]}, "'weights' is -1.0 for variable 'd'"),
        ({"min_norm": True, "weights": [np.inf, 1, 1, 1]}, "'weights'.*variable 'a'"),
        ({"min_norm": True, "nearest_to": 0}, "only one"),
        ({"min_norm": True, "vertex": True}, "only one"),
        ({"min_norm": True, "objective_slack": -0.1}, "'objective_slack' must be"),
        ({"vertex": True, "objective_slack": 0.1}, "'objective_slack' needs"),
        ({"weights": 1}, "'weights' needs"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(OptionError, match=words):
        solve(split(), **options)


def test_a_result_without_a_point_is_no_plan():
    with pytest.raises(OptionError, match="'nearest_to'"):
        solve(split(), nearest_to=solve(split(upper=1)))


def test_the_plan_and_the_weights_are_only_read():
    target, weights = np.array([5.0, 3, 0, 9]), np.array([1.0, 1, 1, 1])
    target.flags.writeable = weights.flags.writeable = False
    assert solve(split(), nearest_to=target, weights=weights).x == pytest.approx([4, 2, 0, 0])
