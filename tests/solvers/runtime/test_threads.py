"""Threads: their number, their effect on the process, and reproducible sums."""

import os
import sys
import threading
import tracemalloc

import numba
import numpy as np
import probes
import problems
import pytest
import scipy.linalg
import threadpoolctl

import glenewton
from glenewton.reductions import conditioning
from glenewton.solvers.linalg import native_blas, normal_equations
from glenewton.solvers.runtime import memory
from glenewton.solvers.runtime import threads as thread_module
from glenewton.solvers.runtime.threads import Team, cores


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


@pytest.mark.parametrize(("rows", "expected"), [(10, 2), (100, 1)])
def test_blas_is_left_alone_until_a_call_is_large_enough_for_its_threads(rows, expected):
    lp, seen = problems.covering_lp(0, rows, 300), set()
    with threadpoolctl.threadpool_limits(2):
        first = glenewton.solve(lp, callback=lambda step: seen.update(blas_threads()))
        moved = problems.changed(lp, row_lower=1.01 * lp.row_lower)
        glenewton.solve(moved, start=first, callback=lambda step: seen.update(blas_threads()))
        assert (seen, set(blas_threads())) == ({expected}, {2})


def test_a_small_model_with_a_large_entry_limits_blas_for_its_qr(monkeypatch):
    seen, qr = set(), scipy.linalg.qr
    monkeypatch.setattr(conditioning.scipy.linalg, "qr", lambda *a, **k: seen.update(blas_threads()) or qr(*a, **k))
    times = 1.7e9 + np.arange(12.0)
    lp = glenewton.LinearProgram([12, times.sum()], np.c_[np.ones(12), times], np.sin(times), lower=None)
    with threadpoolctl.threadpool_limits(2):
        assert glenewton.solve(lp).status == "optimal"
        assert (seen, set(blas_threads())) == ({1}, {2})


@pytest.mark.skipif(sys.platform != "linux", reason="the mock stands on libm")
@pytest.mark.parametrize("default", [16, 1])
def test_a_limit_that_belongs_to_each_thread(tmp_path, default):
    """As MKL's does. Each helper sets its own, and each of two overlapping solves gets its own back."""
    script = f"""
        import threading, threadpoolctl
        from glenewton.solvers.runtime import threads

        own = threading.local()

        def limit(*_):
            return getattr(own, "limit", {default})

        class PerThread(threadpoolctl.LibController):
            user_api, internal_api, filename_prefixes = "blas", "mock", ("libm.so", "libm-")
            get_num_threads, get_version = limit, lambda _: "1"

            def set_num_threads(self, limit):
                own.limit = limit

        threadpoolctl.register(PerThread)
        threads.cores, own.limit = lambda: 2, 8
        begun, ended, seen = threading.Event(), threading.Event(), []

        def other():
            own.limit = 4
            with threads.team_of(2):
                seen.append(limit())
                begun.set()
                ended.wait(60)
            seen.append(limit())

        with threads.team_of(2) as team:
            assert team.share(limit, [0, 1]) == [1, 1]
            (thread := threading.Thread(target=other)).start()
            assert begun.wait(60)
        ended.set()
        thread.join()
        assert (limit(), seen) == (8, [1, 4])
    """
    probes.run_python(script, tmp_path)


def test_a_solve_outlives_the_main_thread(tmp_path):
    script = """
        import threading

        def work():
            threading.main_thread().join()
            import glenewton, problems
            from glenewton.solvers.runtime import threads

            threads.cores, helped = lambda: 2, []
            watch = lambda _: helped.extend(each for each in threading.enumerate() if each.name == "glenewton")
            lp = problems.covering_lp(0, 250, 6000, per_column=40)
            print(glenewton.solve(lp, callback=watch).status, any(helped))

        threading.Thread(target=work).start()
    """
    assert probes.run_python(script, tmp_path).stdout.split() == ["optimal", "True"]


def test_a_solve_that_gets_no_thread_has_the_same_bits(large, monkeypatch):
    monkeypatch.setattr(thread_module, "cores", lambda: 2)
    helped = glenewton.solve(large)

    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert probes.bits(glenewton.solve(large)) == probes.bits(helped)


@pytest.mark.parametrize(("rows", "columns", "per_column"), [(2000, 4000, 40), (2000, 10_000, 100), (6000, 9000, 2)])
def test_memory_follows_the_work_and_not_the_cores(monkeypatch, rows, columns, per_column):
    lp, asked, peaks = problems.covering_lp(0, rows, columns, per_column), [], []
    monkeypatch.setattr(normal_equations, "_WORTH_AVOIDING", np.inf)
    monkeypatch.setattr(memory, "require", lambda nbytes, _: asked.append(nbytes))
    monkeypatch.setattr(native_blas, "require_addresses", lambda nbytes, _: asked.append(nbytes))
    for count in (16, 256):
        monkeypatch.setattr(thread_module, "cores", lambda count=count: count)
        tracemalloc.start()
        try:
            assert glenewton.solve(lp, algorithm="interior", presolve=False, iteration_limit=1).iterations == 1
            peaks.append((max(asked), tracemalloc.get_traced_memory()[1]))
        finally:
            tracemalloc.stop()
    assert peaks[1] == pytest.approx(peaks[0], rel=0.2)
    assert max(peaks[1]) < 500e6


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
