"""The dense factorisation on a team."""

import threading
from contextlib import closing

import numpy as np
import probes
import problems
import pytest

import glenewton
from glenewton.solvers.linalg import normal_equations, tiled_cholesky
from glenewton.solvers.linalg.dense_gram import DenseGram
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.runtime.threads import Team


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr(tiled_cholesky, "TILED_FROM", 20)
    monkeypatch.setattr(tiled_cholesky, "_TILE", 8)
    monkeypatch.setattr(normal_equations, "choose_gram", lambda A, *_: DenseGram(A))


def definite(m):
    half = np.random.default_rng(m).normal(size=(m, 2 * m))
    return half @ half.T


def factor_of(matrix, threads):
    with closing(Team(threads)) as team:
        factor = np.array(matrix, order="F")
        return np.tril(factor) if tiled_cholesky.factor_in_place(factor, team, Monitor()) else None


@pytest.mark.parametrize("m", [0, 1, 19, 24, 25, 61])
@pytest.mark.parametrize(("precision", "error"), [(np.float64, 1e-12), (np.float32, 1e-4)])
def test_the_factor_is_right_and_the_same_on_any_number_of_threads(m, precision, error):
    first, *others = (factor_of(definite(m).astype(precision), threads) for threads in (1, 2, 5))
    np.testing.assert_allclose(first, np.linalg.cholesky(definite(m)), atol=error)
    assert all(other.tobytes() == first.tobytes() for other in others)


@pytest.mark.parametrize("row", [0, 30, 60])
def test_a_matrix_that_is_not_definite_is_refused(row):
    matrix = definite(61)
    matrix[row, row] = -1
    assert factor_of(matrix, 2) is None


def before_each_tile(monkeypatch, call):
    factor = tiled_cholesky._Tiles.factor_diagonal
    monkeypatch.setattr(tiled_cholesky._Tiles, "factor_diagonal", lambda tiles, k: call(k) or factor(tiles, k))


def test_the_time_limit_stops_it_between_tiles(monkeypatch):
    tiles = []
    before_each_tile(monkeypatch, tiles.append)
    monkeypatch.setattr(Monitor, "seconds", property(lambda _: len(tiles)))
    result = glenewton.solve(problems.covering_lp(0, 100, 300), algorithm="interior", presolve=False, time_limit=3)
    assert (result.status, tiles) == ("time_limit", [0, 1, 2])


def test_a_solve_runs_with_the_same_bits_while_another_is_in_its_factorization(monkeypatch):
    lp, inside, ended = problems.covering_lp(0, 100, 300), threading.Event(), threading.Event()
    alone, beside = glenewton.solve(lp, presolve=False), []
    thread = threading.Thread(target=lambda: beside.append(glenewton.solve(lp, presolve=False)))

    def hold(k):
        if k and threading.current_thread() is thread:
            inside.set()
            assert ended.wait(60)

    before_each_tile(monkeypatch, hold)
    thread.start()
    try:
        assert inside.wait(60)
        beside.append(glenewton.solve(lp, presolve=False, threads=2))
    finally:
        ended.set()
        thread.join()
    assert [probes.bits(result) for result in beside] == 2 * [probes.bits(alone)]
