"""Quadratic objectives. Random ones are in ../test_random_models.py."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.reductions.solvers import defines
from cvxpy.tests import solver_test_helpers, test_qp_solvers

import glenewton
from glenewton import ModelError

SOLVER = "GLENEWTON"
IS_OLD = cp.__version__.startswith("1.8.")
each_sense = pytest.mark.parametrize("maximize", [False, True], ids=["min", "max"])


def dispatch(maximize=False, **attributes):
    """The marginal costs are 1 + 2 x[0] and 2 + 4 x[1]. For a demand of 5, both are 8 at (3.5, 1.5)."""
    x = cp.Variable(2, name="x", **attributes)
    demand, slopes = cp.Parameter(name="demand", value=5.0), cp.Parameter(2, nonneg=True, name="slopes", value=[1, 2])
    cost = slopes @ cp.square(x) + np.array([1, 2]) @ x + 10
    rows = [(cp.sum(x) == demand).set_label("balance"), (x <= 4).set_label("limit")]
    return cp.Problem(cp.Maximize(-cost) if maximize else cp.Minimize(cost), rows), x


@each_sense
@pytest.mark.parametrize("solver", [SOLVER, glenewton.GLENEWTON()], ids=["name", "instance"])
def test_values_and_duals_as_parameters_change(maximize, solver):
    (problem, x), sign = dispatch(maximize), -1 if maximize else 1
    cases = [(5, [1, 2], [3.5, 1.5], 33.25, 8, 0), (7, [1, 2], [4, 3], 54, 14, 5), (7, [0, 0], [4, 3], 20, 2, 1)]
    for demand, slopes, point, cost, price, rent in [*cases, cases[0]]:
        problem.param_dict["demand"].value, problem.param_dict["slopes"].value = demand, slopes
        problem.solve(solver=solver, enforce_dpp=True)
        duals = np.hstack([constraint.dual_value for constraint in problem.constraints])
        assert [*x.value, *duals] == pytest.approx([*point, -price, rent, 0], abs=1e-7)
        assert [problem.solution.opt_val, problem.solver_stats.extra_stats.objective] == pytest.approx(
            [sign * cost] * 2
        )


def test_a_second_solve_is_hot_and_a_pickle_solves():
    problem, _ = dispatch()
    for warm_start, problem.param_dict["slopes"].value in ((False, [1, 2]), (True, [1.1, 2]), (False, [1, 2])):
        problem.solve(solver=SOLVER, warm_start=warm_start)
        assert (problem.solver_stats.extra_stats.stages[0].name == "hot newton") == warm_start
    assert pickle.loads(pickle.dumps(problem)).solve(solver=SOLVER) == pytest.approx(33.25)


@pytest.mark.filterwarnings("ignore:.*not DPP")
def test_a_matrix_that_is_a_parameter():
    x, P = cp.Variable(2), cp.Parameter((2, 2), PSD=True)
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, P) / 2 - cp.sum(x)))
    for P.value in (np.eye(2), np.array([[2.0, 1], [1, 3]])):
        problem.solve(solver=SOLVER, enforce_dpp=not IS_OLD)
        assert x.value == pytest.approx(np.linalg.solve(P.value, [1, 1]))


def test_a_matrix_that_cvxpy_takes_on_trust():
    x = cp.Variable(2, name="x")
    nearly_symmetric = cp.quad_form(x, np.array([[2, 1 + 1e-9], [1, 2]]), assume_PSD=True)
    assert cp.Problem(cp.Minimize(nearly_symmetric - 6 * cp.sum(x))).solve(solver=SOLVER) == pytest.approx(-6)
    saddle = cp.quad_form(x, np.array([[1, 2], [2, 1]]), assume_PSD=True)
    with pytest.raises(ModelError, match=r"not convex in variable 'x\[0\]' and variable 'x\[1\]'"):
        cp.Problem(cp.Minimize(saddle)).solve(solver=SOLVER)
    with pytest.raises(ModelError, match=r"entry of Q for variable 'x\[1\]' .* is inf"):
        cp.Problem(cp.Minimize(np.array([1, np.inf]) @ cp.square(x))).solve(solver=SOLVER)


@each_sense
def test_problem_data_can_be_edited(maximize):
    problem, x = dispatch(maximize)
    data, chain, inverse = problem.get_problem_data(SOLVER)
    assert (data["P"].toarray().tolist(), data["dims"].soc) == ([[2, 0], [0, 4]], [])
    data["P"].data[:] = 1
    problem.unpack_results(chain.solve_via_data(problem, data), chain, inverse)
    assert x.value == pytest.approx([3, 2])
    problem.solve(solver=SOLVER)
    assert x.value == pytest.approx([3.5, 1.5])
    assert "P" not in cp.Problem(cp.Minimize(cp.norm1(x))).get_problem_data(SOLVER)[0]


def test_explain_and_the_statuses_without_an_optimum():
    problem, x = dispatch()
    problem.param_dict["demand"].value = 9
    assert problem.solve(solver=SOLVER) == np.inf
    assert {bound.name for bound in glenewton.explain(problem).conflict} == {"balance", "limit[0]", "limit[1]"}
    endless = cp.Problem(cp.Maximize(x[0] - cp.square(x[0] - x[1])))
    assert endless.solve(solver=SOLVER) == np.inf
    assert {part.name for part in glenewton.explain(endless).ray} == {"x[0]", "x[1]"}


@each_sense
@pytest.mark.filterwarnings("ignore:.*the objective's RHS is read as a constant")
def test_write(tmp_path, maximize):
    problem, x = dispatch(maximize)
    for path in (tmp_path / "model.qps", tmp_path / "model.lp"):
        glenewton.write(problem, path)
        assert glenewton.solve(glenewton.read(path)).objective == pytest.approx(-33.25 if maximize else 33.25)
    glenewton.write(cp.Problem(cp.Minimize(cp.square(x[0] - 1))), path)
    assert "auxiliary_0_of_the_objective" in glenewton.read(path).column_names


def test_integers():
    problem, x = dispatch(integer=True)
    with pytest.raises(cp.SolverError, match=r"'x\[0\]' is not continuous"):
        problem.solve(solver=SOLVER)
    assert problem.solve(solver=SOLVER, integers="relax") == pytest.approx(33.25)
    x.value = [3, 2]
    assert problem.solve(solver=SOLVER, integers="fix") == pytest.approx(34)


def test_choosing_among_optima():
    x = cp.Variable(2, bounds=[0, 3])
    problem = cp.Problem(cp.Minimize(cp.square(cp.sum(x) - 4)))
    for options, point in [
        ({"min_norm": True}, [2, 2]),
        ({"nearest_to": [2, 1]}, [2.5, 1.5]),
        ({"then": [x[0]]}, [1, 3]),
    ]:
        problem.solve(solver=SOLVER, **options)
        assert x.value == pytest.approx(point)
    problem.solve(solver=SOLVER, check_unique=True)
    assert problem.solver_stats.extra_stats.unique is False


def test_squares_as_cones_are_refused():
    problem, _ = dispatch()
    with pytest.raises(cp.SolverError, match="use_quad_obj=False"):
        problem.solve(solver=SOLVER, use_quad_obj=False)


@pytest.mark.filterwarnings("ignore:The default solvers")
def test_no_default_falls_on_us_even_as_the_last_solver(monkeypatch):
    monkeypatch.setattr(defines, "INSTALLED_SOLVERS", [SOLVER])
    monkeypatch.delitem(defines.SOLVER_MAP_QP, "OSQP")
    with pytest.raises(cp.SolverError, match=r"No installed solver|do not support the cones"):
        dispatch()[0].solve()
    assert glenewton.GLENEWTON().supports_quad_obj()


def test_cvxpys_own_tests():
    suite = test_qp_solvers.TestConicQuadObj()
    suite.setUp()
    assert SOLVER in suite.solvers
    suite.solvers = [SOLVER]
    suite.test_all_solvers()
    solver_test_helpers.StandardTestQPs.test_qp_0(SOLVER)
    if not IS_OLD:
        solver_test_helpers.StandardTestQPs.test_qp_parameter_update(SOLVER)


def test_the_portfolio_of_least_volatility():
    pypfopt = pytest.importorskip("pypfopt")
    covariance = np.cov(np.random.default_rng(0).normal(size=(12, 40)) * np.linspace(0.5, 3, 12)[:, None])
    ours, peer = (
        list(pypfopt.EfficientFrontier(None, covariance, (0, 0.2), solver=solver).min_volatility().values())
        for solver in (SOLVER, "CLARABEL")
    )
    assert ours == pytest.approx(peer, abs=1e-5)
