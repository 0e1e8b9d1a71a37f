"""Small LPs, solved by reasoning, of the kinds that break solvers. Each goes by every route."""

import functools

import numpy as np
import problems
import pytest

import glenewton
from glenewton import LinearProgram

INF = np.inf
ROUTES = {
    "default": {},
    "no presolve": {"presolve": False},
    "newton": {"presolve": False, "algorithm": "newton"},
    "standard": {"presolve": False, "formulation": "standard"},
}


@pytest.fixture(params=ROUTES)
def solve(request):
    return functools.partial(glenewton.solve, **ROUTES[request.param])


def assert_answer(result, objective, **arrays):
    """Zeros must be exact, and never -0.0."""
    assert result.status == "optimal", result
    assert result.objective == pytest.approx(objective, rel=1e-10, abs=1e-10)
    for name, expected in arrays.items():
        actual = getattr(result, name)
        np.testing.assert_allclose(actual, expected, rtol=1e-9, atol=0, err_msg=name)
        assert not np.signbit(actual[actual == 0]).any(), name


def assert_no_solution(result, status):
    assert result.status == status
    assert result.x is result.objective is result.row_duals is result.reduced_costs is result.residuals is None


@pytest.mark.parametrize("sign", [1, -1], ids=["maximize", "minimize"])
def test_prices_follow_the_sense_with_variables_at_their_bounds(solve, sign):
    c = sign * np.array([5, 3, 1])
    lp = LinearProgram(c, [[1, 1, 1]], row_upper=10, lower=[0, 0, 1], upper=[4, 9, 9], maximize=sign > 0, offset=7)
    result = solve(lp)
    assert_answer(result, sign * 36 + 7, x=[4, 5, 1], row_duals=[sign * 3], reduced_costs=[sign * 2, 0, sign * -2])
    assert result.objective_bound == pytest.approx(result.objective)


@pytest.mark.parametrize(
    ("lower", "upper", "cost", "activity", "dual"),
    [
        (2, INF, 1, 2, 1),
        (-INF, 5, -1, 5, -1),
        (3, 3, 1, 3, 1),
        (3, 3, -1, 3, -1),
        (2, 5, 1, 2, 1),
        (2, 5, -1, 5, -1),
        (-1, INF, 1, 0, 0),
        (-1, 30, -1, 20, 0),
        (-INF, INF, -1, 20, 0),
    ],
)
def test_one_dual_for_the_row_as_written(solve, lower, upper, cost, activity, dual):
    result = solve(LinearProgram([cost, cost], [[1, 1]], lower, upper, upper=10))
    assert_answer(result, cost * activity, row_duals=[dual], reduced_costs=[cost - dual] * 2)


@pytest.mark.parametrize(("lower", "upper"), [(0, 0), (-1, 1), (0.3 - (0.1 + 0.2),) * 2, (0.1 + 0.2 - 0.3, INF)])
def test_a_constant_row_that_holds_has_dual_0(solve, lower, upper):
    lp = LinearProgram([1, 2], [[1, 1], [0, 0]], [1, lower], [INF, upper])
    assert_answer(solve(lp), 1, x=[1, 0], row_duals=[1, 0])


def test_fixed_variables_that_meet_a_row_up_to_rounding(solve):
    assert_answer(solve(LinearProgram([1, 1], [[1, 1]], 0.3, 0.3, [0.1, 0.2], [0.1, 0.2])), 0.3, x=[0.1, 0.2])


@pytest.mark.parametrize(
    "lp",
    [
        pytest.param(LinearProgram([1, 2], [[1, 1], [0, 0]], row_lower=1), id="0 >= 1"),
        pytest.param(LinearProgram([], np.empty((1, 0)), row_upper=-1), id="0 <= -1 with no variables"),
        pytest.param(LinearProgram([1], [[1]], 5, 5, upper=3), id="fixed by a row outside its bounds"),
        pytest.param(LinearProgram([1, 1], [[1, 1], [1, 1]], [1, 2], [1, 2]), id="duplicates"),
        pytest.param(LinearProgram([1, 1, 1], [[1, 1, 0], [0, 1, 1], [1, 2, 1]], [1, 1, 3], [1, 1, 3]), id="dependent"),
        pytest.param(LinearProgram([-1, -1], [[1, -1], [-1, 1]], row_lower=1), id="the dual too"),
        pytest.param(LinearProgram([-1, 0], [[0, 1]], row_upper=-1), id="with an endless unused variable"),
        pytest.param(LinearProgram([1, 1], [[1, 1], [1, 1]], [1 + 1e-6, -INF], [INF, 1]), id="by a millionth"),
    ],
)
def test_infeasible(solve, lp):
    result = solve(lp)
    assert_no_solution(result, "infeasible")
    problems.assert_farkas(lp, result.certificate)


