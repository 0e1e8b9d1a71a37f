"""The elimination behind the rank test."""

import numpy as np
import pytest
import scipy.sparse as sp

from glenewton.explaining import elimination
from glenewton.explaining.elimination import basis_of
from glenewton.solvers.monitor import Limit, Monitor, Stop


def matrix(rows, columns, per_row):
    rng = np.random.default_rng(rows)
    places = np.repeat(np.arange(rows), per_row), rng.integers(0, columns, rows * per_row)
    return sp.csr_array((rng.normal(size=rows * per_row), places), (rows, columns)) + sp.eye_array(rows, columns)


@pytest.fixture(autouse=True)
def short_rounds(monkeypatch):
    monkeypatch.setattr(elimination, "_ROUND_FLOPS", 1e5)


@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 9, 3), (300, 300, 3), (300, 900, 1), (200, 260, 40)])
def test_both_solves_fit_the_matrix(shape):
    N = matrix(*shape)
    basis, b = basis_of(N, 1e-10, Monitor()), np.linspace(1, 2, shape[0])
    x = basis.solve(b)
    assert N @ x == pytest.approx(b)
    assert np.count_nonzero(x) == shape[0]
    assert basis.solve_transposed(b @ N) == pytest.approx(b)


@pytest.mark.parametrize("per_row", [1, 3, 40])
def test_dependent_rows_have_no_basis(per_row):
    N = matrix(200, 400, per_row)
    assert basis_of(sp.vstack([N, N[[3]] / 3 - N[[150]]], format="csr"), 1e-10, Monitor()) is None


@pytest.mark.parametrize("per_row", [3, 40])
def test_the_clock_can_stop_it_halfway(per_row):
    class Impatient:
        looks = 0

        def check_time(self):
            self.looks += 1
            if self.looks > 3:
                raise Stop(Limit.time_limit)

    with pytest.raises(Stop):
        basis_of(matrix(300, 400, per_row), 1e-10, Impatient())
