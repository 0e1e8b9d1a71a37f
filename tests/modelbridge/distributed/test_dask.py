"""Solves on a real cluster of two worker processes, which all the tests share."""

import os
import pickle
import signal
import threading
import time
from functools import partial

import cloudpickle
import cvxpy as cp
import numpy as np
import problems
import psutil
import pyomo.environ as pyo
import pytest
from loaders import cut, edited, logged, missing_file, solve_cut

import glenewton
from benchmarks.cluster import local_client
from benchmarks.generator import generate, generate_blocks
from glenewton import ModelError, OptionError
from glenewton.solvers.columns.cluster import ClusterStore

pytestmark = pytest.mark.slow
GENERATED = generate(8, 6000, 0.5)
WIDE = GENERATED.lp


@pytest.fixture(scope="module")
def shared_client():
    with local_client(2) as client:
        yield client


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def client(shared_client):
    """Every test must leave the scheduler and the workers empty."""
    shared_client.wait_for_workers(2, timeout=60)
    yield shared_client
    eventually(lambda: not shared_client.cluster.scheduler.tasks)
    eventually(lambda: not any(shared_client.run(lambda dask_worker: len(dask_worker.state.tasks)).values()))


@pytest.fixture
def submitted(client, monkeypatch):
    """A list that gains the pickled size of each task."""
    sizes, submit = [], client.submit

    def recording(call, *inputs, **options):
        sizes.append(len(cloudpickle.dumps(call)))
        return submit(call, *inputs, **options)

    monkeypatch.setattr(client, "submit", recording)
    return sizes


def assert_generated_optimum(result):
    problems.assert_solved(WIDE, result, ("optimal", GENERATED.value))


def kill(process):
    """One of our own workers. Its nanny starts another."""
    psutil.Process(process).kill()


def test_blocks_stay_on_the_workers_and_give_the_same_bits(client, tmp_path):
    loaders = logged(cut(WIDE, 8), tmp_path)
    result, here = solve_cut(WIDE, loaders, client=client), solve_cut(WIDE, 8)
    assert_generated_optimum(result)
    assert np.array_equal(result.x, here.x)
    assert np.array_equal(result.reduced_costs, here.reduced_costs)
    assert result.objective == pytest.approx(glenewton.solve(WIDE).objective, rel=1e-9)
    assert not any(client.has_what().values())
    assert all(len(loader.calls) == 1 for loader in loaders)
    assert {loader.calls[0] for loader in loaders} == set(client.run(os.getpid).values())


@pytest.mark.parametrize("n", [9, 1500])
@pytest.mark.parametrize("kind", [problems.random_lp, problems.infeasible_lp, problems.unbounded_lp])
def test_every_status(client, kind, n):
    lp = kind(2, m=4, n=n, maximize=True)
    problems.assert_solved(lp, solve_cut(lp, 3, client=client))
    problems.assert_solved(lp, glenewton.solve(lp, client=client))


def test_each_worker_keeps_what_fits(client, tmp_path):
    loaders = logged(cut(WIDE, 6), tmp_path)  # of about 76 kB each
    assert_generated_optimum(solve_cut(WIDE, loaders, client=client, memory_limit=100_000))
    kept = [loader.calls[0] for loader in loaders if len(loader.calls) == 1]
    assert sorted(kept) == sorted({loader.calls[0] for loader in loaders})


