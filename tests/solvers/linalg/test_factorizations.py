"""The linear system (A D A' + delta I) v = r: its forms, their choice, and the accuracy of a solve."""

import tracemalloc

import numpy as np
import problems
import pytest
import scipy.sparse as sp

import glenewton
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.linalg import forms, gram, normal_equations
from glenewton.solvers.linalg.dense_gram import DenseGram
from glenewton.solvers.linalg.sparse_gram import SparseGram
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.runtime.threads import Team

BORDERS = {"normal": slice(0), "bordered": slice(0, None, 5), "augmented": slice(None)}


@pytest.fixture(params=["dense", *BORDERS])
def form(request, monkeypatch):
    """Make every factorisation use one form. The value builds its exact inverse."""

    def build(A, monitor, precedent, coupling):
        if request.param == "dense":
            return DenseGram(A)
        border = np.arange(A.shape[1])[BORDERS[request.param]].copy()
        return SparseGram(forms.bordered(forms.both_ways(A.sparse()), border, monitor), A.team, monitor)

    monkeypatch.setattr(normal_equations, "choose_gram", build)
    return build


def blocks_of(A):
    return BlockMatrix(sp.csc_array(A), Team())


def inverse_times(system, rhs):
    gram.precondition(system, np.append(rhs, np.zeros(system.height - rhs.size)), z := np.empty(system.height))
    return z[: rhs.size]


def chain_lp(m, dense_columns=0):
    """Each column covers two neighbouring rows, apart from the dense ones, which cover all."""
    rng = np.random.default_rng(0)
    bands = [sp.diags_array([rng.uniform(0.5, 2, m), rng.uniform(0.5, 2, m - 1)], offsets=[0, 1]) for _ in range(2)]
    A = sp.hstack([*bands, sp.csc_array(rng.uniform(0.5, 2, (m, dense_columns)))], format="csc")
    c = np.append(rng.uniform(1, 2, 2 * m), np.full(dense_columns, 0.3 * m))
    return glenewton.LinearProgram(c, A, row_lower=rng.uniform(1, 2, m))


def test_each_form_factors_and_refactors(form):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(60, 150)) * (rng.random((60, 150)) < 0.05)
    A[:, [0, 5]], A[7] = rng.normal(size=(60, 2)), 0
    system = normal_equations.NormalEquations(blocks_of(A), Monitor()).gram
    for active, delta, shift in [(1, 1e-3, 0), (0.5, 1, 0), (0, 2, 0), (0.8, 1e-2, 0.1)]:
        d, rhs = rng.random(150) * (rng.random(150) < active), rng.normal(size=60)
        matrix = (A * d) @ A.T
        matrix += np.diag(shift * matrix.diagonal() + delta)
        system.d[:] = d
        assert gram.factor(system, delta, shift)
        np.testing.assert_allclose(inverse_times(system, rhs), np.linalg.solve(matrix, rhs), rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("delta", [1e-2, 1e-9])
def test_an_updated_factor_serves_as_a_new_one_does(form, delta):
    """Columns come and go, and with them the rank. Those of a border make it factor anew."""
    rng, (m, n) = np.random.default_rng(2), (40, 90)
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.08)
    equations, d = normal_equations.NormalEquations(blocks_of(A), Monitor()), (np.arange(n) < m) * 1.0
    equations.most_updates, system, updated = 3, equations.gram, 0
    for _ in range(60):
        flipped = rng.choice(n, 3, replace=False)
        d[flipped] = 1 - d[flipped]
        equations.set_weights(d, delta)
        updated += equations.updates > 0
        matrix = (A * d) @ A.T + delta * np.eye(m)
        rhs = matrix @ rng.normal(size=m)
        fresh = normal_equations.NormalEquations(blocks_of(A), Monitor())
        fresh.set_weights(d, delta)
        misses = [np.linalg.norm(matrix @ inverse_times(each.gram, rhs) - rhs) for each in (equations, fresh)]
        assert misses[0] <= max(1e-11 * np.linalg.norm(rhs), misses[1])
    assert (updated == 0) if system.height == m + n else (updated >= 20)


