"""`translate`: a CVXPY problem as a named program."""

import cvxpy as cp
import numpy as np
import pytest

import glenewton
from glenewton.plugins.cvxpy.translation import translate


def test_rows_and_columns_are_found_and_named():
    x, D = cp.Variable(2, name="x", bounds=[0, 4]), cp.Variable((2, 2), name="D", diag=True)
    budget, total = (cp.norm1(x - 1) <= 3).set_label("budget"), cp.diag(D) == x + np.array([5, 6])
    lp, rows, columns, auxiliary_rows, auxiliary_columns, _ = translate(
        cp.Problem(cp.Maximize(cp.trace(D) + 1), [budget, total])
    )

    assert [lp.row_names[i] for i in (*rows[budget], *rows[total])] == [
        "budget",
        "constraints[1][0]",
        "constraints[1][1]",
    ]
    assert [lp.column_names[j] for j in (*columns[x], *columns[D])] == ["x[0]", "x[1]", "D[0, 0]", "D[1, 1]"]
    assert lp.row_lower[rows[total]].tolist() == lp.row_upper[rows[total]].tolist() == [5, 6]
    assert lp.upper[columns[x]].tolist() == [4, 4]
    for names, marks, count in ((lp.row_names, auxiliary_rows, 4), (lp.column_names, auxiliary_columns, 2)):
        assert [name.startswith("auxiliary") and name.endswith("of budget") for name in names] == marks.tolist()
        assert marks.sum() == count
    assert np.isinf(lp.upper[auxiliary_columns]).all()
    assert glenewton.solve(lp).objective == pytest.approx(17)


def test_the_problem_is_left_as_it_was():
    x, floor = cp.Variable(), cp.Parameter(value=2.0)
    problem = cp.Problem(cp.Minimize(x), [x >= floor])
    problem.solve(solver="SCIPY")
    compiled, floor.value = problem._cache.param_prog, 3.0
    assert translate(problem).lp.row_lower.tolist() == [3]
    assert (x.value, problem.status, problem.constraints[0].dual_value) == (2, "optimal", 1)
    assert problem._cache.param_prog is compiled


def test_a_problem_without_variables():
    false = cp.Constant(0) >= 1
    translation = translate(cp.Problem(cp.Minimize(0), [false]))
    assert translation.lp.row_lower[translation.rows[false]].tolist() == [1]
    assert translation.auxiliary_columns.all()


def test_what_cannot_be_translated_is_named():
    x, n = cp.Variable(name="x"), cp.Variable(name="n", integer=True)
    with pytest.raises(cp.SolverError, match="'n' is not continuous"):
        translate(cp.Problem(cp.Minimize(n)))
    with pytest.raises(cp.SolverError, match="the objective has the nonlinear term"):
        translate(cp.Problem(cp.Minimize(cp.exp(x))))
    with pytest.raises(cp.error.ParameterError, match="'price'"):
        translate(cp.Problem(cp.Minimize(cp.Parameter(name="price") * x)))


def test_a_solved_problem_with_cvar_is_translated_and_keeps_its_values():
    """Half of 5 samples is no whole number, which CVXPY 1.9.4 cannot compile once the variable has a value."""
    w = cp.Variable(nonneg=True)
    limit = cp.cvar(np.arange(1.0, 6.0) * w, 0.5) <= 21
    (problem := cp.Problem(cp.Maximize(w), [limit])).solve(solver="GLENEWTON")
    assert glenewton.sensitivity(problem, of=limit).constraints[0].left_price == pytest.approx(1 / 4.2)
    assert w.value == pytest.approx(5)
