"""Inputs that break solver interfaces, as CVXPY expresses them."""

import logging
import multiprocessing
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import problems
import pytest
import scipy.sparse as sp
from cvxpy.reductions.dcp2cone.cone_matrix_stuffing import ParamConeProg
from cvxpy_models import cvxpy_model

import glenewton

SOLVER = "GLENEWTON"


def solved(objective, constraints=(), **options):
    problem = cp.Problem(objective, list(constraints))
    problem.solve(solver=SOLVER, **options)
    return problem


@pytest.mark.parametrize("algorithm", ["newton", "interior"])
@pytest.mark.parametrize("formulation", ["bounded", "standard"])
def test_maximise_with_variables_at_their_bounds(algorithm, formulation):
    x = cp.Variable(3)
    rows = [cp.sum(x) <= 3, x >= 0, x <= 2, x[0] - x[2] >= -9]
    problem = solved(cp.Maximize([5, 3, 1] @ x), rows, algorithm=algorithm, formulation=formulation)
    assert problem.value == pytest.approx(13)
    assert np.hstack([row.dual_value for row in rows]) == pytest.approx([3, 0, 0, 2, 2, 0, 0, 0])
    assert rows[3].dual_value == 0


def test_each_kind_of_row_has_cvxpys_sign_and_a_slack_one_exactly_zero():
    x = cp.Variable(3)
    rows = [x[0] + x[1] >= 4, x[1] + x[2] == 3, x[0] - x[2] >= -50, x[0] + x[2] <= 1, x[0] + x[2] >= -7]
    solved(cp.Minimize([1, 4, 1] @ x), rows)
    assert [row.dual_value for row in rows] == pytest.approx([2, -2, 0, 1, 0])
    assert rows[2].dual_value == rows[4].dual_value == 0


def test_constant_rows():
    x = cp.Variable(nonneg=True)
    assert solved(cp.Minimize(x), [cp.Constant(0) >= 1]).status == "infeasible"
    assert solved(cp.Minimize(x), [0 * x >= 1]).status == "infeasible"
    assert solved(cp.Minimize(x), [False]).status == "infeasible"
    assert solved(cp.Minimize(x), [True]).status == "optimal"
    rounded = cp.Constant(0.1) + 0.2 == 0.3
    assert solved(cp.Minimize(x), [rounded]).status == "optimal"
    assert rounded.dual_value == 0


def test_no_variables_no_rows_or_a_constant_objective(capsys):
    x = cp.Variable(2, bounds=[1, 2])
    assert solved(cp.Minimize(4)).value == 4
    assert solved(cp.Maximize(cp.sum(x) + 1)).value == 5
    assert solved(cp.Minimize(cp.Variable())).status == "unbounded"
    assert solved(cp.Minimize(cp.sum(x) + cp.Parameter(value=3.0))).value == 5
    problem = solved(cp.Maximize(1234.5), [cp.sum(x) == 3], solver_verbose=True)
    assert problem.solution.opt_val == problem.solver_stats.extra_stats.objective == 1234.5
    assert "1234.5" in capsys.readouterr().out
    assert x.value.sum() == pytest.approx(3)


def test_crossed_bounds_are_infeasible_even_on_an_unused_variable():
    x, unused = cp.Variable(nonneg=True), cp.Variable(name="unused")
    assert solved(cp.Minimize(x), [unused >= 2, unused <= 1]).status == "infeasible"
    assert solved(cp.Minimize(x), [x == -1]).status == "infeasible"


def test_a_variable_whose_only_coefficient_is_zero_gets_a_value_within_its_bounds():
    x, idle = cp.Variable(nonneg=True), cp.Variable(bounds=[2, 3])
    solved(cp.Minimize(x + 0 * idle))
    assert 2 <= idle.value <= 3


@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning:cvxpy")
@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("parametrised", [False, True])
def test_bad_data_is_named(bad, parametrised):
    x, X = cp.Variable(3, name="x"), cp.Variable((2, 2), name="X", symmetric=True)
    fine = [x <= 1, X <= 1] + ([x >= cp.Parameter(value=0.0)] if parametrised else [])
    A, c = np.array([[1, 1, 1], [1, 1, bad]]), np.array([1, bad, 1])
    at = len(fine)
    cases = [
        (c @ x, [], r"cost of variable 'x\[1\]'"),
        (x[0] + bad, [], "offset of the objective"),
        (x[0], [A @ x <= 1], rf"variable 'x\[2\]' in row 'constraints\[{at}\]\[1\]'"),
        (x[0], [(x >= c).set_label("floor")], r"row 'floor\[1\]'"),
        (x[0], [cp.Zero(X - np.array([[1, bad], [1, 1]]))], rf"row 'constraints\[{at}\]\[0, 1\]'"),
        (cp.norm1(x - c), [], r"row 'auxiliary \d+ of the objective'"),
        (cp.norm1(x), [cp.max(cp.abs(x - c)) <= 1], rf"row 'auxiliary \d+ of constraints\[{at}\]'"),
    ]
    for objective, rows, message in cases:
        with pytest.raises(glenewton.ModelError, match=message):
            solved(cp.Minimize(objective), fine + rows)
        assert x.value is None