@pytest.mark.parametrize("decades", [0, 4])
def test_dependent_rows_are_refined_away(form, decades):
    rng = np.random.default_rng(1)
    A = rng.integers(-3, 4, (30, 90)) * (rng.random((30, 90)) < 0.15) * 1.0
    A = np.vstack([A, A[:5], A[5:10] - 2 * A[10:15]])
    d = 10 ** rng.uniform(-decades, decades, 90)
    matrix = (A * d) @ A.T
    rhs = matrix @ rng.normal(size=40)
    equations = normal_equations.NormalEquations(blocks_of(A), Monitor())
    equations.set_weights(d, 1e-20)
    solution = equations.solve(rhs, 1e-12)
    assert np.linalg.norm(matrix @ solution.v - rhs) <= 1e-11 * np.linalg.norm(rhs)
    np.testing.assert_allclose(solution.image, solution.v @ A, atol=1e-8)


@pytest.mark.parametrize("algorithm", ["newton", "interior"])
def test_each_form_solves_a_degenerate_lp(form, algorithm):
    lp, value = problems.planted_lp(3, 25, 40, density=0.2, degenerate=True)
    problems.assert_solved(lp, glenewton.solve(lp, algorithm=algorithm, presolve=False), ("optimal", value))


@pytest.mark.parametrize("seed", range(3))
def test_the_weights_of_a_late_interior_step_cost_no_accuracy(form, seed):
    """A degenerate optimum: fewer large weights than rows, and some rows repeated."""
    rng, m, n, delta = np.random.default_rng(seed), 80, 200, 1e-10
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.04)
    A[:4] = A[4:8]
    d = 10 ** np.where(np.arange(n) < 60, rng.uniform(6, 12, n), rng.uniform(-12, -6, n))
    rhs = A @ (np.sqrt(d) * rng.normal(size=n))
    equations = normal_equations.NormalEquations(blocks_of(A), Monitor())
    equations.set_weights(d, delta)
    v, image, error = equations.solve(rhs, 1e-9)
    residual = np.linalg.norm(rhs - A @ (d * image) - delta * v) / np.linalg.norm(rhs)
    assert residual <= 1e-9
    assert error == pytest.approx(residual, abs=1e-13)
    assert abs(image - v @ A).max() <= 1e-8 * abs(image).max()


def test_weights_that_have_overflowed_are_a_breakdown(form):
    equations = normal_equations.NormalEquations(blocks_of(chain_lp(10).A), Monitor())
    with np.errstate(all="ignore"), pytest.raises(normal_equations.Breakdown):  # noqa: PT012 - either call may see it
        equations.set_weights(np.full(20, np.inf), 1e-10)
        equations.solve(np.ones(10), 1e-6)


def chosen_border(A):
    return forms.choose_form(forms.both_ways(sp.csc_array(A)), Monitor()).border.tolist()


def test_only_the_long_columns_go_to_the_border():
    assert chosen_border(chain_lp(3000, 2).A) == [6000, 6001]
    assert chosen_border(chain_lp(3000).A) == []


def test_many_columns_of_middle_length_go_to_the_border_unless_they_share_their_rows():
    blocks = sp.block_diag([np.ones((25, 1))] * 80)
    assert chosen_border(sp.hstack([blocks, sp.eye_array(2000)])) == list(range(80))
    assert chosen_border(sp.hstack([blocks] * 40)) == []


@pytest.mark.parametrize("dense_columns", [0, 3])
def test_a_sparse_problem_forms_no_square_matrix(dense_columns):
    m = 4000
    lp = chain_lp(m, dense_columns)
    glenewton.solve(chain_lp(400), presolve=False)  # so that imports are not counted
    tracemalloc.start()
    try:
        result = glenewton.solve(lp, presolve=False)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.status == "optimal"
    problems.assert_optimal(lp, result.x, result.row_duals)
    assert peak < 8 * m**2 / 8