@pytest.mark.parametrize(
    "lp",
    [
        pytest.param(LinearProgram([-1]), id="no rows"),
        pytest.param(LinearProgram([1, 1], [[0, 1]], row_lower=1, lower=None), id="an unused free variable"),
        pytest.param(LinearProgram([1, 1], [[1, -1]], 1, 1, maximize=True), id="along an equation"),
        pytest.param(LinearProgram([-1, -1], [[1, -1]], row_upper=1e20, upper=1e30), id="bounds of 1e20 and beyond"),
        pytest.param(LinearProgram([1], [[2]], row_lower=-1e20, lower=-1e20), id="bounds of -1e20"),
    ],
)
def test_unbounded(solve, lp):
    result = solve(lp)
    assert_no_solution(result, "unbounded")
    problems.assert_ray(lp, result.certificate)


def test_no_variables(solve):
    assert_answer(solve(LinearProgram([], offset=3)), 3, x=[], row_duals=[], reduced_costs=[])
    assert_answer(solve(LinearProgram([], np.empty((2, 0)), -1, 1, offset=3, maximize=True)), 3, x=[], row_duals=[0, 0])


def test_no_rows(solve):
    lp = LinearProgram([1, -2, 3], lower=[-1, 0, 2], upper=[5, 4, 2])
    assert_answer(solve(lp), -3, x=[-1, 4, 2], row_duals=[], reduced_costs=[1, -2, 3])


def test_a_constant_objective_is_in_the_value_and_the_log(solve, capsys):
    lp = LinearProgram([0, 0], [[1, 1], [1, -1]], [2, 0], [2, 0], offset=4.5)
    result = solve(lp, verbose=True)
    assert_answer(result, 4.5, x=[1, 1])
    np.testing.assert_allclose(result.row_duals, 0, atol=1e-12)
    assert "4.5" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("crossed", "culprit"),
    [
        ({"lower": [2, 0], "upper": [1, 9]}, "variable 'used'"),
        ({"lower": [0, 2], "upper": [9, 1]}, "variable 'unused'"),
        ({"upper": [9, -1]}, "variable 'unused'"),
        ({"row_lower": 2, "row_upper": 1}, "row 'limit'"),
    ],
)
def test_crossed_bounds_are_named(solve, crossed, culprit):
    result = solve(LinearProgram([1, 0], [[1, 0]], **crossed, row_names=["limit"], column_names=["used", "unused"]))
    assert_no_solution(result, "infeasible")
    assert culprit in result.message
    assert result.certificate is None


@pytest.mark.parametrize(("lower", "upper"), [(0, INF), (-INF, INF), (2, 5), (-INF, -3)])
def test_a_variable_with_no_coefficient_gets_a_value_within_its_bounds(solve, lower, upper):
    result = solve(LinearProgram([1, 0], [[1, 0]], row_lower=1, lower=[0, lower], upper=[INF, upper]))
    assert_answer(result, 1, row_duals=[1], reduced_costs=[0, 0])
    assert lower <= result.x[1] <= upper
    assert abs(result.x[1]) < 1e3


@pytest.mark.parametrize("far", [1e6, 1e9, 1e15])
def test_far_bounds_that_stand_for_free_cost_no_accuracy(solve, far):
    lp = LinearProgram([2, 3], [[1, 1], [1, 2]], [1 / 3, 1 / 7], far, lower=-far, upper=far)
    assert_answer(solve(lp), 1 / 3 + 1 / 7, x=[2 / 3 - 1 / 7, 1 / 7 - 1 / 3], row_duals=[1, 1], reduced_costs=[0, 0])


