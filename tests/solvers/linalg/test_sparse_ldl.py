"""The sparse factorisation: its orders and counts, its threads, and how it behaves under limits."""

import itertools
import sys

import numpy as np
import probes
import pytest
import scipy.sparse as sp

from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.linalg import (
    costs,
    forms,
    gram_product,
    minimum_degree,
    nested_dissection,
    schedule,
    sparse_gram,
    supernodes,
)
from glenewton.solvers.linalg.graph import elimination_tree
from glenewton.solvers.linalg.ldl import Ldl, factor_ldl, solve_ldl
from glenewton.solvers.monitor import Monitor, Stop
from glenewton.solvers.runtime.threads import Team

GRID_SOLVE = """
    import numpy as np, scipy.sparse as sp
    import glenewton

    def grid_lp(k):
        path, same = sp.eye_array(k, k - 1) - 0.9 * sp.eye_array(k, k - 1, k=-1), sp.eye_array(k)
        axes = [(path, same, same), (same, path, same), (same, same, path)]
        A = sp.hstack([sp.kron(sp.kron(a, b, "csc"), c, "csc") for a, b, c in axes], format="csc")
        rng = np.random.default_rng(0)
        b = A @ rng.uniform(0, 2, A.shape[1])
        return glenewton.LinearProgram(rng.uniform(-1, 3, A.shape[1]), A, b, b, 0, 3)
"""


def grid(k):
    """The edges of a k x k grid."""
    path = sp.eye_array(k, k - 1) - sp.eye_array(k, k - 1, k=-1)
    return sp.hstack([sp.kron(path, sp.eye_array(k), "csc"), sp.kron(sp.eye_array(k), path, "csc")], format="csc")


