"""Answers through CVXPY: values, duals, certificates, parameters and limits."""

import itertools
import pickle

import cvxpy as cp
import numpy as np
import problems
import pytest
from cvxpy_models import cvxpy_model

import glenewton
from glenewton.plugins.cvxpy import solver

SOLVER = "GLENEWTON"
KEEPS_CERTIFICATES = not cp.__version__.startswith("1.8.")


def assert_solves(lp, expected=None, **style):
    status, objective = expected or problems.reference(lp)
    model = cvxpy_model(lp, **style)
    model.problem.solve(solver=SOLVER)
    assert model.problem.status == status
    if status == "optimal":
        assert model.problem.value == pytest.approx(objective, rel=1e-7, abs=1e-7)
        assert model.problem.solution.opt_val == pytest.approx(objective, rel=1e-7, abs=1e-7)
        problems.assert_optimal(lp, model.x.value, model.row_duals())
        return
    assert model.x.value is None
    assert model.problem.value == np.inf * (1 if (status == "infeasible") != lp.maximize else -1)
    if status == "infeasible" and KEEPS_CERTIFICATES:
        problems.assert_farkas(lp, model.multipliers())


@pytest.mark.parametrize(("bound", "row"), list(itertools.product(problems.BOUND_PATTERNS, problems.ROW_PATTERNS)))
def test_each_bound_and_row_pattern_agrees_with_scipy(bound, row):
    for seed in range(2):
        lp = problems.random_lp(seed, bounds=[bound], rows=[row], maximize=bool(seed))
        assert_solves(lp)
        assert_solves(lp, bounds_as_constraints=True)


@pytest.mark.parametrize("generate", [problems.random_lp, problems.infeasible_lp, problems.unbounded_lp])
@pytest.mark.parametrize("seed", range(20))
def test_mixed_patterns_agree_with_scipy(generate, seed):
    assert_solves(generate(seed, degenerate=seed % 4 < 2), bounds_as_constraints=bool(seed % 2))


@pytest.mark.parametrize("name", ["afiro", "adlittle", "25fv47", "boeing1"])
def test_netlib(name):
    lp, value = problems.corpus("netlib", name)
    assert_solves(lp, ("optimal", value))


ATOMS = {
    "norm1": cp.norm1,
    "norm_inf": cp.norm_inf,
    "pnorm": lambda r: cp.norm(r, 1),
    "max": lambda r: cp.max(r) - cp.min(r),
    "hinge": lambda r: cp.sum(cp.pos(r) + 2 * cp.neg(r)),
    "maximum": lambda r: cp.sum(cp.maximum(r, -r / 2, 0.1)),
    "sum_largest": lambda r: cp.sum_largest(cp.abs(r), 3),
    "cvar": lambda r: cp.cvar(r, 0.75),
    "tv": cp.tv,
    "dotsort": lambda r: cp.dotsort(r, np.arange(3.0)),
    "cummax": lambda r: cp.sum(cp.cummax(r)),
    "matrix_norm": lambda r: cp.norm(cp.reshape(r, (3, 4), order="F"), "inf"),
}


@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning:cvxpy")
@pytest.mark.parametrize("atom", ATOMS)
@pytest.mark.parametrize("attributes", [{}, {"nonneg": True}, {"bounds": [-0.2, 0.7]}], ids=["free", "nonneg", "box"])
def test_piecewise_linear_atoms_agree_with_scipy(atom, attributes):
    rng = np.random.default_rng(1)
    A, b = rng.normal(size=(12, 4)), rng.normal(size=12)

    def answer(solver):
        x = cp.Variable(4, **attributes)
        constraints = [cp.sum(x) == 1, cp.norm_inf(x) <= 0.45]
        value = cp.Problem(cp.Minimize(ATOMS[atom](A @ x - b)), constraints).solve(solver=solver)
        return [value, *x.value, *(constraint.dual_value for constraint in constraints)]

    assert answer(SOLVER) == pytest.approx(answer("SCIPY"), abs=1e-7)


