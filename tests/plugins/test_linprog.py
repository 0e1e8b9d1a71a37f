"""`linprog` beside SciPy's. GLENEWTON_THOROUGH=1 compares them on 1,000 problems."""

import copy
import inspect
import os
from collections import Counter

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

from glenewton import ModelError, OptionError, linprog

SEEDS = 1000 if os.environ.get("GLENEWTON_THOROUGH") == "1" else 100
SIDES = ("ineqlin", "eqlin", "lower", "upper")
PROBLEM = {
    "c": [-3, -2, 1],
    "A_ub": [[1, 2, 1], [2, 1, -1], [1, 1, 1]],
    "b_ub": [14, 9, 20],
    "A_eq": [[1, -1, 3]],
    "b_eq": [2],
    "bounds": [(0, 4), (None, None), (-1, None)],
}


def seeded(seed):
    """Continuous random data, so that the optimum and its marginals are unique if there are any."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 25))
    inequalities, equalities = int(rng.integers(0, 2 * n)), int(rng.integers(0, n // 2 + 1))
    x = rng.normal(size=n)
    lower = np.where(rng.random(n) < 0.7, x - rng.random(n), None)
    upper = np.where(rng.random(n) < 0.4, x + rng.random(n), None)
    if n > 3 and rng.random() < 0.2:
        lower[0] = upper[0] = x[0]
    problem = {"c": rng.normal(size=n), "bounds": list(zip(lower, upper, strict=True))}
    form = sp.csr_array if rng.random() < 0.5 else np.asarray
    if inequalities:
        A = rng.normal(size=(inequalities, n)) * (rng.random((inequalities, n)) < rng.uniform(0.3, 1))
        problem |= {"A_ub": form(A), "b_ub": A @ x + rng.random(inequalities) - rng.choice([0, 0, 0.8])}
    if equalities:
        A = rng.normal(size=(equalities, n))
        problem |= {"A_eq": form(A), "b_eq": A @ x}
    return problem


def assert_same(ours, theirs):
    assert (ours.status, ours.success) == (theirs.status, theirs.success), ours.message
    if not theirs.success:
        assert ours.x is ours.fun is ours.slack is ours.con is None
        assert all(ours[side].marginals is ours[side].residual is None for side in SIDES)
        return
    assert ours.fun == pytest.approx(theirs.fun, rel=1e-8, abs=1e-8)
    vectors = [(name, ours[name], theirs[name]) for name in ("x", "slack", "con")]
    vectors += [(f"{side}.{name}", ours[side][name], theirs[side][name]) for side in SIDES for name in theirs[side]]
    for name, found, expected in vectors:
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-7, err_msg=name, strict=True)


def test_seeded_problems_agree_with_scipy():
    statuses = Counter()
    for seed in range(SEEDS):
        problem = seeded(seed)
        theirs = scipy.optimize.linprog(**problem)
        try:
            assert_same(linprog(**problem), theirs)
        except AssertionError as error:
            error.add_note(f"seed {seed}")
            raise
        statuses[theirs.status] += 1
    assert min(statuses[status] for status in (0, 2, 3)) >= SEEDS / 10


def test_the_signature_and_the_fields_are_scipys():
    ours, theirs = (inspect.signature(each).parameters.values() for each in (linprog, scipy.optimize.linprog))
    assert [(each.name, each.default) for each in ours] == [(each.name, each.default) for each in theirs]
    result = linprog(**PROBLEM)
    assert isinstance(result, scipy.optimize.OptimizeResult)
    assert set(result) == set(scipy.optimize.linprog(**PROBLEM))
    assert "marginals" in repr(result)


@pytest.mark.parametrize(
    "changes",
    [
        *({"bounds": bounds} for bounds in (None, [], (0, None), [(0, 3)], [[0], [3]], (None, 3))),
        {"bounds": np.array([[0, 4], [-np.inf, np.inf], [1, 1]])},
        {"bounds": np.array([[0, 4], [None, None], [1, None]])},
        {"bounds": [(0, 4), (2, 1), (0, 1)]},
        {"c": [-3, -2, 2], "A_eq": None, "b_eq": None},
        {"A_ub": None, "b_ub": None},
        {"A_ub": None, "b_ub": None, "A_eq": None, "b_eq": None, "bounds": (-1, 2)},
        {"A_ub": np.zeros((0, 3)), "b_ub": []},
        {"A_ub": sp.coo_matrix(PROBLEM["A_ub"]), "b_eq": 2},
        {"A_ub": np.float32(PROBLEM["A_ub"]), "A_eq": sp.lil_array(np.int8(PROBLEM["A_eq"]))},
        {"A_eq": sp.csc_matrix(PROBLEM["A_eq"])},
        {"A_ub": sp.csr_array((3, 3)), "bounds": [[-1, 2]]},
        {"A_ub": sp.csr_array(PROBLEM["A_ub"]), "A_eq": np.zeros((1, 3)), "b_eq": 0, "bounds": [0, 3.5]},
        {"c": [PROBLEM["c"]], "b_ub": np.array(PROBLEM["b_ub"])[:, None]},
        {"c": 2, "A_ub": [[-1]], "b_ub": -3, "A_eq": None, "b_eq": None, "bounds": (0, None)},
        {"integrality": 0},
        {"method": "HIGHS-DS", "options": {"presolve": False, "time_limit": 600, "maxiter": None}},
        {"method": "highs-ipm", "options": {"primal_feasibility_tolerance": 1e-10, "mip_rel_gap": 0.1}},
    ],
)
def test_the_forms_that_scipy_takes(changes):
    problem = PROBLEM | changes
    before = copy.deepcopy(problem)
    ours = linprog(**problem)
    assert repr(problem) == repr(before)
    assert_same(ours, scipy.optimize.linprog(**problem))


@pytest.mark.parametrize(
    "changes",
    [
        {"method": "interior-point"},
        {"bounds": [(0, 4), (-1e30, 1e30), (-1, 1e20)]},
        {"method": "revised simplex", "x0": [2, 0, 0]},
        {"bounds": scipy.optimize.Bounds([0, -np.inf, -1], [4, np.inf, np.inf])},
        {"A_ub": [*PROBLEM["A_ub"][:2], [1, 0, 0]], "b_ub": [14, 9, np.inf]},
    ],
)
def test_other_forms_give_the_same_optimum(changes):
    np.testing.assert_allclose(linprog(**PROBLEM | changes).x, scipy.optimize.linprog(**PROBLEM).x)


def test_ties_end_at_a_vertex_unless_another_optimum_is_asked_for():
    assignment = np.vstack([np.kron(np.eye(4), np.ones(4)), np.kron(np.ones(4), np.eye(4))])
    problem = {"c": np.ones(16), "A_eq": assignment, "b_eq": np.ones(8)}
    assert sorted(linprog(**problem).x) == [0] * 12 + [1] * 4
    np.testing.assert_allclose(linprog(**problem, options={"min_norm": True}).x, 0.25)


def test_an_optimum_stands_if_no_vertex_is_reached_unless_one_was_asked_for(monkeypatch):
    monkeypatch.setattr("glenewton.choosing.vertex._FAR_BY_ATTEMPT", ())
    data = {"c": [1, 1], "A_eq": [[1, 1]], "b_eq": [2]}
    result = linprog(**data)
    assert (result.status, result.fun, *result.eqlin.marginals) == (0, 2, 1)
    assert "a vertex was not reached" in result.message
    assert linprog(**data, options={"vertex": True}).status == 4


def test_a_problem_without_a_vertex_is_solved():
    result = linprog([1, 1, 0], [[-1, -1, 0]], [-2], bounds=(None, None))
    assert (result.status, result.fun) == (0, pytest.approx(2))


@pytest.mark.parametrize("limit", [{"maxiter": 0}, {"time_limit": 0}])
def test_a_limit_passes_off_nothing_as_a_solution(limit):
    result = linprog(**PROBLEM, options={"presolve": False, **limit})
    assert (result.status, result.success, result.nit) == (1, False, 0)
    assert result.x is result.fun is result.ineqlin.marginals is None


def test_only_disp_prints(capfd):
    linprog(**PROBLEM)
    assert capfd.readouterr() == ("", "")
    linprog(**PROBLEM, options={"disp": True})
    assert "4 rows, 3 columns" in capfd.readouterr().out


def test_a_callback_sees_each_step_and_can_stop():
    def stop(kind):
        raise kind

    seen, problem = [], PROBLEM | {"options": {"presolve": False}}
    result = linprog(**problem, callback=lambda state: seen.append(state.nit) or True)
    assert (result.status, seen) == (0, list(range(1, result.nit + 1)))
    result = linprog(**problem, callback=lambda _: stop(StopIteration))
    assert (result.status, result.nit) == (1, 1)
    with pytest.raises(KeyboardInterrupt):
        linprog(**problem, callback=lambda _: stop(KeyboardInterrupt))


@pytest.mark.parametrize(
    ("changes", "kind", "cause"),
    [
        ({"c": [1, np.nan, 1]}, ModelError, "cost of variable 1"),
        ({"A_eq": [[1, 1, np.inf]]}, ModelError, r"variable 2 in row 'A_eq\[0\]'"),
        ({"b_ub": [1, np.nan, 1]}, ModelError, r"row 'A_ub\[1\]'"),
        ({"b_eq": [np.inf]}, ModelError, r"row 'A_eq\[0\]'"),
        ({"bounds": [(0, None), (0, np.nan), (None, 1)]}, ModelError, "upper bound of variable 1 is nan"),
        ({"bounds": (np.inf, None)}, ModelError, "lower bound of variable 0 is inf"),
        ({"bounds": (0, np.nan)}, ModelError, "upper bound of variable 0 is nan"),
        ({"bounds": [(0, 1), (0,), (0, 1)]}, ModelError, "bounds must be an array of real numbers"),
        ({"A_ub": sp.eye_array(3), "A_eq": [[1, np.nan, 1]]}, ModelError, r"variable 1 in row 'A_eq\[0\]'"),
        ({"bounds": [(0, 1), (0, 1)]}, ModelError, "one for each of the 3 variables"),
        ({"A_ub": [[1, 2]] * 3}, ModelError, "A_ub must have one column for each of the 3 costs"),
        ({"b_ub": None}, ModelError, "b_ub must have one entry for each of the 3 rows"),
        ({"A_eq": None}, ModelError, "b_eq must have one entry for each of the 0 rows"),
        ({"x0": [1, 2]}, ModelError, "x0"),
        ({"integrality": [0, 1, 0]}, ModelError, "variable 1 is not continuous.*milp"),
        ({"method": "newton"}, OptionError, "unknown method 'newton'"),
        ({"options": {"maxitre": 3}}, OptionError, "did you mean 'maxiter'"),
        ({"options": {"dual_feasibility_tolerence": 1e-9}}, OptionError, "did you mean 'dual_feasibility_tolerance'"),
        ({"options": {"maxiter": -1}}, OptionError, "'maxiter' must be a whole number"),
        ({"options": {"tol": 0}}, OptionError, "'tol' must be a positive number"),
        ({"callback": 3}, OptionError, "callback must be a function"),
    ],
)
def test_mistakes_are_value_errors_that_name_the_argument(changes, kind, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        linprog(**PROBLEM | changes)
    assert caught.type is kind


@pytest.mark.parametrize("name", ["random_seed", "ipm_iteration_limit", "mip_feasibility_tolerance", "spam"])
def test_an_option_of_highs_is_ignored_with_scipys_warning(name):
    with pytest.warns(scipy.optimize.OptimizeWarning, match=f"'{name}' is ignored") as caught:
        assert linprog(**PROBLEM, options={name: 1, "threads": 0}).success
    assert [warning.filename for warning in caught] == [__file__]


def test_integrality_is_ignored_where_scipy_ignores_it():
    problem = PROBLEM | {"method": "highs-ds", "integrality": 1}
    with pytest.warns(scipy.optimize.OptimizeWarning, match="integrality"):
        assert_same(linprog(**problem), scipy.optimize.linprog(**problem))


@pytest.mark.parametrize("changes", [{}, {"bounds": (9, 10)}, {"A_ub": None, "b_ub": None}])
def test_the_message_begins_as_scipys_does(changes):
    ours, theirs = (solve(**PROBLEM | changes).message for solve in (linprog, scipy.optimize.linprog))
    assert ours.partition(".")[0] == theirs.partition(".")[0]


@pytest.mark.parametrize("method", ["simplex", "revised simplex", "interior-point"])
def test_a_callback_of_an_old_method_gets_arrays_and_at_last_the_answer(method):
    seen = []
    result = linprog(**PROBLEM, method=method, callback=seen.append, options={"presolve": False})
    assert [state.complete for state in seen] == [False] * result.nit + [True]
    for name in ("x", "fun", "slack", "con"):
        assert {np.shape(state[name]) for state in seen} == {np.shape(result[name])}
        np.testing.assert_array_equal(seen[-1][name], result[name])


@pytest.mark.parametrize("method", ["highs", "simplex"])
@pytest.mark.parametrize("callback", ["linprog_verbose_callback", "linprog_terse_callback"])
def test_scipys_own_callbacks_run(method, callback, capsys):
    callback = getattr(scipy.optimize._linprog, callback)
    assert linprog(**PROBLEM, method=method, callback=callback, options={"presolve": False}).success
    assert capsys.readouterr().out
