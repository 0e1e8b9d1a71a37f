"""The problem data, which callers read, edit and solve themselves."""

import copy
import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

SOLVER = "GLENEWTON"


def problem_of(x):
    return cp.Problem(cp.Maximize([1, 2] @ x + 1), [x[0] - x[1] == 1, cp.sum(x) <= 9])


def test_it_is_in_the_form_that_other_solvers_get():
    problem = problem_of(cp.Variable(2))
    ours, theirs = (problem.get_problem_data(solver)[0] for solver in (SOLVER, "CLARABEL"))
    assert (ours["A"] != theirs["A"]).nnz == 0
    assert [ours[key].tolist() for key in "bc"] == [theirs[key].tolist() for key in "bc"]


@pytest.mark.parametrize(
    ("edit", "point"),
    [
        (lambda data: data.update(upper_bounds=np.full(2, 3.0)), [3, 2]),
        (lambda data: data["upper_bounds"].fill(2), [2, 1]),
        (lambda data: data.update(c=-data["c"]), [1, 0]),
        (lambda data: data["b"].fill(3), [3, 0]),
        (lambda data: data["A"].data.__imul__(2), [2.5, 2]),
        (lambda data: data.update(A=sp.vstack([data["A"], [[1, 0]]]), b=[*data["b"], 4]), [4, 3]),
    ],
)
def test_an_edit_is_used_once(edit, point):
    problem = problem_of(x := cp.Variable(2, nonneg=True))
    data, chain, inverse = problem.get_problem_data(SOLVER)
    edit(data)
    problem.unpack_results(chain.solve_via_data(problem, data), chain, inverse)
    assert x.value == pytest.approx(point)
    assert problem.solve(solver=SOLVER) == pytest.approx(14)


def test_parameters_need_no_values_yet():
    x, cap = cp.Variable(), cp.Parameter()
    problem = cp.Problem(cp.Maximize(x), [x <= cap])
    assert "param_prob" in problem.get_problem_data(SOLVER)[0]
    cap.value = 4
    assert problem.solve(solver=SOLVER) == 4


def test_a_deep_copy_of_a_solved_problem_is_refused_with_a_remedy_that_works():
    problem = problem_of(cp.Variable(2, nonneg=True))
    problem.solve(solver=SOLVER)
    twin = copy.deepcopy(problem)
    with pytest.raises(cp.SolverError, match="deep copy"):
        twin.solve(solver=SOLVER)
    assert pickle.loads(pickle.dumps(problem)).solve(solver=SOLVER) == pytest.approx(14)


def test_options_of_other_solvers_get_one_warning_each():
    with pytest.warns(UserWarning, match="is ignored") as caught:
        value = problem_of(cp.Variable(2)).solve(solver=SOLVER, eps_abs=1e-3, highs_options={}, threads=0)
    assert value == pytest.approx(14)
    assert [warning.filename for warning in caught] == [__file__] * 2