def test_matrix_constraints_get_duals_of_their_own_shape():
    X, costs = cp.Variable((2, 3)), np.arange(1.0, 7).reshape(2, 3)
    first, second = X[0] == 1, cp.NonNeg(X - costs / 10)
    cp.Problem(cp.Minimize(cp.sum(cp.multiply(costs, X))), [second, first]).solve(solver=SOLVER)
    assert X.value == pytest.approx(np.array([[1, 1, 1], [0.4, 0.5, 0.6]]))
    assert first.dual_value == pytest.approx([-1, -2, -3])
    assert second.dual_value == pytest.approx(np.array([[0, 0, 0], [4, 5, 6]]))


def test_a_constraint_listed_twice_gets_its_whole_price():
    x = cp.Variable(2, nonneg=True)
    demand = cp.sum(x) >= 1
    cp.Problem(cp.Minimize([3, 4] @ x), [demand, demand]).solve(solver=SOLVER)
    assert demand.dual_value == pytest.approx(3)


def test_other_problem_classes_that_reduce_to_linear_programs():
    z = cp.Variable(complex=True)
    cp.Problem(cp.Minimize(cp.real(z) + cp.imag(z)), [cp.real(z) >= 1, cp.imag(z) >= 2]).solve(solver=SOLVER)
    assert z.value == pytest.approx(1 + 2j)
    u, v = cp.Variable(pos=True), cp.Variable(pos=True)
    assert cp.Problem(cp.Maximize(u * v), [u <= 2, v / u <= 3]).solve(solver=SOLVER, gp=True) == pytest.approx(12)
    ratio = cp.Problem(cp.Minimize(u / v), [u >= 1, u <= 9, v <= 4, v >= 1])
    assert ratio.solve(solver=SOLVER, qcp=True) == pytest.approx(0.25, abs=1e-4)


@pytest.fixture
def priced():
    """A problem with parameters in c, A and b."""
    rng = np.random.default_rng(0)
    x = cp.Variable(30, nonneg=True)
    c, A, b = (
        cp.Parameter(shape, name=name, value=rng.uniform(1, 2, shape))
        for name, shape in (("c", 30), ("A", (6, 30)), ("b", 6))
    )
    return cp.Problem(cp.Minimize(c @ x + b[0]), [A @ x >= b])


@pytest.mark.parametrize("name", ["c", "A", "b"])
def test_a_changed_parameter_gives_the_answer_of_a_new_problem(priced, name):
    priced.solve(solver=SOLVER)
    parameter = priced.param_dict[name]
    parameter.value = parameter.value[::-1] * 1.5
    value, duals = priced.solve(solver=SOLVER), priced.constraints[0].dual_value
    assert value == pytest.approx(cp.Problem(priced.objective, priced.constraints).solve(solver="SCIPY"))
    assert duals == pytest.approx(priced.constraints[0].dual_value)


@pytest.mark.skipif(cp.__version__.startswith("1.8."), reason="bounds take parameters from CVXPY 1.9 on")
def test_parameters_in_bounds():
    low = cp.Parameter(value=1.0)
    x = cp.Variable(2, name="x", bounds=[low, 5])
    problem = cp.Problem(cp.Minimize(cp.norm1(x)))
    assert problem.solve(solver=SOLVER) == pytest.approx(2)
    low.value = 3.0
    assert problem.solve(solver=SOLVER) == pytest.approx(6)
    low.value = 6.0
    problem.solve(solver=SOLVER)
    assert problem.status == "infeasible"
    assert "variable 'x[0]'" in problem.solver_stats.extra_stats.message


