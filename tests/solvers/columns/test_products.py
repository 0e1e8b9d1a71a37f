"""Products over column blocks, against NumPy."""

import functools

import numpy as np
import pytest
import scipy.sparse as sp
import threadpoolctl

from glenewton.solvers.columns.blocks import BlockMatrix, split
from glenewton.solvers.runtime.threads import Team

LARGE = (20, 50_000, 0.2)
SHAPES = [(0, 3, 1), (3, 0, 1), (4, 6, 0), (5, 9, 0.25), (5, 9, 1), (30, 400, 0.1), LARGE]


@functools.cache
def matrix(m, n, density):
    rng = np.random.default_rng(0)
    return rng.normal(size=(m, n)) * (rng.random((m, n)) < density)


def with_wide_indices(A):
    sparse = sp.csc_array(A)
    sparse.indices, sparse.indptr = sparse.indices.astype(np.int64), sparse.indptr.astype(np.int64)
    return sparse


@pytest.fixture(params=[1, 3], ids="{} threads".format)
def team(request):
    team = Team(request.param)
    with threadpoolctl.threadpool_limits(1):  # as in a solve
        yield team
    team.close()


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("storage", [np.ascontiguousarray, np.asfortranarray, sp.csc_array, with_wide_indices])
def test_products(shape, storage, team):
    A, rng = matrix(*shape), np.random.default_rng(1)
    m, n = A.shape
    x, y, d = rng.normal(size=n) * rng.integers(2, size=n), rng.normal(size=m), rng.random(n) * rng.integers(2, size=n)
    blocks, gram = BlockMatrix(storage(A), team), (A * d) @ A.T
    np.testing.assert_allclose(blocks.times(x), A @ x, atol=1e-10)
    np.testing.assert_allclose(blocks.transposed_times(y), y @ A, atol=1e-10)
    np.testing.assert_allclose(blocks.gram_diagonal(d), gram.diagonal(), atol=1e-10)
    np.testing.assert_allclose(np.triu(blocks.gram(d)), np.triu(gram), atol=1e-10)
    np.testing.assert_array_equal(blocks.sparse().toarray(), A)


def test_sparse_and_dense_blocks_side_by_side(team):
    A = np.hstack([matrix(40, 60_000, 0.05), matrix(40, 6000, 1)])
    d = np.random.default_rng(2).random(A.shape[1])
    blocks = BlockMatrix(sp.csc_array(A), team)
    np.testing.assert_allclose(blocks.times(d), A @ d, atol=1e-10)
    np.testing.assert_allclose(np.triu(blocks.gram(d)), np.triu((A * d) @ A.T), atol=1e-9)


@pytest.mark.parametrize("storage", [np.asarray, sp.csc_array])
def test_blocks_cover_the_columns_in_order(storage):
    A = matrix(*LARGE)
    blocks = split(storage(A), 3)
    assert len(blocks) > 1
    parts = [sp.csc_array(block.take(np.arange(block.shape[1]))) for block in blocks]
    np.testing.assert_array_equal(sp.hstack(parts).toarray(), A)
    chosen = np.array([7, 0, 7, 3])
    np.testing.assert_array_equal(sp.csc_array(blocks[0].take(chosen)).toarray(), A[:, chosen])
