"""The rank-revealing LU behind crossover, sensitivity and the rank test of a conflict."""

import numpy as np
import pytest
import scipy.sparse as sp
from choices import rings

from glenewton.solvers.columns.compressed import Compressed
from glenewton.solvers.linalg import sparse_lu
from glenewton.solvers.monitor import Limit, Monitor, Stop


def matrix(rows, columns, per_row):
    rng = np.random.default_rng(rows)
    indices = np.repeat(np.arange(rows), per_row), rng.integers(0, columns, rows * per_row)
    A = sp.csc_array((rng.normal(size=rows * per_row), indices), (rows, columns)) + sp.eye_array(rows, columns)
    return sp.csc_array(A)


def basis_of(A, groups=None, monitor=None, threshold=0.1):
    basis = sparse_lu.Basis(Compressed.of(A), np.ones(A.shape[0]), threshold, 10, monitor or Monitor())
    basis.choose(groups or [np.arange(A.shape[1])])
    return basis


def assert_solves(basis, A):
    m = A.shape[0]
    B, b = sp.hstack([sp.csc_array(A), sp.eye_array(m)], format="csc")[:, basis.basic], np.linspace(1, 2, m)
    assert B @ basis.solve(b) == pytest.approx(b)
    assert basis.solve_transposed(b @ B) == pytest.approx(b)
    assert basis.position[basis.basic].tolist() == list(range(m))
    assert np.count_nonzero(basis.position >= 0) == m


@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 9, 3), (300, 300, 3), (300, 900, 1), (200, 260, 40)])
@pytest.mark.parametrize("tall", [False, True])
def test_both_solves_fit_the_matrix(shape, tall):
    A = sp.csc_array(matrix(*shape).T) if tall else matrix(*shape)
    basis = basis_of(A)
    assert basis.rank == shape[0]
    assert_solves(basis, A)


@pytest.mark.parametrize("seed", range(12))
def test_it_finds_the_rank(seed):
    rng = np.random.default_rng(seed)
    m, n, inner = rng.integers(1, 40, 3)
    left, right = (rng.integers(-3, 4, shape) * (rng.random(shape) < 0.2) for shape in ((m, inner), (inner, n)))
    basis = basis_of(A := left @ right / 7)
    assert basis.rank == np.linalg.matrix_rank(A)
    assert_solves(basis, A)


@pytest.mark.parametrize("per_row", [1, 3, 40])
def test_a_dependent_line_adds_no_rank(per_row):
    A = sp.csr_array(matrix(200, 400, per_row))
    A = sp.vstack([A, A[[3]] / 3 - A[[150]]])
    assert basis_of(sp.csc_array(A)).rank == basis_of(sp.csc_array(A.T)).rank == 200


@pytest.mark.parametrize("seed", range(8))
def test_each_group_gives_as_many_columns_as_it_can(seed):
    rng = np.random.default_rng(seed)
    A, group = rng.integers(-2, 3, (25, 45)) * (rng.random((25, 45)) < 0.1) / 3, rng.integers(0, 3, 45)
    basis = basis_of(A, [group == k for k in range(3)])
    for k in range(3):
        assert np.count_nonzero(basis.position[:45][group <= k] >= 0) == np.linalg.matrix_rank(A[:, group <= k])
    assert_solves(basis, A)


def test_a_later_group_reaches_a_row_in_which_it_has_no_entry():
    assert basis_of(np.array([[1.0, 1.0], [0.01, 0.0]]), [[0], [1]]).rank == 2


def test_a_tiny_pivot_is_not_chosen_but_is_factorised():
    basis = basis_of(A := np.array([[1.0, 1.0, 2.0], [1.0, 1.0 + 1e-11, 2.0]]))
    assert basis.rank == 1
    assert basis.factorize(np.array([0, 1]))
    assert basis.solve(A[:, 1]) == pytest.approx(1.0 * (basis.basic == 1))
    assert not basis.factorize(np.array([0, 2]))


def test_a_copy_takes_exchanges_of_its_own():
    basis = basis_of(A := matrix(30, 60, 4))
    twin = basis.copy()
    for j in np.flatnonzero((basis.position[:60] < 0) & (np.diff(A.indptr) > 0))[:10].tolist():
        sparse_lu.solve_column(twin, j)
        sparse_lu.exchange(twin, j, int(np.argmax(abs(twin.solution))))
    assert (basis.updates, twin.updates) == (0, 10)
    assert_solves(basis, A)
    assert_solves(twin, A)


def test_a_shuffled_triangular_matrix_takes_no_fill():
    rng = np.random.default_rng(0)
    A = np.tril(rng.random((80, 80)) < 0.1, -1) + np.eye(80)
    basis = basis_of(A[rng.permutation(80)][:, rng.permutation(80)])
    assert (basis.rank, basis.stored) == (80, np.count_nonzero(A) - 80)


def test_a_ring_with_a_few_dense_columns_takes_little_fill():
    basis = basis_of(A := rings(0.2))
    assert basis.rank == 4000
    assert basis.stored < 2 * A.nnz


def test_a_grid_takes_less_fill_than_its_band():
    line = 2 * sp.eye_array(60) - sp.eye_array(60, k=1) - sp.eye_array(60, k=-1)
    basis = basis_of(sp.kronsum(line, line, format="csc"), threshold=sparse_lu.STABLE_THRESHOLD)
    assert basis.rank == 3600
    assert basis.stored < 2 * 60 * 3600


@pytest.mark.parametrize("per_row", [3, 40])
def test_the_clock_can_stop_it_halfway(per_row, monkeypatch):
    class Impatient:
        looks = 0

        def check_time(self):
            self.looks += 1
            if self.looks > 3:
                raise Stop(Limit.time_limit)

    monkeypatch.setattr(sparse_lu, "_BATCH", 100)
    with pytest.raises(Stop):
        basis_of(matrix(300, 400, per_row), monitor=Impatient())
