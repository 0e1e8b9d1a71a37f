"""The dense factorisation on a team."""

import threading
from contextlib import closing

import numpy as np
import probes
import problems
import pytest

import glenewton
from glenewton.solvers.linalg import costs, normal_equations, tiled_cholesky
from glenewton.solvers.linalg.dense_gram import DenseGram
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.runtime.threads import Team


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr(tiled_cholesky, "TILED_FROM", 20)
    monkeypatch.setattr(tiled_cholesky, "_PANEL", 8)
    monkeypatch.setattr(tiled_cholesky, "_STRIP", 3)
    monkeypatch.setattr(costs, "BETWEEN_CHECKS", 200)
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
@pytest.mark.parametrize("threads", [1, 2, 5])
def test_the_factor_is_right_and_repeats_its_bits(m, precision, error, threads):
    first, second = (factor_of(definite(m).astype(precision), threads) for _ in range(2))
    np.testing.assert_allclose(first, np.linalg.cholesky(definite(m)), atol=error)
    assert first.tobytes() == second.tobytes()


@pytest.mark.parametrize("row", [0, 30, 60])
def test_a_matrix_that_is_not_definite_is_refused(row):
    matrix = definite(61)
    matrix[row, row] = -1
    assert factor_of(matrix, 2) is None


def before_each_panel(monkeypatch, call):
    factor = tiled_cholesky._Panel.factor_diagonal
    monkeypatch.setattr(tiled_cholesky._Panel, "factor_diagonal", lambda panel: call(panel._first) or factor(panel))


def test_the_time_limit_stops_it_midway(monkeypatch):
    columns = []
    before_each_panel(monkeypatch, columns.append)
    monkeypatch.setattr(Monitor, "seconds", property(lambda _: len(columns)))
    result = glenewton.solve(problems.covering_lp(0, 100, 300), algorithm="interior", presolve=False, time_limit=3)
    assert (result.status, columns) == ("time_limit", [0, 8, 16])


def test_a_solve_runs_with_the_same_bits_while_another_is_in_its_factorization(monkeypatch):
    lp, inside, ended = problems.covering_lp(0, 100, 300), threading.Event(), threading.Event()
    alone, beside = glenewton.solve(lp, presolve=False), []
    thread = threading.Thread(target=lambda: beside.append(glenewton.solve(lp, presolve=False)))

    def hold(column):
        if column and threading.current_thread() is thread:
            inside.set()
            assert ended.wait(60)

    before_each_panel(monkeypatch, hold)
    thread.start()
    try:
        assert inside.wait(60)
        beside.append(glenewton.solve(lp, presolve=False))
    finally:
        ended.set()
        thread.join()
    assert [probes.bits(result) for result in beside] == 2 * [probes.bits(alone)]