@pytest.mark.parametrize("seed", range(4))
def test_far_bounds_on_a_random_problem(solve, seed):
    lp, value = problems.planted_lp(seed, bounds=("free", "nonnegative"), rows=("equal", "at_most", "at_least"))
    far = {name: np.clip(getattr(lp, name), -1e9, 1e9) for name in ("lower", "upper", "row_lower", "row_upper")}
    result = solve(problems.changed(lp, **far))
    assert_answer(result, value)
    problems.assert_optimal(lp, result.x, result.row_duals)


@pytest.mark.parametrize("big", [1e6, 1e9])
def test_big_m_rows(solve, big):
    """Two plants make x <= big z, where z costs 100 or 1, to meet a demand of 5. The first makes at most 3."""
    A = [[1, 1, 0, 0], [1, 0, -big, 0], [0, 1, 0, -big]]
    result = solve(LinearProgram([1, 2, 100, 1], A, [5, -INF, -INF], [INF, 0, 0], upper=[3, INF, 1, 1]))
    assert_answer(result, 7 + 302 / big, x=[3, 2, 3 / big, 2 / big])


def test_consistent_dependent_equations(solve):
    A, b = [[1, 1, 0], [1, 1, 0], [0, 1, 1], [1, 2, 1], [-3, -3, 0]], [1, 1, 1, 2, -3]
    lp = LinearProgram([1, 1, 1], A, b, b)
    result = solve(lp)
    assert_answer(result, 1, x=[0, 1, 0])
    problems.assert_optimal(lp, result.x, result.row_duals)


@pytest.mark.parametrize("seed", range(4))
def test_bounds_hold_exactly_and_slack_rows_have_no_price(solve, seed):
    lp = problems.disguised(problems.random_lp(seed, 10, 14), seed, decades=1)
    result = solve(lp)
    assert result.status == "optimal"
    assert ((lp.lower <= result.x) & (result.x <= lp.upper)).all()
    slack = np.minimum(lp.A @ result.x - lp.row_lower, lp.row_upper - lp.A @ result.x) > 1e-6
    assert slack.any()
    assert not result.row_duals[slack].any()


@pytest.mark.parametrize("size", [1e-6, 1e8])
@pytest.mark.parametrize("what", ["costs", "bounds", "rows"])
def test_units_do_not_matter(solve, what, size):
    costs, bounds, rows = (size if what == kind else 1 for kind in ("costs", "bounds", "rows"))
    A, b = rows * np.array([[1, 1], [1, 3]]), rows * bounds * np.array([4, 6])
    result = solve(LinearProgram(costs * np.array([1, 2]), A, row_upper=b, maximize=True))
    assert_answer(result, 5 * costs * bounds, x=[3 * bounds, bounds], row_duals=[costs / rows / 2] * 2)


def test_a_solve_remembers_nothing_of_the_last(solve):
    lp = LinearProgram([1, 2], [[1, 1]], row_lower=3)
    assert_answer(solve(problems.changed(lp, lower=[1, 0], upper=[1, INF])), 5, x=[1, 2])
    assert_answer(solve(lp), 3, x=[3, 0])
    assert_answer(solve(problems.changed(lp, A=[[1, 1], [-1, 1]], row_lower=[3, 1], row_upper=INF)), 5, x=[1, 2])
    assert_answer(solve(lp), 3, x=[3, 0])


@pytest.mark.parametrize("maximize", [False, True])
def test_the_result_has_the_values_of_the_rows(maximize):
    costs = [-1, -2] if maximize else [1, 2]
    lp = glenewton.LinearProgram(costs, [[1, 1], [3, -1], [0, 0]], [5, None, None], upper=4, maximize=maximize)
    assert glenewton.solve(lp).row_values == pytest.approx([5, 11, 0])


def test_a_verdict_of_infeasible_points_to_explain():
    for lp in (glenewton.LinearProgram([1], [[1]], 2, upper=1), glenewton.LinearProgram([1], lower=2, upper=1)):
        result = glenewton.solve(lp)
        assert (result.row_values, result.message.endswith("glenewton.explain(model) shows why.")) == (None, True)
