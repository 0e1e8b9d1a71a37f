"""Solves that end early: at a time, step or memory limit, or by Ctrl-C. A fake clock stands in for time."""

import signal
import sys

import numpy as np
import probes
import problems
import pytest

import glenewton
from benchmarks import variants
from glenewton.reductions.presolve import rounds
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.runtime import memory

WIDE = problems.covering_lp(0, 10, 8000)
SOLVES = {
    "interior": (problems.random_lp(1, 12, 20, maximize=True), {"algorithm": "interior"}),
    "newton": (problems.random_lp(1, 12, 20, maximize=False), {"algorithm": "newton", "formulation": "standard"}),
    "infeasible": (problems.infeasible_lp(1), {"presolve": False}),
    "unbounded": (problems.unbounded_lp(1), {"presolve": False}),
    "wide": (WIDE, {"presolve": False}),
    "tall": (variants.dual_of(problems.covering_lp(0, 10, 900)), {}),
}


def some_of(count):
    """A few numbers below the count, from the first to the last."""
    return sorted({0, 1, *np.linspace(0, count - 1, 6).astype(int).tolist()})


def assert_honest(lp, result, whole):
    """What a stopped solve reports is true, and it passes off nothing as a solution."""
    assert result.certificate is None
    if result.x is None:
        assert result.objective is result.objective_bound is result.row_duals is result.residuals is None
        return
    assert ((lp.lower <= result.x) & (result.x <= lp.upper)).all()
    np.testing.assert_allclose(
        result.reduced_costs, lp.c - result.row_duals @ lp.A, atol=1e-9 * (1 + abs(result.row_duals).max())
    )
    activity, terms = lp.A @ result.x, abs(lp.A) @ abs(result.x)
    misses = abs(activity - np.clip(activity, lp.row_lower, lp.row_upper))
    assert (result.objective is not None) == (misses <= 1e-9 * np.clip(terms, 0.1, 1) + 1e-15 * terms).all()
    if result.objective is not None:
        assert result.objective == pytest.approx(lp.c @ result.x + lp.offset)
    if result.objective_bound is not None and whole.status != "infeasible":
        assert (-1 if lp.maximize else 1) * (whole.objective - result.objective_bound) >= -1e-7


@pytest.mark.parametrize("kind", SOLVES)
def test_iteration_limits(kind):
    lp, options = SOLVES[kind]
    whole = glenewton.solve(lp, **options)
    for limit in some_of(whole.iterations):
        result = glenewton.solve(lp, iteration_limit=limit, **options)
        assert (result.status, result.iterations) == ("iteration_limit", limit)
        assert_honest(lp, result, whole)
    assert probes.bits(glenewton.solve(lp, iteration_limit=whole.iterations, **options)) == probes.bits(whole)


@pytest.mark.parametrize("kind", SOLVES)
def test_time_limits(kind, monkeypatch):
    lp, options = SOLVES[kind]
    probes.ticking_clock(monkeypatch)
    whole = glenewton.solve(lp, **options)
    for limit in some_of(whole.history[-1].seconds):
        result = glenewton.solve(lp, time_limit=limit, **options)
        assert result.status == "time_limit"
        assert result.iterations == sum(step.seconds <= limit for step in whole.history)
        assert_honest(lp, result, whole)


def test_a_limit_near_the_end_returns_a_good_point():
    lp, options = SOLVES["interior"]
    whole = glenewton.solve(lp, **options)
    result = glenewton.solve(lp, iteration_limit=whole.phases["interior"] - 1, **options)
    assert max(result.residuals) < 1e-4
    assert lp.c @ result.x + lp.offset == pytest.approx(whole.objective, rel=1e-3)


@pytest.mark.usefixtures("presolve_all")
def test_time_that_runs_out_in_presolve_stops_it(monkeypatch):
    calls = []

    def slow_rule(survey):
        calls.append("slow")
        monkeypatch.setattr(Monitor, "seconds", 2e6)

    monkeypatch.setattr(rounds, "_RULES", (slow_rule, calls.append))
    result = glenewton.solve(SOLVES["interior"][0], time_limit=1e6)
    assert (result.status, result.x, result.iterations, calls) == ("time_limit", None, 0, ["slow"])


@pytest.mark.parametrize("kind", SOLVES)
@pytest.mark.parametrize("stop", [lambda: True, lambda: signal.raise_signal(signal.SIGINT)], ids=["callback", "Ctrl-C"])
def test_an_interruption_ends_the_solve_at_that_step(kind, stop):
    lp, options = SOLVES[kind]
    whole = glenewton.solve(lp, **options)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    try:
        for last in (2, whole.iterations):
            result = glenewton.solve(lp, callback=lambda step, last=last: step.iteration == last and stop(), **options)
            assert (result.status, result.iterations) == ("interrupted", last)
            assert_honest(lp, result, whole)
    finally:
        signal.signal(signal.SIGINT, handler)


@pytest.mark.usefixtures("presolve_all")
def test_ctrl_c_in_presolve(monkeypatch):
    def interrupted_rule(survey):
        raise KeyboardInterrupt

    monkeypatch.setattr(rounds, "_RULES", (interrupted_rule,))
    result = glenewton.solve(SOLVES["interior"][0])
    assert (result.status, result.x) == ("interrupted", None)


@pytest.mark.parametrize(("rows", "per_column"), [(1800, 60), (8000, 4)], ids=["dense", "sparse"])
def test_a_factorization_that_cannot_fit_is_refused_with_both_sizes(monkeypatch, rows, per_column):
    monkeypatch.setattr(memory, "available", lambda: 20_000_000)
    lp = problems.disguised(problems.covering_lp(0, rows, 3 * rows // 2, per_column), 0)
    with pytest.raises(MemoryError, match=rf"{rows} rows .*needs about [\d.]+ [MG]B .* only 20 MB"):
        glenewton.solve(lp, presolve=False)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the cap on address space is Linux's")
def test_refusal_under_a_real_memory_cap(tmp_path):
    script = """
        import resource
        import glenewton, problems, psutil

        small, large = problems.covering_lp(0, 300, 900), problems.covering_lp(0, 60_000, 60_000, per_column=30)
        assert glenewton.solve(small, threads=1).status == "optimal"
        cap = psutil.Process().memory_info().vms + 800 * 2**20
        resource.setrlimit(resource.RLIMIT_AS, (cap, resource.getrlimit(resource.RLIMIT_AS)[1]))
        try:
            glenewton.solve(large, presolve=False, threads=1)
        except MemoryError as error:
            print(error)
        assert glenewton.solve(small, threads=1).status == "optimal"
    """
    message = probes.run_python(script, tmp_path).stdout
    assert "60000 rows" in message
    assert "B of memory, but only" in message
