"""`solve_blocks` in one process: its answers, its memory, its errors and its limits."""

import io
import signal
import threading
import time
import tracemalloc
from functools import partial

import numpy as np
import problems
import pytest
import scipy.sparse as sp
from loaders import cut, edited, logged, missing_file, solve_cut

import glenewton
from benchmarks.generator import generate, generate_blocks
from benchmarks.variants import changed
from glenewton import ColumnBlock, ModelError, OptionError

GENERATED = generate(8, 6000, 0.5)
WIDE = GENERATED.lp
KINDS = [problems.random_lp, problems.infeasible_lp, problems.unbounded_lp]
SHAPES = {
    "narrow": {"m": 7, "n": 9},
    "tall": {"m": 25, "n": 5},
    "wide": {"m": 4, "n": 1500, "bounds": ("nonnegative",)},
    "every bound": {"m": 4, "n": 1500},
    "free": {"m": 4, "n": 1500, "bounds": ("free", "free", "nonnegative")},
}


@pytest.fixture
def strict_limit(monkeypatch):
    """Without the allowance that every solve has, a limit tells on a small problem."""
    monkeypatch.setattr("glenewton.distributed.memory_budget._UNCOUNTED", 0.0)


@pytest.fixture
def no_grace(monkeypatch):
    monkeypatch.setattr("glenewton.distributed.passes._GRACE", 0.0)


def assert_generated_optimum(result, lp=WIDE):
    problems.assert_solved(lp, result, ("optimal", GENERATED.value))


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", KINDS)
def test_every_status_on_every_shape(kind, shape, maximize):
    lp = kind(int(maximize), maximize=maximize, **SHAPES[shape])
    result = solve_cut(lp, memory_limit=0)
    problems.assert_solved(lp, result)
    if result.status == "optimal":
        assert result.reduced_costs == pytest.approx(lp.c - lp.A.T @ result.row_duals, abs=1e-8)


@pytest.mark.parametrize("options", [{}, {"algorithm": "newton"}, {"formulation": "standard"}, {"scaling": False}])
def test_the_generated_optimum(options):
    assert_generated_optimum(solve_cut(WIDE, 5, **options))


def test_keeping_blocks_does_not_change_a_bit():
    first, *others = (solve_cut(WIDE, 20, memory_limit=limit) for limit in (None, 0, 200_000))
    for other in others:
        assert np.array_equal(other.x, first.x)
        assert np.array_equal(other.row_duals, first.row_duals)


def test_blocks_of_any_format_and_width():
    A, c = WIDE.A, WIDE.c
    blocks = [
        ColumnBlock(np.empty((8, 0)), []),
        ColumnBlock(A[:, :1].toarray().tolist(), c[:1].tolist(), upper=[None]),
        ColumnBlock(sp.coo_matrix(A[:, 1:2000]), c[1:2000], upper=1e30),
        ColumnBlock(sp.csc_array((8, 0)), c[:0]),
        ColumnBlock(np.asfortranarray(A[:, 2000:4000].toarray()), c[2000:4000]),
        ColumnBlock(A.toarray()[:, 4000:], c[4000:]),
    ]
    loaders = (lambda block=block: block for block in blocks)
    assert_generated_optimum(glenewton.solve_blocks(loaders, list(WIDE.row_lower), WIDE.row_upper, memory_limit=0))


def test_single_numbers_bound_every_row():
    result = glenewton.solve_blocks([lambda: ColumnBlock(np.eye(2), [3, 4])], 1, None, offset=10)
    assert (result.objective, *result.x, *result.row_duals) == pytest.approx((17, 1, 1, 3, 4))


def test_no_rows_and_no_columns():
    result = glenewton.solve_blocks([lambda: ColumnBlock(None, [1, -1], upper=2)], [], [])
    assert (result.status, list(result.x)) == ("optimal", [0, 2])
    empty = [lambda: ColumnBlock(np.empty((1, 0)), [])]
    assert glenewton.solve_blocks(empty, [0], [1], offset=3).objective == 3
    assert glenewton.solve_blocks(empty, [1], [2]).status == "infeasible"


