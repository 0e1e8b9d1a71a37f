"""`to_standard_form`, with SciPy solving the form and the answer mapped back."""

import itertools

import numpy as np
import postsolve
import problems
import pytest
import scipy.sparse as sp

import glenewton


def as_program(form):
    return glenewton.LinearProgram(form.c, form.A, form.b, form.b, offset=form.offset)


def assert_round_trip(lp, value):
    form = glenewton.to_standard_form(lp)
    z, u = postsolve.optimum(as_program(form))
    assert (form.c @ z + form.offset) * (-1 if lp.maximize else 1) == pytest.approx(value, abs=1e-8)
    problems.assert_optimal(lp, form.primal(z), form.duals(z, u))


@pytest.mark.parametrize(("bound", "row"), list(itertools.product(problems.BOUND_PATTERNS, problems.ROW_PATTERNS)))
def test_each_pair_of_patterns(bound, row):
    for maximize in (False, True):
        assert_round_trip(*problems.planted_lp(maximize + 1, 4, 5, (bound,), (row,), maximize=maximize))


@pytest.mark.parametrize("seed", range(20))
def test_mixed_patterns(seed):
    lp, value = problems.planted_lp(seed, density=0.2 + seed % 3 * 0.3, degenerate=seed % 2)
    assert_round_trip(problems.changed(lp, A=lp.A.toarray()) if seed % 4 == 0 else lp, value)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("make", [problems.infeasible_lp, problems.unbounded_lp])
def test_the_status_is_kept(make, seed):
    lp = make(seed)
    assert problems.reference(as_program(glenewton.to_standard_form(lp))) == problems.reference(lp)


@pytest.mark.parametrize("crossed", [{"lower": [2, 0], "upper": [1, 5]}, {"row_lower": 2, "row_upper": 1}], ids=str)
@pytest.mark.parametrize("row", [[1, 1], [1, 0], [0, 0]], ids=str)
def test_crossed_bounds_give_an_infeasible_form(crossed, row):
    form = glenewton.to_standard_form(glenewton.LinearProgram([1, 1], [row], **crossed))
    assert problems.reference(as_program(form))[0] == "infeasible"


def test_any_feasible_point_maps_to_one_of_the_same_cost():
    lp, rng = problems.random_lp(3, maximize=False), np.random.default_rng(0)
    form = glenewton.to_standard_form(lp)
    for _ in range(5):
        z = postsolve.optimum(problems.changed(as_program(form), c=rng.random(form.c.size))).x
        problems.assert_feasible(lp, form.primal(z))
        assert lp.c @ form.primal(z) + lp.offset == pytest.approx(form.c @ z + form.offset)


def test_a_standard_program_is_its_own_form():
    lp = problems.random_lp(0, 3, 6, ("nonnegative",), ("equal",), density=1, maximize=False)
    form = glenewton.to_standard_form(lp)
    assert (sp.csc_array(form.A) != lp.A).nnz == 0
    assert (list(form.b), list(form.c), form.offset) == (list(lp.row_lower), list(lp.c), lp.offset)
    assert repr(form) == "<StandardForm: 3 rows, 6 columns>"


def test_far_bounds_are_not_shifted_to():
    """x + 1e9 has only seven digits after the point."""
    lp = glenewton.LinearProgram([1, 1], [[1, 1], [1, -1]], [1 / 3, 0], [1 / 3, 0], lower=-1e9, upper=1e9)
    form = glenewton.to_standard_form(lp)
    np.testing.assert_allclose(form.primal(postsolve.optimum(as_program(form)).x), 1 / 6, rtol=1e-12)


def test_a_vector_of_the_wrong_size_is_refused():
    form = glenewton.to_standard_form(glenewton.LinearProgram([1, 1], [[1, 1]], row_upper=1))
    with pytest.raises(glenewton.ModelError, match=r"x must .* shape \(3,\)"):
        form.primal([1, 1])
    with pytest.raises(glenewton.ModelError, match=r"y must .* shape \(1,\)"):
        form.duals([1, 1, 1], [1, 1])
