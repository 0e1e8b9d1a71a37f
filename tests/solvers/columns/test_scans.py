"""The single passes that stand in for NumPy and SciPy, against those."""

import itertools
from math import inf, nan

import numpy as np
import pytest
import scipy.sparse as sp

from glenewton.solvers.arrays import unchecked_csc
from glenewton.solvers.columns import exact_sums, scans
from glenewton.solvers.columns.blocks import split
from glenewton.solvers.columns.scans import size_range


@pytest.mark.parametrize("padding", [0, 700])
@pytest.mark.parametrize("by_kernel", [False, True])
def test_size_range(monkeypatch, padding, by_kernel):
    monkeypatch.setattr(scans, "is_compiled", lambda: by_kernel)
    for pair in itertools.product([0.0, -0.0, 5e-324, -2.0, 3.0, 1.7e308, inf, -inf, nan, -nan], repeat=2):
        values = np.insert(np.zeros(padding), [padding // 3, padding], pair)
        sizes = abs(values[np.isfinite(values) & (values != 0)])
        expected = sizes.min(initial=inf), sizes.max(initial=0), (values < inf).all(), (values > -inf).all()
        assert size_range(values) == expected


def test_an_unchecked_matrix_is_the_one_that_scipy_would_build():
    A = sp.random_array((4, 6), density=0.5, format="csc", random_state=0)
    checked = sp.csc_array((A.data, A.indices, A.indptr), shape=A.shape)
    ours = unchecked_csc(A.data, A.indices, A.indptr, 4)
    assert vars(ours).keys() == vars(checked).keys()
    ours.check_format(full_check=True)
    assert (ours.T[1:].toarray() == A.toarray().T[1:]).all()


@pytest.mark.parametrize("form", [np.array, sp.csc_array])
def test_exact_sums_over_some_columns(form):
    A, columns = form(np.array([[1e17, 9, 1, -1e17], [0, 9, 3, 0], [-1e17, 9, 1e17, 0]])), np.array([3, 0, 2])
    for held in (A, split(A, 1)[0]):
        assert list(exact_sums.product(held, np.ones(3), columns).value) == [1, 3, 0]
        assert list(exact_sums.transposed_product(held, np.ones(3), columns).minus([-1e17, 0, 1e17])) == [0, 0, 4]
