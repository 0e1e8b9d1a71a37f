"""What a solve keeps for the next: that it is used, never stale, and freed."""

import copy
import gc
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import probes
import problems
import pytest
import scipy.sparse as sp
from problems import changed

from benchmarks import storage
from glenewton import LinearProgram, solve
from glenewton.pipeline import session
from glenewton.solvers.linalg import forms

LP = storage.program(storage.market(100))


def with_demand(lp, change, seed=0):
    b = lp.row_lower * np.random.default_rng(seed).uniform(1 - change, 1 + change, lp.row_lower.size)
    return changed(lp, row_lower=b, row_upper=b)


def assert_as_fresh(lp, result):
    problems.assert_solved(lp, result, ("optimal", solve(lp).objective))


def form_of(result):
    return next(iter(session._shelf.lineages[result][0].forms), None)


@pytest.fixture
def orderings(monkeypatch):
    """A list that grows with each fill-reducing order that is sought."""
    found, order = [], forms.minimum_degree
    monkeypatch.setattr(forms, "minimum_degree", lambda *given: found.append(None) or order(*given))
    return found


def test_an_optimum_that_still_holds_takes_no_step_and_does_not_move():
    first = solve(LP)
    again = solve(LP, start=first)
    assert again.iterations == 0
    np.testing.assert_array_equal(again.x, first.x)


@pytest.mark.parametrize("field", ["row_lower", "c", "upper"])
def test_an_active_set_that_still_holds_takes_one_step_on_the_old_form(monkeypatch, field):
    rng = np.random.default_rng(0)
    old = LinearProgram(rng.uniform(1, 2, 60), rng.random((20, 60)), rng.uniform(4, 5, 20), upper=0.5)
    first, shapes = solve(old), probes.core_shapes(monkeypatch)
    lp = changed(old, **{field: vars(old)[field] * rng.uniform(1, 1 + 1e-6, vars(old)[field].size)})
    result = solve(lp, start=first)
    assert (result.phases, shapes) == ({"newton": 1}, [])
    assert_as_fresh(lp, result)


def test_a_bound_that_is_written_as_a_row_is_followed_too():
    def with_limits_as_rows(share):
        A = sp.vstack([LP.A, sp.eye_array(LP.c.size)])
        return LinearProgram(
            LP.c, A, np.append(LP.row_lower, 0 * LP.c), np.append(LP.row_upper, share * LP.upper), None
        )

    result = solve(lp := with_limits_as_rows(1 + 1e-7), start=solve(with_limits_as_rows(1)))
    assert result.phases == {"newton": 1}
    assert_as_fresh(lp, result)


def test_a_long_horizon_is_mended_in_many_places_at_once():
    first = solve(lp := storage.program(storage.market(3000)))
    result = solve(moved := with_demand(lp, 0.01), start=first)
    assert_as_fresh(moved, result)
    assert list(result.phases) == ["newton"]
    assert result.iterations < np.count_nonzero((first.x == 0) != (result.x == 0)) / 2


def test_a_poor_start_costs_few_steps_more_than_none():
    first = solve(LP)
    lp = changed(LP, c=np.random.default_rng(0).permutation(LP.c))
    result = solve(lp, start=first)
    assert_as_fresh(lp, result)
    assert result.phases["interior"] == solve(lp).phases["interior"]


def test_added_rows_and_columns_keep_the_order_of_the_pivots(orderings):
    first = solve(LP)
    cut = sp.csc_array(np.isin(np.arange(LP.c.size), [100, 101])[None] * 1.0)
    A = sp.block_array([[LP.A, LP.A[:, :1]], [cut, None]])
    sides = np.append(LP.row_lower, first.x[100:102].sum() + 1), np.append(LP.row_upper, np.inf)
    lp = LinearProgram(np.append(LP.c, 1), A, *sides, upper=np.append(LP.upper, 1))
    result = solve(lp, start=first)
    assert len(orderings) == 1
    assert list(result.phases) == ["newton"]
    assert_as_fresh(lp, result)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("scaling", [False, True])
def test_a_matrix_that_is_changed_in_place_is_seen(dense, scaling):
    A = LP.A.toarray() if dense else LP.A.copy()
    first = solve(changed(LP, A=A), scaling=scaling)
    (A if dense else A.data)[:50] *= 1.5
    assert_as_fresh(lp := changed(LP, A=A), solve(lp, start=first, scaling=scaling))


def test_an_equation_that_becomes_an_inequality_is_seen():
    lp = changed(LP, row_lower=np.where(np.arange(200) < 5, -np.inf, LP.row_lower))
    assert_as_fresh(lp, solve(lp, start=solve(LP)))


def test_one_start_serves_many_solves_and_threads_alike():
    first, programs = solve(LP), [with_demand(LP, 0.01, seed) for seed in range(6)]
    in_turn = [solve(lp, start=first) for lp in programs]
    assert probes.bits(solve(programs[2], start=first)) == probes.bits(in_turn[2])
    with ThreadPoolExecutor(3) as pool:
        for lp, result in zip(programs, pool.map(lambda lp: solve(lp, start=first), programs), strict=True):
            assert_as_fresh(lp, result)


def test_what_is_kept_is_in_no_copy_and_goes_with_its_results():
    first = solve(LP, callback=(callback := lambda step: None))
    second = solve(LP, start=first)
    form, callback = weakref.ref(form_of(second)), weakref.ref(callback)
    assert form() is form_of(first)
    assert callback() is None
    assert len(pickle.dumps(second)) < 2000 + 8 * (2 * LP.c.size + 2 * LP.row_lower.size)
    assert_as_fresh(lp := with_demand(LP, 0.01), solve(lp, start=copy.deepcopy(second)))
    gc.disable()
    try:
        del first, second
        assert form() is None
    finally:
        gc.enable()


def test_the_oldest_forms_go_when_many_results_are_stored(monkeypatch):
    monkeypatch.setattr(session, "_MOST_BYTES", 2.5 * form_of(solve(LP)).normal.nbytes)
    results = [solve(LP) for _ in range(6)]
    assert [form_of(result) is not None for result in results] == [False] * 3 + [True] * 3
    assert_as_fresh(lp := with_demand(LP, 0.01), solve(lp, start=results[0]))
