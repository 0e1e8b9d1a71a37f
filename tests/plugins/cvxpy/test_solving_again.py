"""What a problem keeps between solves: when it is used, when it is not, and when it goes."""

import copy
import gc
import pickle
import weakref

import cvxpy as cp
import numpy as np
import pytest

import glenewton
from glenewton.pipeline.starts import Rearranged
from glenewton.plugins.cvxpy import solver
from glenewton.plugins.cvxpy.internals import kept_with

SOLVER = "GLENEWTON"


@pytest.fixture
def calls(monkeypatch):
    """The program and the start of each solve."""
    seen = []

    def spy(lp, options, *_):
        seen.append((lp, options.get("start")))
        return glenewton.solve(lp, **options)

    monkeypatch.setattr(solver, "solve_translated", spy)
    return seen


def blend():
    x = cp.Variable(2, name="x", nonneg=True)
    share, need = cp.Parameter(2, name="share", value=[1.0, 2]), cp.Parameter(name="need", value=4.0)
    return cp.Problem(cp.Minimize([2, 3] @ x), [share @ x >= need, cp.norm_inf(x) <= 5])


def result_of(problem, **options):
    problem.solve(solver=SOLVER, **options)
    return problem.solver_stats.extra_stats


def test_the_last_optimum_outlasts_a_failure_and_the_pattern_outlasts_a_zero(calls):
    problem = blend()
    first, template = result_of(problem), kept_with(problem._cache.param_prog)
    problem.param_dict["share"].value = [0, 0]
    assert result_of(problem).status == "infeasible"
    problem.param_dict["share"].value = [1, 0]
    assert result_of(problem).objective == pytest.approx(8)
    assert [start for _, start in calls] == [None, first, first]
    assert len({(*lp.A.indices, *lp.A.indptr) for lp, _ in calls}) == 1
    assert kept_with(problem._cache.param_prog) is template is not None


def test_a_problem_that_is_not_dpp_still_starts_from_its_optimum(calls):
    problem = blend()
    first = result_of(problem, ignore_dpp=True)
    problem.param_dict["need"].value = 6
    assert result_of(problem, ignore_dpp=True).objective == pytest.approx(9)
    assert calls[1][1] is first


def test_problem_data_that_is_pruned_in_place_leaves_the_next_solve_alone():
    problem = blend()
    data = problem.get_problem_data(SOLVER)[0]
    data["A"].data[::2] = 0
    data["A"].eliminate_zeros()
    for key in ("b", "c", "lower_bounds", "upper_bounds"):
        data[key][:] = 1
    assert problem.solve(solver=SOLVER) == pytest.approx(6)


def test_a_bad_parameter_is_named_by_the_label_of_today():
    problem = blend()
    problem.solve(solver=SOLVER)
    problem.param_dict["need"].value = 1e30
    for label in ("protein", "fibre"):
        problem.constraints[0].set_label(label)
        with pytest.raises(glenewton.ModelError, match=f"lower bound of row '{label}' is 1e"):
            problem.solve(solver=SOLVER)
    problem.param_dict["need"].value = 6
    assert problem.solve(solver=SOLVER) == pytest.approx(9)


def test_the_rows_do_not_depend_on_the_values_of_parameters(calls):
    S, slope = cp.Variable((2, 2), symmetric=True, bounds=[0, 1]), cp.Parameter()
    problem = cp.Problem(cp.Minimize(cp.abs(slope * S[0, 0] - 3)))
    assert [problem.solve(solver=SOLVER) for slope.value in (1, 0, 2)] == pytest.approx([2, 3, 1])
    assert {lp.A.shape for lp, _ in calls} == {(2, 4)}


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda problem: pickle.loads(pickle.dumps(problem))])
def test_a_copy_holds_nothing_that_was_kept(duplicate):
    problem = blend()
    problem.solve(solver=SOLVER)
    twin = duplicate(problem)
    assert kept_with(twin._cache.param_prog) is twin._solver_cache[SOLVER] is None


def test_a_pickle_with_the_start_of_an_earlier_release_is_solved():
    problem = blend()
    result = result_of(problem)
    problem._solver_cache[SOLVER] = (result.row_duals.size, result.x.size), (result.x, result.row_duals)
    assert pickle.loads(pickle.dumps(problem)).solve(solver=SOLVER) == pytest.approx(6)


def test_what_is_kept_goes_with_the_problem_without_the_collector():
    problem = blend()
    problem.solve(solver=SOLVER)
    gc.disable()
    try:
        parts = [weakref.ref(each) for each in (result_of(problem), kept_with(problem._cache.param_prog), problem)]
        del problem
        assert [part() for part in parts] == [None] * 3
    finally:
        gc.enable()


def test_a_result_starts_a_problem_that_shares_its_parts(calls):
    problem, spare = blend(), cp.Variable(name="spare", nonneg=True)
    first, (need, cap), x = result_of(problem), problem.constraints, problem.var_dict["x"]
    grown = cp.Problem(cp.Minimize(spare + problem.objective.expr), [x[1] - spare == 1, cap, need])
    assert result_of(grown, start=first).objective == pytest.approx(7)
    (old, _), (new, start) = calls
    assert isinstance(start, Rearranged)
    assert start.result is first
    assert [new.column_names[j] for j in np.flatnonzero(start.columns < 0)] == ["spare"]
    assert [new.row_names[i] for i in np.flatnonzero(start.rows < 0)] == ["constraints[0]"]
    rows, columns = start.rows >= 0, start.columns >= 0
    assert (new.A.toarray()[rows][:, columns] == old.A.toarray()[start.rows[rows]][:, start.columns[columns]]).all()


def test_a_result_of_other_variables_is_matched_by_position(calls):
    first = result_of(blend())
    assert result_of(blend(), start=first).objective == pytest.approx(6)
    assert calls[1][1] is first
    with pytest.raises(glenewton.OptionError, match="does not fit"):
        result_of(cp.Problem(cp.Minimize(cp.Variable(nonneg=True))), start=first)