def test_crossed_bounds_are_infeasible_and_named():
    loaders = cut(WIDE, 4)
    loaders[2] = edited(loaders[2], lambda block: {"upper": np.where(np.arange(1500) == 7, -1, np.inf)})
    result = solve_cut(WIDE, loaders)
    assert result.status == "infeasible"
    assert "in block 2, variable 7 has a lower bound of 0.0, above its upper bound of -1.0" in result.message
    result = solve_cut(changed(WIDE, row_upper=WIDE.row_upper - (np.arange(8) == 3)))
    assert (result.status, "row 3 has a lower bound" in result.message) == ("infeasible", True)


@pytest.mark.parametrize("maximize", [False, True])
def test_a_start_saves_steps(maximize):
    lp = changed(WIDE, c=-WIDE.c, maximize=True) if maximize else WIDE
    cold = solve_cut(lp)
    warm = solve_cut(lp, start=cold)
    problems.assert_solved(lp, warm, ("optimal", cold.objective))
    assert warm.iterations < cold.iterations / 2
    with pytest.raises(OptionError, match=r"'start' does not fit.*\(6000,\)"):
        solve_cut(lp, start=np.zeros(5))


@pytest.mark.parametrize(("memory_limit", "kept"), [(None, 6), (1e9, 6), (250_000, 3), (0, 0)])
def test_what_fits_is_loaded_once(memory_limit, kept, tmp_path):
    loaders = logged(cut(WIDE, 6), tmp_path)  # of about 76 kB each
    assert_generated_optimum(solve_cut(WIDE, loaders, memory_limit=memory_limit))
    assert [len(loader.calls) == 1 for loader in loaders] == [True] * kept + [False] * (6 - kept)


@pytest.mark.usefixtures("strict_limit")
def test_the_peak_stays_under_the_limit():
    problem, limit = generate_blocks(20, 200_000, 1, block_columns=5000), 25e6  # the blocks take 37 MB
    blocks = [loader() for loader in problem.loaders]
    solve_cut(WIDE)  # so that no import is counted
    tracemalloc.start()
    try:
        result = glenewton.solve_blocks([lambda b=b: b for b in blocks], problem.b, problem.b, memory_limit=limit)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.objective == pytest.approx(problem.value, rel=1e-9)
    assert limit / 4 < peak < limit