@pytest.mark.parametrize("huge", [1e20, 1e30, np.inf])
def test_huge_bounds_are_infinite(huge):
    x, boxed = cp.Variable(), cp.Variable(bounds=[-huge, huge])
    assert solved(cp.Maximize(x), [x <= huge]).status == "unbounded"
    assert solved(cp.Minimize(boxed)).status == "unbounded"
    absent = x <= huge
    assert solved(cp.Minimize(x), [x >= 1, absent]).value == 1
    assert absent.dual_value == 0


def test_big_numbers_standing_in_for_free_cost_no_accuracy():
    x, switch = cp.Variable(2, bounds=[-1e9, 1e9]), cp.Variable(bounds=[0, 1])
    rows = [x[0] + 2 * x[1] >= 1, 2 * x[0] + x[1] >= 1, cp.sum(x) <= 1e9 * switch]
    assert solved(cp.Minimize(cp.sum(x)), rows).value == pytest.approx(2 / 3, rel=1e-9)
    assert x.value == pytest.approx([1 / 3, 1 / 3], rel=1e-9)


def test_nonnegativity_written_as_a_constraint_holds_exactly():
    rng = np.random.default_rng(0)
    x, A = cp.Variable(60), rng.normal(size=(10, 60))
    solved(cp.Minimize(rng.random(60) @ x), [A @ x == A @ rng.random(60), x >= 0])
    assert x.value.min() == 0
    assert np.count_nonzero(x.value) == 10


def test_dependent_equalities():
    x = cp.Variable(3, nonneg=True)
    rows = [x[0] + x[1] == 1, x[1] + x[2] == 2, x[0] + x[1] == 1]
    assert solved(cp.Minimize(cp.sum(x)), [*rows, x[0] + 2 * x[1] + x[2] == 3]).value == pytest.approx(2)
    assert solved(cp.Minimize(cp.sum(x)), [*rows, x[0] + 2 * x[1] + x[2] == 3.001]).status == "infeasible"


def test_primal_and_dual_both_infeasible():
    x = cp.Variable(2, nonneg=True)
    assert solved(cp.Minimize(-cp.sum(x)), [x[0] - x[1] >= 1, x[1] - x[0] >= 1]).status == "infeasible"


def test_fixing_and_freeing_between_solves():
    x, low, high = cp.Variable(2, nonneg=True), cp.Parameter(), cp.Parameter()
    problem = cp.Problem(cp.Minimize([1, 2] @ x), [cp.sum(x) >= 4, x[0] >= low, x[0] <= high])
    for low.value, high.value, value in [(0, 9, 4), (1, 1, 7), (2, 1, np.inf), (0, 9, 4)]:
        assert problem.solve(solver=SOLVER) == pytest.approx(value)
    assert solved(problem.objective, [*problem.constraints, x[1] >= 1]).value == pytest.approx(5)
    assert solved(problem.objective, problem.constraints[1:]).value == 0


@pytest.mark.parametrize("solver", [SOLVER, glenewton.GLENEWTON()], ids=["name", "instance"])
@pytest.mark.parametrize("attribute", [{"integer": True}, {"boolean": True}, {"integer": [(1,)]}])
def test_integers_are_refused_by_name(solver, attribute):
    trucks = cp.Variable(2, name="trucks", **attribute)
    with pytest.raises(cp.SolverError, match=r"variable 'trucks\[.\]' is not continuous.*'relax'.*'fix'.*HiGHS"):
        cp.Problem(cp.Minimize(cp.sum(trucks)), [trucks >= 0.5]).solve(solver=solver)
    assert trucks.value is None


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_finite_set_is_not_relaxed():
    x = cp.Variable()
    with pytest.raises(cp.SolverError, match=r"'constraints\[1\]' is of the kind FiniteSet.*HIGHS"):
        solved(cp.Minimize(x), [x >= 0.5, cp.FiniteSet(x, [0, 1])])


