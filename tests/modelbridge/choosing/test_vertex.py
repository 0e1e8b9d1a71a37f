"""`vertex` and `check_unique` on a `LinearProgram`."""

import numpy as np
import problems
import pytest
import scipy.sparse as sp
from choices import assert_vertex, covering_lp, is_only_optimum, tied_lp, transport_lp
from problems import assert_optimal, assert_solved

from glenewton import LinearProgram, solve


def assert_optimal_vertex(lp):
    result = solve(lp, vertex=True)
    assert_solved(lp, result)
    assert_vertex(lp, result.x)
    return result.x


@pytest.mark.parametrize(
    ("lp", "vertices"),
    [
        (LinearProgram([1, 1], [[1, 1]], 6), [[6, 0], [0, 6]]),
        (LinearProgram([1, 1], [[1, 1], [1, -1]], [None, -2], [6, 4], None, maximize=True), [[2, 4], [5, 1]]),
        (LinearProgram([1, -1], [[1, -1]], 1), [[1, 0]]),
        (LinearProgram([0, 0], lower=[-3, None], upper=[4, 5]), [[-3, 5], [4, 5]]),
        (LinearProgram([1, 1], [[3, 3]], 1), [[1 / 3, 0], [0, 1 / 3]]),
        (LinearProgram([], np.zeros((1, 0)), -1), [[]]),
    ],
    ids=["bounds", "rows", "a ray", "no rows", "not whole", "empty"],
)
def test_small_vertices(lp, vertices):
    result = solve(lp, vertex=True)
    assert result.status == "optimal", result.message
    assert result.x.tolist() in [pytest.approx(vertex) for vertex in vertices]


def test_optima_along_a_line_give_a_point_of_a_smallest_face():
    lp = LinearProgram([1, 1, 0], [[1, 1, 0]], 2, lower=[None, None, 1], upper=[None, None, 3])
    assert assert_optimal_vertex(lp)[2] in (1, 3)


def test_the_peer_rejects_the_middle_of_an_edge():
    with pytest.raises(AssertionError):
        assert_vertex(LinearProgram([1, 1], [[1, 1]], 6), np.array([3.0, 3.0]))


@pytest.mark.parametrize("seed", range(40))
def test_seeded_vertices(seed):
    assert_optimal_vertex(tied_lp(seed))


@pytest.mark.parametrize(("size", "prices"), [(2, 1), (5, 1), (12, 2), (30, 1), (30, 3), (120, 4)])
def test_an_assignment_with_ties_is_a_permutation(size, prices):
    lp = transport_lp(np.random.default_rng(size).integers(1, prices + 1, (size, size)), np.ones(size), np.ones(size))
    result = solve(lp, vertex=True)
    assert_solved(lp, result)
    assert np.sort(result.x).tolist() == [0] * (size * size - size) + [1] * size


@pytest.mark.parametrize("seed", range(8))
def test_a_network_flow_with_ties_is_integral(seed):
    rng, nodes, arcs = np.random.default_rng(seed), 25, 150
    tails, identity = rng.integers(0, nodes, arcs), sp.eye_array(nodes, format="csc")
    A = identity[:, tails] - identity[:, (tails + rng.integers(1, nodes, arcs)) % nodes]
    capacity = rng.integers(1, 10 ** (1 + seed % 4), arcs)
    supply = A @ rng.integers(0, capacity + 1)
    x = assert_optimal_vertex(LinearProgram(rng.integers(0, 3, arcs), A, supply, supply, upper=capacity))
    assert (x == x.round()).all()


def test_a_vertex_of_a_wide_problem():
    lp = covering_lp(0)
    assert np.count_nonzero(assert_optimal_vertex(lp)) <= lp.row_lower.size


@pytest.mark.parametrize("name", ["afiro", "adlittle", "boeing2", "degen2", "recipe", "share2b"])
def test_netlib_vertices(name):
    assert_optimal_vertex(problems.corpus("netlib", name)[0])


def assert_uniqueness(lp, unique, **options):
    result = solve(lp, check_unique=True, **options)
    assert result.status == "optimal", result.message
    assert result.unique is unique
    if unique:
        assert result.alternative is None
    else:
        assert_optimal(lp, result.alternative, result.row_duals)
        assert abs(result.alternative - result.x).max() > 1e-6
    return result


@pytest.mark.parametrize("options", [{}, {"min_norm": True}, {"vertex": True}], ids=str)
@pytest.mark.parametrize(
    ("lp", "unique"),
    [
        (LinearProgram([1, 2], [[1, 1]], 6), True),
        (LinearProgram([1, 1], [[1, 1]], 6), False),
        (LinearProgram([1, 1 + 1e-7], [[1, 1]], 6), True),
        (LinearProgram([1, 1], [[1, 1]], 6, upper=3), True),
        (LinearProgram([1, 1], [[1, 1]], 6, upper=3.0001), False),
        (LinearProgram([0, 0], [[1, 1], [1, -1], [1, 0]], [2, 0, None], [None, None, 1], None), True),
        (LinearProgram([1, -1], [[1, -1]], 1), False),
        (LinearProgram([1, 1], [[1, 1]], 2, lower=None), False),
        (LinearProgram([1, 0], [[1, 0]], 1e9, upper=[None, 1]), False),
        (LinearProgram([], np.zeros((1, 0)), -1), True),
    ],
    ids=["one", "edge", "near tie", "pinned", "short edge", "only point", "ray", "line", "beside a giant", "empty"],
)
def test_small_questions_of_uniqueness(lp, unique, options):
    assert_uniqueness(lp, unique, **options)


@pytest.mark.parametrize("seed", range(32))
def test_seeded_questions_of_uniqueness(seed):
    lp = problems.random_lp(seed, m=8, n=5, degenerate=seed % 2)
    x = solve(lp).x
    assert assert_uniqueness(lp, is_only_optimum(lp, x)).x == pytest.approx(x)


def test_uniqueness_of_a_wide_problem():
    lp = covering_lp(0)
    assert_uniqueness(lp, False)
    assert_uniqueness(problems.changed(lp, c=lp.c + np.random.default_rng(0).random(lp.c.size)), True)


def test_objective_slack_makes_no_second_optimum():
    result = assert_uniqueness(LinearProgram([1, 2], [[1, 1]], 6), True, min_norm=True, objective_slack=0.5)
    assert result.x == pytest.approx([3, 3])


def test_uniqueness_is_unknown_unless_asked():
    result = solve(LinearProgram([1, 1], [[1, 1]], 6))
    assert result.unique is result.alternative is None
