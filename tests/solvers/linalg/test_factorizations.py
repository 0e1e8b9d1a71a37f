"""The linear system (A D A' + delta I) v = r: the back ends, and what is built on them."""

import sys
import tracemalloc

import numpy as np
import problems
import pytest
import rslab
import scipy.sparse as sp

import glenewton
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.linalg import backends, gram, normal_equations
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.runtime.threads import Team

SPARSE_BACKENDS = {
    "qdldl": lambda pattern, team: backends.Qdldl(pattern, flops=1.0, fill=1.0),
    "rslab": backends.Rslab,
}


@pytest.fixture(params=["lapack", *SPARSE_BACKENDS])
def backend(request, monkeypatch):
    """Make every factorisation use one back end. The value builds a `Gram` on it."""

    def build(A, dense_columns=()):
        return gram.DenseGram(A) if request.param == "lapack" else gram.SparseGram(A, np.array(dense_columns, int))

    monkeypatch.setattr(gram, "sparse_backend", SPARSE_BACKENDS.get(request.param))
    monkeypatch.setattr(normal_equations, "choose_gram", build)
    return build


def blocks_of(A):
    return BlockMatrix(sp.csc_array(A), Team())


def chain_lp(m, dense_columns=0):
    """Each column covers two neighbouring rows, apart from the dense ones, which cover all."""
    rng = np.random.default_rng(0)
    bands = [sp.diags_array([rng.uniform(0.5, 2, m), rng.uniform(0.5, 2, m - 1)], offsets=[0, 1]) for _ in range(2)]
    A = sp.hstack([*bands, sp.csc_array(rng.uniform(0.5, 2, (m, dense_columns)))], format="csc")
    c = np.append(rng.uniform(1, 2, 2 * m), np.full(dense_columns, 0.3 * m))
    return glenewton.LinearProgram(c, A, row_lower=rng.uniform(1, 2, m))


@pytest.mark.parametrize("dense_columns", [(), (0, 5)], ids=["plain", "bordered"])
def test_each_backend_factors_and_refactors(backend, dense_columns):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(60, 150)) * (rng.random((60, 150)) < 0.05)
    A[:, [0, 5]], A[7] = rng.normal(size=(60, 2)), 0
    system = backend(blocks_of(A), dense_columns)
    for active, delta, shift in [(1, 1e-3, 0), (0.5, 1, 0), (0, 2, 0), (0.8, 1e-2, 0.1)]:
        d, rhs = rng.random(150) * (rng.random(150) < active), rng.normal(size=60)
        matrix = (A * d) @ A.T
        matrix += np.diag(shift * matrix.diagonal() + delta)
        assert system.factor(d, delta, shift)
        np.testing.assert_allclose(system.solve(rhs), np.linalg.solve(matrix, rhs), rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("decades", [0, 4])
def test_dependent_rows_are_refined_away(backend, decades):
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
def test_each_backend_solves_a_degenerate_lp(backend, algorithm):
    lp, value = problems.planted_lp(3, 25, 40, density=0.2, degenerate=True)
    problems.assert_solved(lp, glenewton.solve(lp, algorithm=algorithm, presolve=False), ("optimal", value))


def test_only_the_long_columns_are_set_aside():
    assert list(gram.dense_columns(blocks_of(chain_lp(3000, 2).A))) == [6000, 6001]
    assert not gram.dense_columns(blocks_of(chain_lp(3000).A)).size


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


def broken(*_, **__):
    raise RuntimeError("broken on purpose")


@pytest.mark.parametrize("fault", ["import", "analysis"])
def test_qdldl_stands_in_when_rslab_cannot_start(monkeypatch, caplog, fault):
    if fault == "import":
        monkeypatch.setitem(sys.modules, "rslab", None)
    else:
        monkeypatch.setattr(rslab, "analyze", broken)
    lp = chain_lp(400)
    with caplog.at_level("INFO", "glenewton"):
        problems.assert_solved(lp, glenewton.solve(lp, presolve=False))
    assert "rslab failed" in caplog.text


def test_qdldl_stands_in_when_rslab_cannot_factor(monkeypatch):
    analyze, attempts = rslab.analyze, []

    class Analysis:
        """It predicts so much work that rslab is chosen, and then fails to do it."""

        def __init__(self, *args, **keywords):
            self.true = analyze(*args, **keywords)

        def __getattr__(self, name):
            return getattr(self.true, name)

        def estimate_memory(self):
            return {**self.true.estimate_memory(), "factor_flops": 2e7}

        def factor(self, values):
            attempts.append(values.size)
            broken()

    monkeypatch.setattr(rslab, "analyze", Analysis)
    lp = chain_lp(1500)
    result = glenewton.solve(lp, presolve=False)
    assert attempts
    problems.assert_solved(lp, result)