def knapsack(n):
    """Half of the variables end at their upper bound, so the working set must hold half of the columns."""
    return glenewton.LinearProgram(np.random.default_rng(0).permutation(n), np.ones((1, n)), n // 2, n // 2, upper=1)


@pytest.mark.usefixtures("strict_limit")
def test_kept_blocks_give_way_to_a_growing_working_set(monkeypatch, tmp_path):
    monkeypatch.setattr("glenewton.distributed.memory_budget._INTAKE", 0.0)
    loaders, calls = logged(cut(knapsack(6000), 20), tmp_path), []
    result = solve_cut(
        knapsack(6000), loaders, memory_limit=2e6, callback=lambda _: calls.append(len(loaders[-1].calls))
    )
    assert result.objective == pytest.approx(sum(range(3000)))
    assert calls[0] == 1 < len(loaders[-1].calls)


@pytest.mark.usefixtures("strict_limit")
def test_a_working_set_that_outgrows_the_limit_is_admitted(monkeypatch):
    monkeypatch.setattr("glenewton.distributed.memory_budget.usual_columns", lambda _: 0)
    result = solve_cut(knapsack(6000), memory_limit=1.2e6)
    assert (result.status, result.objective) == ("inaccurate", None)
    assert "within the memory_limit of 1.2 MB" in result.message
    enough = 1.01e6 * float(result.message.split("about ")[1].split(" MB")[0])
    assert solve_cut(knapsack(6000), memory_limit=enough).objective == pytest.approx(sum(range(3000)))


@pytest.mark.usefixtures("strict_limit")
def test_a_limit_below_the_needs_of_any_solve_is_exceeded_with_a_warning(caplog):
    assert_generated_optimum(solve_cut(WIDE, memory_limit=1e8))
    assert not caplog.text
    assert_generated_optimum(solve_cut(WIDE, memory_limit=1e6))
    assert "above its limit of 1 MB" in caplog.text


def test_a_problem_that_fits_is_solved_whole_when_sifting_stalls(monkeypatch):
    monkeypatch.setattr("glenewton.pipeline.plan._sifted", lambda *_: iter(()))
    assert_generated_optimum(solve_cut(WIDE))


def test_an_answer_too_large_for_the_machine_is_refused(monkeypatch):
    monkeypatch.setattr("glenewton.solvers.runtime.memory.available", lambda: 1e6)
    block = ColumnBlock(sp.csc_array((1, 100_000)), np.ones(100_000))
    with pytest.raises(MemoryError, match="1,000,000 variables needs about 24 MB"):
        glenewton.solve_blocks([lambda: block] * 10, 0, 0)


@pytest.mark.parametrize("memory_limit", [None, 0])
def test_loaders_may_share_a_buffer_and_need_not_be_thread_safe(memory_limit):
    A, c, threads = np.empty((8, 1000)), np.empty(1000), set()

    def load(first):
        threads.add(threading.get_ident())
        A[:], c[:] = WIDE.A[:, first : first + 1000].toarray(), WIDE.c[first : first + 1000]
        return ColumnBlock(A, c)

    loaders = [partial(load, first) for first in range(0, 6000, 1000)]
    assert_generated_optimum(solve_cut(WIDE, loaders, memory_limit=memory_limit))
    assert threads == {threading.get_ident()}


def test_the_blocks_are_left_as_they_were():
    A = sp.csc_array(([1.0, 2.0, 1.0], [1, 0, 1], [0, 3]), shape=(2, 1))  # unsorted, with a duplicate
    c = np.array([1.0])
    assert glenewton.solve_blocks([lambda: ColumnBlock(A, c)], None, [4, 6], maximize=True).objective == pytest.approx(
        2
    )
    assert (list(A.indices), list(A.data), list(c), c.flags.writeable) == ([1, 0, 1], [1, 2, 1], [1], True)


def poisoned(values, value=np.nan):
    return np.where(np.arange(values.shape[-1]) == 5, value, values)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda block: {"A": block.A[:7]}, "A has 7 rows, but the row bounds have 8"),
        (lambda block: {"c": block.c[1:]}, "A must have one column for each of the 1499 costs"),
        (lambda block: {"lower": [0, 0]}, "lower must be a number or have shape"),
        (lambda block: {"c": poisoned(block.c)}, "the cost of variable 5 is nan"),
        (lambda block: {"A": poisoned(block.A.toarray(), np.inf)}, "the coefficient of variable 5 in row 0 is inf"),
        (lambda block: {"upper": poisoned(block.upper)}, "the upper bound of variable 5 is nan"),
    ],
)
def test_bad_data_names_its_block(edit, message):
    loaders = cut(WIDE, 4)
    loaders[2] = edited(loaders[2], edit)
    with pytest.raises(ModelError, match=f"^block 2: {message}"):
        solve_cut(WIDE, loaders)


@pytest.mark.parametrize(
    "edit",
    [
        lambda block: {"c": poisoned(block.c, np.nextafter(block.c[5], np.inf))},
        lambda block: {"A": block.A[::-1]},
        lambda block: {"A": block.A * 2},
        lambda block: {"A": block.A[:7]},
        lambda block: {"lower": poisoned(block.lower, -1)},
        lambda block: {"upper": 1},
        lambda block: {"A": block.A[:, 1:], "c": block.c[1:], "lower": 0, "upper": None},
    ],
)
def test_data_that_changes_names_its_block(edit, tmp_path):
    loaders = logged(cut(WIDE, 4), tmp_path)
    loaders[2].later = edited(loaders[2].loader, edit)
    with pytest.raises(ModelError, match=r"^block 2: its loader must return the same data"):
        solve_cut(WIDE, loaders, memory_limit=0)


@pytest.mark.parametrize("call", ["loader", "later"])
def test_a_loader_that_raises_is_named_and_chained(call, tmp_path):
    loaders = logged(cut(WIDE, 4), tmp_path)
    setattr(loaders[2], call, missing_file)
    with pytest.raises(ModelError, match=r"^block 2: its loader raised FileNotFoundError: no such file") as caught:
        solve_cut(WIDE, loaders, memory_limit=0)
    assert isinstance(caught.value.__cause__, FileNotFoundError)