def test_nonlinear_parts_are_refused():
    x, S = cp.Variable(2, name="x"), cp.Variable((2, 2), name="S", PSD=True)
    cases = [
        (cp.sum_squares(x) + cp.norm2(x), [], r"the objective has the nonlinear term Pnorm\w*\(x, 2\)"),
        (cp.max(cp.square(x)), [], r"the objective has the nonlinear term [pP]ower\w*\(x, 2"),
        (cp.quad_over_lin(x, x[0]), [], "the objective has the nonlinear term quad_over_lin"),
        (cp.sum_squares(x), [cp.sum_squares(x) <= 1], r"'constraints\[0\]' has the nonlinear term quad_over_lin"),
        (x[0], [x >= 0, (cp.sum(cp.exp(x)) <= 3).set_label("risk")], r"'risk' has the nonlinear term exp\(x\)"),
        (x[0], [cp.SOC(1, x)], r"'constraints\[0\]' is of the kind SOC"),
        (cp.trace(S), [], "variable 'S' is PSD"),
    ]
    for objective, rows, message in cases:
        with pytest.raises(cp.SolverError, match=message):
            solved(cp.Minimize(objective), rows)


def test_a_refusal_passes_the_problem_to_the_next_solver_and_spares_the_default():
    x = cp.Variable(integer=True)
    problem = cp.Problem(cp.Minimize(x), [x >= 0.5])
    assert problem.solve(solver_path=[SOLVER, "SCIPY"]) == problem.solve() == 1
    assert glenewton.GLENEWTON.MIP_CAPABLE is glenewton.GLENEWTON().MIP_CAPABLE is False


def test_a_misspelt_option_gets_a_suggestion():
    with pytest.raises(glenewton.OptionError, match="did you mean 'time_limit'"):
        solved(cp.Minimize(cp.Variable(nonneg=True)), timelimit=5)


def test_a_change_inside_cvxpy_is_reported_as_one(monkeypatch):
    monkeypatch.setattr(ParamConeProg, "is_mixed_integer", lambda self, new_argument: False)
    monkeypatch.setattr(cp, "__version__", "9.0.0")
    with pytest.raises(cp.SolverError, match=r"cannot work with cvxpy 9\.0\.0.*Upgrade glenewton"):
        solved(cp.Minimize(cp.Variable(nonneg=True)))


def test_threads_under_a_logging_handler(caplog):
    programs = [problems.random_lp(seed) for seed in range(12)]
    models = [cvxpy_model(lp) for lp in programs]
    with caplog.at_level(logging.INFO, "glenewton"), ThreadPoolExecutor(4) as pool:
        values = list(pool.map(lambda model: model.problem.solve(solver=SOLVER), models))
    assert values == pytest.approx([problems.reference(lp)[1] for lp in programs])
    assert caplog.records


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
def test_worker_processes(method):
    problem = cvxpy_model(problems.random_lp(0)).problem
    value = problem.solve(solver=SOLVER)
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        assert pool.submit(cp.Problem.solve, problem, solver=glenewton.GLENEWTON()).result(120) == pytest.approx(value)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_ctrl_c_ends_the_solve_with_a_status():
    problem = cvxpy_model(problems.random_lp(0, m=20, n=30)).problem
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    try:
        problem.solve(solver=SOLVER, callback=lambda _: signal.raise_signal(signal.SIGINT))
    finally:
        signal.signal(signal.SIGINT, handler)
    assert (problem.status, problem.solver_stats.extra_stats.status) == ("user_limit", "interrupted")


@pytest.mark.parametrize(
    "convert", [np.int32, np.float32, np.asfortranarray, sp.coo_array, sp.csr_matrix, sp.lil_array]
)
def test_any_kind_of_array_gives_the_same_answer_and_stays_unchanged(convert):
    dense = np.array([[1.0, 2, 0], [0, 1, 3]])
    A, b, x = convert(dense.copy()), np.array([4.0, 5]), cp.Variable(3, nonneg=True)
    b.flags.writeable = False
    assert solved(cp.Minimize([1, 1, 1] @ x), [A @ x == b]).value == pytest.approx(3)
    assert (sp.csr_array(A).toarray() == dense).all()


def test_duplicate_and_unsorted_sparse_entries_are_summed():
    A = sp.csr_array(([1.0, 1, 1, 3, 1], [1, 0, 1, 2, 1], [0, 3, 5]), shape=(2, 3))
    x = cp.Variable(3, nonneg=True)
    assert solved(cp.Minimize(cp.sum(x)), [A @ x == [4, 5]]).value == pytest.approx(3)
