"""Threads: their number, their effect on the process, and reproducible sums."""

import os
import threading

import numba
import probes
import problems
import pytest
import threadpoolctl

import glenewton
from glenewton.solvers.runtime.threads import Team, cores, team_of, threaded_blas


def blas_threads():
    pools = [pool for pool in threadpoolctl.threadpool_info() if pool.get("threading_layer") != "disabled"]
    return [pool["num_threads"] for pool in pools if pool["user_api"] == "blas"]


def helpers():
    return [thread for thread in threading.enumerate() if thread.name.startswith("glenewton")]


def settings():
    return blas_threads(), numba.config.NUMBA_NUM_THREADS, dict(os.environ), helpers()


@pytest.fixture(scope="module")
def large():
    """Enough coefficients to be shared among threads."""
    return problems.covering_lp(0, 250, 6000, per_column=40)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_rerun_gives_the_same_bits_within_the_thread_count(large, threads):
    seen = []

    def watch(step):
        seen.append((1 + len(helpers()), max(blas_threads(), default=1) if step.iteration == 1 else 1))

    first, second = glenewton.solve(large, threads=threads, callback=watch), glenewton.solve(large, threads=threads)
    assert first.status == "optimal"
    problems.assert_optimal(large, first.x, first.row_duals)
    assert probes.bits(first) == probes.bits(second)
    assert max(ours for ours, _ in seen) == min(threads, cores())
    assert max(blas for _, blas in seen) <= threads


@pytest.mark.parametrize("make", [problems.random_lp, problems.infeasible_lp, problems.unbounded_lp])
def test_a_rerun_of_a_small_problem_gives_the_same_bits(make):
    assert probes.bits(glenewton.solve(make(4))) == probes.bits(glenewton.solve(make(4)))


@pytest.mark.parametrize("own_limit", [1, 2])
@pytest.mark.parametrize("threads", [None, 1, 2, 1000])
def test_the_process_keeps_its_settings(own_limit, threads):
    with threadpoolctl.threadpool_limits(own_limit):
        before = settings()
        assert glenewton.solve(problems.covering_lp(0, 10, 30), threads=threads).status == "optimal"
        assert settings() == before


@pytest.mark.parametrize(("own_limit", "team_size", "expected"), [(1, 4, 1), (2, 4, 2), (3, 2, 2), (2, 1, 1)])
def test_a_large_factorization_stays_within_the_callers_blas_limit(own_limit, team_size, expected):
    with threadpoolctl.threadpool_limits(own_limit), team_of(None), threaded_blas(Team(team_size)):
        assert set(blas_threads()) <= {expected}


@pytest.mark.parametrize(("rows", "expected"), [(10, 2), (100, 1)])
def test_blas_is_left_alone_until_a_call_is_large_enough_for_its_threads(rows, expected):
    lp, seen = problems.covering_lp(0, rows, 300), set()
    with threadpoolctl.threadpool_limits(2):
        first = glenewton.solve(lp, callback=lambda step: seen.update(blas_threads()))
        moved = problems.changed(lp, row_lower=1.01 * lp.row_lower)
        glenewton.solve(moved, start=first, callback=lambda step: seen.update(blas_threads()))
        assert (seen, set(blas_threads())) == ({expected}, {2})


def test_a_blas_without_threads_sets_no_limit(tmp_path):
    script = """
        import scs, scipy.linalg, threadpoolctl
        from glenewton.solvers.runtime import threads

        with threadpoolctl.threadpool_limits(2), threads.team_of(None):
            print(threads._blas.callers_limit)
    """
    assert probes.run_python(script, tmp_path).stdout.strip() == "2"


def test_the_process_keeps_its_settings_after_an_error(large):
    with threadpoolctl.threadpool_limits(2):
        before = settings()
        with pytest.raises(ZeroDivisionError):
            glenewton.solve(large, callback=lambda step: 1 / (3 - step.iteration) < 0)
        assert settings() == before


def test_solves_in_other_threads_bound_blas_and_release_it(tmp_path):
    """In a new process, because threadpoolctl remembers which thread last set a limit."""
    script = """
        import threading
        from concurrent.futures import ThreadPoolExecutor
        import glenewton, threadpoolctl

        def blas_threads():
            return {pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"}

        def first(step):
            seen.update(blas_threads())
            first_started.set()
            assert second_started.wait(60)

        def second(step):
            second_started.set()
            earlier.result(60)
            seen.update(blas_threads())

        def own_limit():
            with threadpoolctl.threadpool_limits(1):
                return blas_threads()

        lp, before = glenewton.LinearProgram([1, 2], [[1, 1], [1, 3]], row_lower=[2, 3]), blas_threads()
        with ThreadPoolExecutor(1) as pool:
            for _ in range(2):  # the solves overlap, and the first to start is the first to end
                seen, first_started, second_started = set(), threading.Event(), threading.Event()
                earlier = pool.submit(glenewton.solve, lp, threads=1, presolve=False, callback=first)
                assert first_started.wait(60)
                glenewton.solve(lp, threads=1, presolve=False, callback=second)
                assert seen <= {1}
                assert blas_threads() == before
                glenewton.solve(lp)
                assert pool.submit(own_limit).result() <= {1}
    """
    probes.run_python(script, tmp_path)


def test_a_team_deals_consecutive_shares_and_passes_on_errors():
    team = Team(3)
    assert team.share(list, range(7)) == [[0, 1], [2, 3], [4, 5, 6]]
    assert team.share(list, []) == [[]]
    with pytest.raises(ZeroDivisionError):
        team.share(lambda share: 1 / share[0], [1, 1, 0])
    team.close()
