"""Choosing among optima, with distance measured in the user's own variables."""

import cvxpy as cp
import numpy as np
import problems
import pytest
import scipy.sparse as sp
from cvxpy_models import cvxpy_model

import glenewton

SOLVER = "GLENEWTON"
pytestmark = pytest.mark.filterwarnings("error:GLENEWTON")  # a projection that was not reached


@pytest.fixture
def tie():
    """Every split of 6 among x[0], x[1] and y is optimal, at a price of 1."""
    x, y = cp.Variable(2, name="x", nonneg=True), cp.Variable(name="y", bounds=[0, 9])
    return cp.Problem(cp.Minimize(cp.sum(x) + y), [cp.sum(x) + y >= 6]), x, y


def test_min_norm_and_its_weights_keep_the_price(tie):
    problem, x, y = tie
    problem.solve(solver=SOLVER, min_norm=True)
    assert [*x.value, y.value] == pytest.approx([2, 2, 2])
    problem.solve(solver=SOLVER, min_norm=True, weights={x: [2, 2]})
    assert [*x.value, y.value] == pytest.approx([1.5, 1.5, 3])
    assert problem.constraints[0].dual_value == pytest.approx(1)


def test_nearest_to_all_or_some_variables(tie):
    problem, x, y = tie
    problem.solve(solver=SOLVER, nearest_to={x: [4, 3], y: 2})
    assert [*x.value, y.value] == pytest.approx([3, 2, 1])
    problem.solve(solver=SOLVER, nearest_to={x: [1, 0.5]})
    assert [*x.value, y.value] == pytest.approx([1, 0.5, 4.5])
    problem.solve(solver=SOLVER, nearest_to={x: [1, 99], y: 2}, weights={x: [1, 0]})
    assert [*x.value, y.value] == pytest.approx([1, 3, 2])


def test_current_takes_the_variables_that_have_values(tie):
    problem, x, y = tie
    x.value = np.array([1, 0.5])
    problem.solve(solver=SOLVER, nearest_to="current")
    assert [*x.value, y.value] == pytest.approx([1, 0.5, 4.5])


def test_objective_slack_is_a_share_of_the_users_value():
    x = cp.Variable(bounds=[0, 10])
    problem = cp.Problem(cp.Maximize(x + 10))
    assert problem.solve(solver=SOLVER, nearest_to=0, objective_slack=0.1) == pytest.approx(18)
    assert problem.solution.opt_val == pytest.approx(18)


def test_with_slack_the_value_is_that_of_the_users_objective():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.norm1(x - np.array([1, 2])) + 1))
    assert problem.solve(solver=SOLVER, nearest_to=[9, 9], objective_slack=1) == pytest.approx(2)
    assert x.value == pytest.approx([2, 2])
    assert problem.solve(solver=SOLVER, nearest_to=[1.1, 2], objective_slack=1) == pytest.approx(1.1)


def test_auxiliary_variables_do_not_count():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [cp.sum(x) >= 2, cp.norm1(10 * (x - np.array([5, 0]))) <= 900])
    problem.solve(solver=SOLVER, min_norm=True)
    assert x.value == pytest.approx([1, 1])


@pytest.mark.parametrize("seed", range(6))
def test_twin_assets_share_their_weight(seed):
    """The assets have no cost of their own, and the reduced cost of a twin is rounding."""
    returns = np.random.default_rng(seed).normal(size=(100, 4))[:, [0, 1, 2, 3, 3]]
    w = cp.Variable(5, nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.cvar(returns @ w, 0.9)), [cp.sum(w) == 1])
    problem.solve(solver=SOLVER, min_norm=True)
    assert w.value[3] == pytest.approx(w.value[4])
    assert w.value[3] > 0


SHAPES = {
    "plain": {},
    "nonneg": {"nonneg": True},
    "nonpos": {"nonpos": True},
    "bounds": {"bounds": [-1, 2]},
    "symmetric": {"symmetric": True},
    "diag": {"diag": True},
    "sparsity": {"sparsity": ([2, 0, 0, 1], [0, 2, 1, 1])},
}