def test_warm_start_is_the_last_optimum_even_with_a_new_instance(priced, monkeypatch):
    starts = []

    def spy(lp, options, *_):
        starts.append(options.get("start"))
        return glenewton.solve(lp, **options)

    monkeypatch.setattr(solver, "solve_translated", spy)
    priced.solve(solver=glenewton.GLENEWTON())
    cold, compiled = priced.solver_stats, priced._cache.param_prog
    priced.variables()[0].value[:] = 7  # the user's own array
    priced.solve(solver=glenewton.GLENEWTON())
    assert priced.solver_stats.num_iters < cold.num_iters
    assert priced._cache.param_prog is compiled
    priced.solve(solver=glenewton.GLENEWTON(), warm_start=False)
    priced.solve(solver=glenewton.GLENEWTON(), start={priced.variables()[0]: 2.0})
    priced.solve(solver=glenewton.GLENEWTON(), start=cold.extra_stats)
    assert starts[0] is starts[2] is None
    assert starts[1] is cold.extra_stats
    assert starts[1].x == pytest.approx(priced.variables()[0].value)
    assert starts[3].tolist() == [2.0] * 30
    assert starts[4] is cold.extra_stats


def test_stats_hold_the_result_in_the_users_sense():
    model = cvxpy_model(problems.random_lp(3, maximize=True))
    model.problem.solve(solver=SOLVER)
    stats, result = model.problem.solver_stats, model.problem.solver_stats.extra_stats
    assert isinstance(result, glenewton.Result)
    assert (stats.solver_name, stats.num_iters, stats.solve_time) == (SOLVER, result.iterations, result.seconds)
    assert result.objective == pytest.approx(model.problem.value)


def test_silent_unless_verbose(priced, capfd):
    priced.solve(solver=SOLVER, use_quad_obj=False)
    assert capfd.readouterr().out == ""
    priced.solve(solver=SOLVER, verbose=True)
    assert "glenewton" in capfd.readouterr().out


def test_a_solved_problem_can_be_pickled(priced):
    value = priced.solve(solver=SOLVER)
    assert pickle.loads(pickle.dumps(priced)).solve(solver=SOLVER) == pytest.approx(value)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"time_limit": 0}, "time_limit"),
        ({"iteration_limit": 1}, "iteration_limit"),
        ({"callback": bool}, "interrupted"),
    ],
)
def test_a_limit_without_a_feasible_point_leaves_no_values(limit, status):
    rng = np.random.default_rng(0)
    x = cp.Variable(40, nonneg=True)
    A = rng.normal(size=(20, 40))
    problem = cp.Problem(cp.Maximize(-cp.norm1(x - 1)), [A @ x == A @ rng.exponential(size=40) ** 3])
    value = problem.solve(solver=SOLVER)
    assert problem.solve(solver=SOLVER, warm_start=False, **limit) is None
    assert (problem.status, problem.solver_stats.extra_stats.status) == ("user_limit", status)
    assert x.value is problem.constraints[0].dual_value is None
    assert problem.solve(solver=SOLVER) == pytest.approx(value)
    assert problem.solve(solver="SCIPY") == pytest.approx(value)


def solve_ending_with(monkeypatch, status, gap):
    """Solve min x, x >= 1, with a core that stops at the feasible point 2."""
    point = {"x": np.array([2.0]), "row_duals": np.ones(1), "objective": 2.0}
    result = glenewton.Result(
        status=status, message="Stalled.", residuals=glenewton.result.Residuals(0, 0, gap), **point
    )
    monkeypatch.setattr(solver, "solve_translated", lambda *_, **__: result)
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(x), [x >= 1])
    return problem.solve(solver=SOLVER), problem.status


def test_a_limit_with_a_feasible_point_gives_the_point(monkeypatch):
    with pytest.warns(UserWarning, match="inaccurate"):
        assert solve_ending_with(monkeypatch, glenewton.Status.time_limit, 0.3) == (2, "user_limit")


def test_a_stall_is_optimal_inaccurate_only_when_close(monkeypatch):
    with pytest.warns(UserWarning, match="inaccurate"), pytest.warns(UserWarning, match="GLENEWTON: Stalled"):
        assert solve_ending_with(monkeypatch, glenewton.Status.inaccurate, 1e-8) == (2, "optimal_inaccurate")
    for gap in (1e-7, 1e-3, np.nan):
        with pytest.raises(cp.SolverError, match="Stalled"):
            solve_ending_with(monkeypatch, glenewton.Status.inaccurate, gap)
