"""Declared bounds reach the solver, and the bounds that CVXPY would derive do not."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import glenewton
from glenewton.plugins.cvxpy.translation import translate

SOLVER = "GLENEWTON"
A, B = np.array([[1.0, -1], [1, 2], [0, 1]]), np.array([1.0, 2, 3])
parametric = pytest.mark.skipif(cp.__version__.startswith("1.8."), reason="bounds take parameters from CVXPY 1.9 on")


def least(expression):
    return cp.Problem(cp.Minimize(expression)).solve(solver=SOLVER)


def test_atoms_of_scaled_free_variables():
    x = cp.Variable(2)
    assert least(cp.sum(cp.abs((A @ x - B) / 3))) == pytest.approx(8 / 9)
    assert least(cp.sum(cp.pos(1 - cp.multiply([1, -1, 1], A @ x))) + 0.1 * cp.norm1(x)) == pytest.approx(53 / 30)


def test_parameters_and_sparse_constants_under_atoms():
    x, X, eye = cp.Variable(2, bounds=[0, 1]), cp.Variable((2, 2), bounds=[0, 1]), sp.eye_array(2).tocsc()
    assert least(cp.abs(cp.Parameter(2, value=[1.0, 2]) @ x - 5)) == pytest.approx(2)
    assert least(cp.sum(cp.maximum(X, eye))) == pytest.approx(2)
    assert least(cp.sum(cp.abs(cp.multiply(eye, X))) - cp.sum(X)) == pytest.approx(-2)


def test_a_sign_and_bounds_both_hold():
    assert least(cp.Variable(nonneg=True, bounds=[2, 5]) - cp.Variable(nonpos=True, bounds=[-4, -1])) == 3
    assert least(cp.Variable(nonneg=True, bounds=[-2, 5])) == 0


@parametric
def test_a_parametric_bound_leaves_the_others_alone_and_may_be_infinite():
    top = cp.Parameter(value=3.0)
    x, y = cp.Variable(nonneg=True, bounds=[2, 5]), cp.Variable(bounds=[0, top])
    problem = cp.Problem(cp.Minimize(x - y))
    assert [problem.solve(solver=SOLVER) for top.value in (3.0, np.inf, 1.0)] == [-1, -np.inf, 1]


def test_bounds_that_cvxpy_makes_rows_of_are_bounds_again():
    S = cp.Variable((2, 2), name="S", symmetric=True, bounds=[np.zeros((2, 2)), np.array([[1, 2], [3, 4.0]])])
    D = cp.Variable((2, 2), name="D", diag=True, nonneg=True)
    cap = cp.diag(D)[0] <= 7
    problem = cp.Problem(cp.Maximize(cp.sum(S) + [2, -1] @ cp.diag(D)), [cap])
    lp = translate(problem).lp
    assert (lp.A.shape, lp.lower.tolist(), lp.upper.tolist()) == ((1, 5), [0] * 5, [1, 2, 4, np.inf, np.inf])
    assert (problem.solve(solver=SOLVER), cap.dual_value) == pytest.approx((23, 2))
    conflict = glenewton.explain(cp.Problem(cp.Minimize(0), [S[0, 1] >= 5])).conflict
    assert [(entry.name, entry.value) for entry in conflict] == [("constraints[0]", 5), ("S[0, 1]", 2)]


@pytest.mark.parametrize("solver", [SOLVER, glenewton.GLENEWTON()], ids=["name", "instance"])
def test_plain_bounds_cost_cvxpy_no_rows_and_auxiliary_variables_get_none(solver):
    x = cp.Variable(50, bounds=[1, 2])
    data = cp.Problem(cp.Minimize(cp.norm_inf(x))).get_problem_data(solver)[0]
    assert data["param_prob"].constr_size == 100
    assert sorted(data["upper_bounds"]) == [2] * 50 + [np.inf]