@pytest.mark.filterwarnings("ignore:.*sparse CVXPY expression")
@pytest.mark.parametrize("kind", SHAPES)
@pytest.mark.parametrize("option", ["nearest_to", "min_norm", "current"])
def test_replaced_variables_match_a_quadratic_program(kind, option):
    rng = np.random.default_rng(0)
    X, other = cp.Variable((3, 3), **SHAPES[kind]), cp.Variable(2)
    target, weights, mix = rng.normal(size=(3, 3)), rng.uniform(0.5, 2, (3, 3)), rng.normal(size=(3, 3))
    rows = [cp.norm1(other) <= 1, cp.sum(cp.multiply(mix, X)) == 1, cp.max(cp.abs(X)) <= 5]
    if option == "current":
        cp.Problem(cp.Minimize(cp.sum_squares(X - target))).solve(solver="CLARABEL")
        target = sp.csr_array(X.value).toarray()
    options = {
        "nearest_to": {"nearest_to": {X: target}},
        "min_norm": {"min_norm": True},
        "current": {"nearest_to": "current"},
    }
    cp.Problem(cp.Minimize(other[0]), rows).solve(solver=SOLVER, weights={X: weights}, **options[option])
    found = sp.csr_array(X.value).toarray()
    distance = cp.sum_squares(cp.multiply(np.sqrt(weights), X - (0 if option == "min_norm" else target)))
    cp.Problem(cp.Minimize(distance), rows).solve(solver="CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-12)
    assert found == pytest.approx(sp.csr_array(X.value).toarray(), abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_min_norm_is_the_point_of_the_array_interface(seed):
    lp = problems.random_lp(seed, degenerate=True)
    model = cvxpy_model(lp, bounds_as_constraints=bool(seed % 2))
    model.problem.solve(solver=SOLVER, min_norm=True)
    assert model.x.value == pytest.approx(glenewton.solve(lp, min_norm=True).x, rel=1e-6, abs=1e-8)


def test_a_vertex_of_an_assignment_with_ties_is_integral():
    X = cp.Variable((4, 4))
    rows = [X >= 0, cp.sum(X, axis=0) == 1, cp.sum(X, axis=1) == 1]
    cp.Problem(cp.Minimize(cp.sum(X)), rows).solve(solver=SOLVER, vertex=True)
    assert np.sort(X.value, axis=None) == pytest.approx([0] * 12 + [1] * 4)


def test_the_alternative_comes_by_variable(tie):
    problem, x, y = tie
    problem.solve(solver=SOLVER, check_unique=True)
    result = problem.solver_stats.extra_stats
    other = np.array([*result.alternative[x], result.alternative[y]])
    assert result.unique is False
    assert other.sum() == pytest.approx(6)
    assert other.min() >= 0
    assert other != pytest.approx([*x.value, y.value], abs=1e-3)


def test_uniqueness_is_judged_in_the_users_variables():
    """The auxiliary variables of a slack norm can always move."""
    x = cp.Variable(2, nonneg=True)
    for costs, unique in (([1, 2], True), ([1, 1], False)):
        problem = cp.Problem(cp.Minimize(costs @ x), [cp.sum(x) >= 1, cp.norm1(x - 3) <= 1000])
        problem.solve(solver=SOLVER, check_unique=True)
        result = problem.solver_stats.extra_stats
        assert result.unique is unique
        assert result.alternative is None if unique else result.alternative[x] != pytest.approx(x.value, abs=1e-3)


def test_a_bad_plan_is_named_and_changes_nothing(tie):
    problem, x, y = tie
    cases = [
        ({"nearest_to": "current"}, "no variable has a value"),
        ({"nearest_to": "latest"}, "or be 'current'"),
        ({"nearest_to": {}}, "no variable"),
        ({"nearest_to": [1, 2, 3]}, "must map variables to values"),
        ({"nearest_to": {x[0]: 1}}, r"'x\[0\]', which is not a whole variable"),
        ({"nearest_to": {cp.Variable(name="stranger"): 1}}, "'stranger'"),
        ({"nearest_to": {x: [1, 2, 3]}}, r"variable 'x'.*shape \(2,\)"),
        ({"nearest_to": {x: [1, np.nan]}}, r"nan for variable 'x\[1\]'"),
        ({"nearest_to": {y: "many"}}, "variable 'y'.*real numbers"),
        ({"nearest_to": {x: 1}, "weights": {y: 1}}, "'weights' has variable 'y'"),
        ({"min_norm": True, "weights": {y: -1}}, "-1.0 for variable 'y'"),
        ({"weights": {y: 1}}, "needs 'min_norm' or 'nearest_to'"),
    ]
    for options, message in cases:
        with pytest.raises(glenewton.OptionError, match=message):
            problem.solve(solver=SOLVER, **options)
        assert x.value is None


def test_distance_is_refused_where_the_columns_are_not_the_users_numbers():
    z, u = cp.Variable(name="z", complex=True), cp.Variable(pos=True)
    with pytest.raises(glenewton.OptionError, match="'z' is complex"):
        cp.Problem(cp.Minimize(cp.real(z)), [cp.real(z) >= 1]).solve(solver=SOLVER, min_norm=True)
    with pytest.raises(glenewton.OptionError, match="gp=True"):
        cp.Problem(cp.Minimize(u), [u >= 1]).solve(solver=SOLVER, gp=True, min_norm=True)