def scattered(seed, m):
    """With empty rows and columns, separate parts, and for odd seeds a full column."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(m, 2 * m)) * (rng.random((m, 2 * m)) < rng.uniform(0.5, 3.5) / m)
    A[:, 0] = seed % 2
    return sp.csc_array(A)


def form_of(A, border=()):
    return forms.bordered(forms.both_ways(A), np.array(border, np.int64), Monitor())


def solved(system, rhs):
    solve_ldl(system.ldl, rhs, out := np.empty(rhs.size))
    return out


def flops(graph, order):
    assert sorted(order) == list(range(graph.size))
    return (elimination_tree(graph, order).counts ** 2).sum()


@pytest.mark.parametrize("seed", range(6))
def test_the_counts_are_those_of_elimination(seed):
    graph = form_of(scattered(seed, 50), [0, 3]).graph
    tree = elimination_tree(graph, np.random.default_rng(seed).permutation(graph.size))
    pattern = sp.csr_array((np.ones(graph.neighbours.size, bool), *graph[::-1]), shape=(graph.size,) * 2).toarray()
    pattern = pattern[np.ix_(tree.order, tree.order)]
    for j in range(graph.size):
        below = j + 1 + np.flatnonzero(pattern[j + 1 :, j])
        pattern[np.ix_(below, below)] = True
        assert (tree.counts[j], tree.parent[j]) == (below.size, below[0] if below.size else -1)


def test_minimum_degree_fills_no_tree():
    rng, n = np.random.default_rng(0), 500
    ends = np.column_stack([np.arange(1, n), rng.integers(np.arange(1, n))])
    graph = form_of(sp.csc_array((np.ones(2 * n - 2), (ends.ravel(), np.arange(2 * n - 2) // 2)))).graph
    assert flops(graph, minimum_degree.minimum_degree(graph, Monitor())) == n - 1


def test_minimum_degree_gives_the_same_order_when_its_pool_fills(monkeypatch):
    graph, pools = form_of(grid(30)).graph, []
    order = minimum_degree.minimum_degree(graph, Monitor())

    def tight(lists, n):
        pools.append(lists.size)
        return np.append(lists, np.zeros(n + 50, np.uint32))

    monkeypatch.setattr(minimum_degree, "_with_room", tight)
    np.testing.assert_array_equal(minimum_degree.minimum_degree(graph, Monitor()), order)
    assert len(pools) > 5
    assert minimum_degree.minimum_degree(graph, Monitor(), most_flops=flops(graph, order) / 2) is None


def test_hubs_go_last_in_both_orders():
    hubs = sp.csc_array(np.arange(1600)[:, None] % 20 == np.arange(3), dtype=float)
    graph = form_of(sp.hstack([hubs, grid(40)], format="csc"), [0, 1, 2]).graph
    for order in (minimum_degree.minimum_degree, nested_dissection.nested_dissection):
        assert sorted(order(graph, Monitor())[-3:]) == [1600, 1601, 1602]


def test_both_orders_beat_the_band_of_a_grid(monkeypatch):
    graph = form_of(grid(50)).graph
    dissection = nested_dissection.nested_dissection(graph, Monitor())
    for order in (dissection, minimum_degree.minimum_degree(graph, Monitor())):
        assert flops(graph, order) < flops(graph, np.arange(graph.size)) / 4

    monkeypatch.setattr(nested_dissection, "_LONGEST_CALL", 0)  # so that it runs in a process
    np.testing.assert_array_equal(nested_dissection.nested_dissection(graph, Monitor()), dissection)
    with pytest.raises(Stop):
        nested_dissection.nested_dissection(graph, Monitor(time_limit=0))


@pytest.fixture
def small_pieces(monkeypatch):
    """Make small matrices take the paths of large ones: several panels, stages and pieces, on every thread."""
    monkeypatch.setattr(supernodes, "PANEL_WIDTH", 20)
    monkeypatch.setattr(schedule, "_WORTH_A_STAGE", 3e3)
    monkeypatch.setattr(sparse_gram, "_WORTH_SHARING", 1)
    monkeypatch.setattr(gram_product, "_WORTH_SHARING", 0)
    monkeypatch.setattr(costs, "HANDOVER", -1)
    monkeypatch.setattr(costs, "BETWEEN_CHECKS", 2e3)


@pytest.mark.usefixtures("small_pieces")
@pytest.mark.parametrize("threads", [1, 2, 3])
def test_any_number_of_threads_solves_and_repeats_its_bits(threads):
    team, rng = Team(threads), np.random.default_rng(0)
    for A, border in itertools.product([grid(17), *(scattered(seed, 300) for seed in range(4))], [(), (0, 1, 7)]):
        m, n = A.shape
        d, rhs = rng.random(n) * (rng.random(n) < 0.9), np.append(rng.normal(size=m), np.zeros(len(border)))
        solutions = []
        for _ in range(2):
            system = sparse_gram.SparseGram(form_of(A, border), team, Monitor())
            assert sparse_gram.factor_sparse(system, d, 0.1, 0.0)
            solutions.append(solved(system, rhs))
        z, image, product = solutions[0], np.empty(n), np.empty(rhs.size)
        true = gram_product.GramProduct(BlockMatrix(A, team), system.form.border, system.corner)
        gram_product.select_active(true, d)
        gram_product.multiply(true, d, 0.1, z, image, product)
        gram_product.complete_image(true, d, z[:m], image)
        assert z.tobytes() == solutions[1].tobytes()
        np.testing.assert_allclose(A @ (d * (z[:m] @ A)) + 0.1 * z[:m], rhs[:m], atol=1e-10)
        np.testing.assert_allclose(image, z[:m] @ A, atol=1e-10)
        np.testing.assert_allclose(product, rhs, atol=1e-10)
    team.close()


@pytest.mark.usefixtures("small_pieces")
@pytest.mark.parametrize("threads", [1, 2])
def test_a_time_limit_stops_a_factorization_midway(monkeypatch, threads):
    form, team, monitor = form_of(grid(30)), Team(threads), Monitor(time_limit=3)
    ldl = Ldl(supernodes.lay_out(form.graph, form.supernodes, threads), team, monitor)
    ldl.values[:], ldl.floors[:] = 0.0, 1.0
    probes.ticking_clock(monkeypatch)
    with pytest.raises(Stop):
        factor_ldl(ldl)
    team.close()
    assert 0 < np.count_nonzero(ldl.values) < form.graph.size / 2  # each finished column has had its pivot replaced


@pytest.mark.parametrize("copies", [2, 30])
def test_the_pivots_of_repeated_rows_are_replaced(copies):
    A = sp.csc_array(np.tile([[0.1, 0.7, 0.3]], (copies, 1)))
    system = sparse_gram.SparseGram(form_of(A), Team(), Monitor())
    assert sparse_gram.factor_sparse(system, np.ones(3), 1e-300, 1e-17)  # both vanish beside the diagonal
    v = solved(system, np.ones(copies))
    np.testing.assert_allclose(A @ (v @ A), 1.0)
    assert all(rhs @ solved(system, rhs) > 0 for rhs in np.eye(copies))


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_forked_worker_gives_the_bits_of_its_parent(tmp_path):
    script = """
    import multiprocessing

    def bits():
        return glenewton.solve(grid_lp(13), iteration_limit=4).x.tobytes()

    first = bits()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply(bits) == first
    """
    probes.run_python(GRID_SOLVE + script, tmp_path)


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
def test_a_short_address_space_gives_an_answer_or_a_memory_error(tmp_path):
    script = """
    import os, resource, psutil
    from glenewton.solvers.runtime import jit

    jit._library.compile_all()
    glenewton.solve(glenewton.LinearProgram([1, 2], [[1, 1], [1, 3]], row_lower=[2, 3]), threads=1)
    lp, outcomes = grid_lp(16), set()
    for megabytes in (12, 25, 40, 60, 80, 100, 400):
        if not (child := os.fork()):
            resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + megabytes * 2**20,) * 2)
            try:
                glenewton.solve(lp, iteration_limit=2)
            except MemoryError:
                os._exit(20)
            os._exit(10)
        outcomes.add(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    assert outcomes == {10, 20}, outcomes
    """
    probes.run_python(GRID_SOLVE + script, tmp_path)