ONE = partial(ColumnBlock, [[1.0]], [1.0])


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (([], 0, 1), ModelError, "at least one loader"),
        ((ONE, 0, 1), TypeError, "a list of loaders"),
        (([ONE, ONE()], 0, 1), ModelError, "block 1: its loader must be a function"),
        (([ONE, lambda: ([[1]], [1])], 0, 1), ModelError, "block 1: its loader must return a glenewton.ColumnBlock"),
        (([ONE, lambda: ColumnBlock([[1], [1]], [1])], 0, 1), ModelError, "block 1: A has 2 rows, but block 0 has 1"),
        (([missing_file], [0, 0], [1]), ModelError, "row_upper must be a number or have shape"),
        (([missing_file], [0, np.nan], 1), ModelError, "the lower bound of row 1 is nan"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        glenewton.solve_blocks(*arguments)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_norm": True}, "'min_norm' does not work on blocks"),
        ({"nearest_to": np.zeros(3)}, "'nearest_to' does not work on blocks"),
        ({"nearest_to": 0}, "'nearest_to' does not work on blocks"),
        ({"vertex": True}, "'vertex' does not work on blocks"),
        ({"check_unique": True}, "'check_unique' does not work on blocks"),
        ({"memory_limt": 1}, "did you mean 'memory_limit'"),
        *(({"memory_limit": bad}, "'memory_limit' must be a number of bytes") for bad in (-1, np.nan, "2GB", True)),
        ({"client": "scheduler"}, "'client' must be a dask.distributed Client"),
    ],
)
def test_options_are_refused_before_any_loading(options, message):
    with pytest.raises(OptionError, match=message):
        glenewton.solve_blocks([missing_file], 0, 1, **options)


def test_no_time_means_no_loading():
    assert glenewton.solve_blocks([missing_file], 0, 1, time_limit=0).status == "time_limit"


@pytest.mark.usefixtures("no_grace")
def test_the_time_limit_cuts_a_pass_short():
    result = glenewton.solve_blocks([lambda: time.sleep(0.1) or ONE(), missing_file], 0, 1, time_limit=0.05)
    assert (result.status, result.x) == ("time_limit", None)


@pytest.mark.parametrize(
    ("options", "status"),
    [({"iteration_limit": 3}, "iteration_limit"), ({"callback": lambda step: step.iteration == 3}, "interrupted")],
)
def test_a_stop_returns_the_best_point_as_measured_on_every_block(options, status):
    result = solve_cut(WIDE, memory_limit=0, **options)
    assert (result.status, result.iterations) == (status, 3)
    assert result.reduced_costs == pytest.approx(WIDE.c - WIDE.A.T @ result.row_duals, abs=1e-8)


@pytest.mark.usefixtures("no_grace")
@pytest.mark.parametrize("during", ["census", "pass", "step"])
def test_after_ctrl_c_no_block_is_loaded(during):
    events, usual = [], signal.signal(signal.SIGINT, signal.default_int_handler)

    def happen(event):
        if event == during and "Ctrl-C" not in events:
            events.append("Ctrl-C")
            signal.raise_signal(signal.SIGINT)
        events.append(event)

    loaders = [lambda load=load: happen("pass" if "step" in events else "census") or load() for load in cut(WIDE, 4)]
    try:
        result = solve_cut(WIDE, loaders, memory_limit=0, callback=lambda step: step.iteration > 1 and happen("step"))
    finally:
        assert signal.signal(signal.SIGINT, usual) is signal.default_int_handler
    assert (result.status, events[-1]) == ("interrupted", "Ctrl-C")


def test_a_solve_on_another_thread():
    results = []
    thread = threading.Thread(target=lambda: results.append(solve_cut(WIDE, memory_limit=0)))
    thread.start()
    thread.join()
    assert_generated_optimum(*results)


def test_the_log_and_the_terminal_follow_a_long_pass(monkeypatch, capsys):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    solve_cut(WIDE)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    monkeypatch.setattr("glenewton.feedback.progress.DELAY", 0.0)
    monkeypatch.setattr("glenewton.distributed.passes._LOG_SECONDS", 0.0)
    solve_cut(WIDE, memory_limit=0, verbose=True)
    log = " ".join(capsys.readouterr().out.split())
    for line in ("8 rows, 6,000 columns", "Pass 2 3 of 4 blocks", "Pass 2 4 blocks in", "Status optimal"):
        assert line in log
    assert "pass 2, 0 of 4 blocks" in terminal.getvalue()
