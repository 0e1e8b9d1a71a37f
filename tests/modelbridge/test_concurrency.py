"""Solves in several threads and processes, and inside one another."""

import logging
import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import probes
import problems
import pytest

import glenewton


def test_threads_under_a_logging_handler_get_the_answers_of_one_thread(caplog):
    programs = [make(0) for make in (problems.random_lp, problems.infeasible_lp, problems.unbounded_lp)]
    programs = 2 * [*programs, problems.covering_lp(0, 300, 900), problems.covering_lp(0, 10, 8000)]
    alone = [probes.bits(glenewton.solve(lp)) for lp in programs[:5]]
    with caplog.at_level(logging.INFO, "glenewton"), ThreadPoolExecutor(4) as pool:
        together = [probes.bits(result) for result in pool.map(glenewton.solve, programs, timeout=120)]
    assert together == 2 * alone
    assert sum(message.startswith("Status") for message in caplog.messages) == len(programs)


def test_a_callback_may_solve():
    lp, inner = problems.covering_lp(0, 5, 12), []
    outer = glenewton.solve(lp, callback=lambda step: inner.append(probes.bits(glenewton.solve(lp))))
    assert inner
    assert inner == [probes.bits(outer)] * outer.iterations


@pytest.mark.parametrize("method", [m for m in ("fork", "spawn") if m in multiprocessing.get_all_start_methods()])
def test_workers_started_after_and_during_a_solve(method, tmp_path):
    """The programs reach the threads of the kernels, and those of the sparse factorisation."""
    script = f"""
        import multiprocessing, threading
        import glenewton

        if __name__ == "__main__":
            import problems

            programs = [problems.covering_lp(0, 30, 3000, per_column=100), problems.covering_lp(0, 1200, 2000)]
            expected = [glenewton.solve(lp).objective for lp in programs]
            under_way, finished = threading.Event(), threading.Event()

            def pause(step):
                under_way.set()
                return finished.wait()

            threading.Thread(target=glenewton.solve, args=programs[:1], kwargs=dict(callback=pause)).start()
            try:
                assert under_way.wait(100)
                with multiprocessing.get_context({method!r}).Pool(1) as pool:
                    results = pool.map_async(glenewton.solve, programs).get(30)
            finally:
                finished.set()
            for lp, result, value in zip(programs, results, expected):
                problems.assert_solved(lp, result, ("optimal", value))
    """
    probes.run_python(script, tmp_path)