def test_what_moves_does_not_grow_with_the_columns(client, submitted, monkeypatch):
    returned, run, moved = [], ClusterStore.run, []

    def recording(*arguments):
        returned.append(len(pickle.dumps(values := run(*arguments))))
        return values

    monkeypatch.setattr(ClusterStore, "run", recording)
    for n in (10_000, 300_000):
        problem = generate_blocks(8, n, 0.5, block_columns=n // 4)
        submitted.clear()
        returned.clear()
        result = glenewton.solve_blocks(problem.loaders, problem.b, problem.b, client=client)
        assert result.objective == pytest.approx(problem.value, rel=1e-9)
        moved.append(np.array([max(submitted), max(returned[:-1])]))  # the last pass returns the reduced costs
    assert (moved[1] < 4 * moved[0]).all()


def test_a_loader_that_the_workers_cannot_import_is_named_and_kills_none(client, tmp_path, monkeypatch):
    (tmp_path / "late_loaders.py").write_text("def load(loader): return loader()")
    monkeypatch.syspath_prepend(tmp_path)  # after the workers have started
    from late_loaders import load

    loaders, processes = cut(WIDE, 4), client.run(os.getpid)
    with pytest.raises(ModelError, match=r"block 2: .*No module named 'late_loaders'"):
        solve_cut(WIDE, [*loaders[:2], partial(load, loaders[2]), loaders[3]], client=client, time_limit=100)
    assert_generated_optimum(solve_cut(WIDE, loaders, client=client))
    assert client.run(os.getpid) == processes


def test_a_killed_workers_blocks_are_rebuilt(client, tmp_path):
    loaders = logged(cut(WIDE, 8), tmp_path)
    result = solve_cut(WIDE, loaders, client=client, callback=lambda s: s.iteration == 2 and kill(loaders[0].calls[0]))
    assert_generated_optimum(result)
    victim, heir = loaders[0].calls
    assert heir != victim
    assert all(len(loader.calls) == 1 + (loader.calls[0] == victim) for loader in loaders)


def test_a_worker_may_die_within_a_pass(client, tmp_path):
    loaders = logged(cut(WIDE, 4), tmp_path)
    fatal, load = tmp_path / "fatal", loaders[1].loader
    fatal.touch()
    loaders[1].later = lambda: (fatal.unlink(), os._exit(1)) if fatal.exists() else load()
    assert_generated_optimum(solve_cut(WIDE, loaders, client=client, memory_limit=0))
    assert not fatal.exists()


def test_a_model_in_memory_survives_a_killed_worker(client):
    def kill_the_holder(step):
        if step.iteration == 2:
            (holder,) = (address for address, keys in client.has_what().items() if keys)
            kill(client.run(os.getpid)[holder])

    assert_generated_optimum(glenewton.solve(WIDE, client=client, callback=kill_the_holder))


def test_a_rebuilt_block_must_be_the_same(client, tmp_path):
    loaders = logged(cut(WIDE, 4), tmp_path)
    loaders[2].later = edited(loaders[2].loader, lambda block: {"c": block.c + 1})
    with pytest.raises(ModelError, match=r"^block 2: its loader must return the same data"):
        solve_cut(WIDE, loaders, client=client, callback=lambda s: s.iteration == 2 and kill(loaders[2].calls[0]))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda _: missing_file, "its loader raised FileNotFoundError: no such file"),
        (lambda load: edited(load, lambda block: {"c": block.c * np.nan}), "the cost of variable 0 is nan"),
        (lambda load: edited(load, lambda block: {"A": block.A[:7]}), "A has 7 rows"),
        (lambda _: partial(print, threading.Lock()), "Dask failed with TypeError"),
    ],
)
def test_a_bad_loader_is_named(client, spoil, message):
    loaders = cut(WIDE, 4)
    loaders[2] = spoil(loaders[2])
    with pytest.raises(ModelError, match=f"^block 2: {message}"):
        solve_cut(WIDE, loaders, client=client)


@pytest.mark.parametrize("status", ["time_limit", "interrupted"])
def test_a_stop_does_not_wait_for_a_stuck_loader(client, status, tmp_path, monkeypatch):
    monkeypatch.setattr("glenewton.distributed.passes._GRACE", 0.0)
    hold, caller, (load,) = tmp_path / "hold", os.getpid(), cut(WIDE, 1)

    def stuck():
        if status == "interrupted":
            os.kill(caller, signal.SIGINT)
        while hold.exists():
            time.sleep(0.01)
        return load()

    hold.touch()
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = solve_cut(WIDE, [stuck, load], client=client, time_limit=0.3 if status == "time_limit" else 60)
    finally:
        signal.signal(signal.SIGINT, usual)
        hold.unlink()
    assert (result.status, result.x) == (status, None)


def test_the_users_own_futures_are_left_alone(client):
    future = client.submit(abs, -1)
    assert_generated_optimum(solve_cut(WIDE, client=client))
    assert future.result() == 1
    future.release()


def test_a_client_that_closes_is_an_error(client):
    other = type(client)(client.cluster, set_as_default=False)
    with pytest.raises(ConnectionError, match="lost its cluster"):
        solve_cut(WIDE, client=other, callback=lambda step: step.iteration == 1 and other.close())
    with pytest.raises(OptionError, match="Client that is open"):
        glenewton.solve(WIDE, client=other)


def test_solve_goes_on_here_when_sifting_stalls(client, monkeypatch):
    monkeypatch.setattr("glenewton.pipeline.plan._sifted", lambda *_: iter(()))
    assert_generated_optimum(glenewton.solve(WIDE, client=client))


def test_solve_can_still_choose_the_optimum(client):
    result = glenewton.solve(glenewton.LinearProgram([1, 1], [[1, 1]], row_lower=2), client=client, min_norm=True)
    assert result.x == pytest.approx([1, 1])


def test_from_pyomo(client, submitted):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(50), bounds=(0, 1))
    model.cost = pyo.Objective(expr=sum(j * x for j, x in model.x.items()))
    model.demand = pyo.Constraint(expr=sum(model.x.values()) >= 2.5)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("glenewton").solve(model, client=client)
    assert (model.cost(), model.dual[model.demand]) == pytest.approx((2, 2))
    assert submitted


def test_from_cvxpy(client, submitted):
    x = cp.Variable(50, bounds=[0, 1])
    demand = cp.sum(x) >= 2.5
    value = cp.Problem(cp.Minimize(np.arange(50) @ x), [demand]).solve(solver="GLENEWTON", client=client)
    assert (value, demand.dual_value) == pytest.approx((2, 2))
    assert submitted
