"""The benchmark harness, on tiny problems: its generator, its checks, its rules for counting, and every suite."""

import gzip
import itertools
import json
import os
import pickle
import platform
import shutil
import time
from pathlib import Path

import numpy as np
import problems
import pyomo.environ as pyo
import pytest
import scipy.io
import scipy.sparse as sp

import glenewton
from benchmarks import checks, decompositions, highs, models, ratios, report, storage
from benchmarks.__main__ import main
from benchmarks.conic import time_clarabel
from benchmarks.edits import EDITS
from benchmarks.footprint import with_peak
from benchmarks.generator import TABLE_1, generate, generate_blocks
from benchmarks.suite import Row, Settings
from benchmarks.suites import SUITES
from benchmarks.suites.frameworks import PEERS
from benchmarks.suites.projection import least_norm_fault
from benchmarks.timing import Timing, fastest, repeated, time_peer
from benchmarks.variants import changed, dual_of

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the harness forks, and reads /proc"),
]

# min x + y with x + y >= 2: the optima are a segment, and the row's dual is 1.
SEGMENT = glenewton.LinearProgram([1, 1], np.ones((1, 2)), row_lower=2)


@pytest.mark.parametrize("density", [0.02, 0.3, 1])
def test_the_generated_point_is_optimal(density):
    problem = generate(40, 2000, density, block_columns=300)
    assert checks.optimum_fault(problem.lp, problem.x, problem.u, problem.value) is None
    assert (np.count_nonzero(problem.x), np.count_nonzero(problem.u)) == (120, 20)
    slack = (problem.lp.c - problem.lp.A.T @ problem.u)[problem.x == 0]
    assert 1 <= slack.min() < slack.max() <= 10
    assert isinstance(problem.lp.A, np.ndarray) == (density == 1)


def test_sparse_entries_are_distinct_sorted_and_evenly_spread():
    A = generate(50, 20_000, 0.1, block_columns=7000).lp.A
    assert A.indices.dtype == A.indptr.dtype == np.int32
    assert (np.diff(A.indices + 50 * np.repeat(np.arange(20_000), np.diff(A.indptr))) > 0).all()
    assert np.bincount(A.indices) == pytest.approx(np.full(50, 2000), rel=0.1)
    assert np.diff(A.indptr).var() == pytest.approx(50 * 0.1 * 0.9, rel=0.05)
    assert (A.data.min(), A.data.max()) == pytest.approx((-50, 50), abs=0.1)


@pytest.mark.parametrize("density", [0.2, 1])
def test_pickled_loaders_give_the_whole_problem_on_every_call(density):
    whole, blocks = generate(10, 250, density, 3, 100).lp, generate_blocks(10, 250, density, 3, 100)
    loaders = pickle.loads(pickle.dumps(blocks.loaders))
    for _ in range(2):
        parts, costs = zip(*(loader.arrays() for loader in loaders), strict=True)
        assert (sp.hstack([sp.csc_array(part) for part in parts]) != sp.csc_array(whole.A)).nnz == 0
        assert np.array_equal(np.concatenate(costs), whole.c)
    assert np.array_equal(blocks.b, whole.row_lower)
    assert not np.array_equal(generate(10, 250, density, 4, 100).lp.c, whole.c)


def test_table_1_has_fourteen_named_rows():
    names = [row.shape.name for row in TABLE_1]
    assert (len(set(names)), names[0], names[-1]) == (14, "100x1e6x0.01", "100x1e6x1")


@pytest.mark.parametrize(
    ("x", "y", "reference", "fault"),
    [
        ([2, 0], 1, 2, "None"),
        ([2 + 1e-13, -1e-13], 1, 2, "a variable is outside"),
        ([np.nan, 0], 1, 2, "a variable is outside"),
        ([2 - 1e-6, 0], 1, 2, "row violation"),
        ([2, 0], np.nan, 2, "a dual is not finite"),
        ([2, 0], 1 + 1e-6, 2, "dual violation"),
        ([2 + 1e-6, 0], 1, 2, "gap"),
        ([2, 0], 1, 2.001, "objective error"),
    ],
)
def test_the_check_names_each_fault_of_an_optimum(x, y, reference, fault):
    assert str(checks.optimum_fault(SEGMENT, np.array(x, float), np.array([y], float), reference)).startswith(fault)


def test_false_certificates_are_rejected():
    one, ray, rising = np.ones(1), np.array([1.0, 0.0]), changed(SEGMENT, maximize=True)
    assert checks.farkas_fault(changed(SEGMENT, upper=0.5), one) is None
    assert "margin" in checks.farkas_fault(changed(SEGMENT, upper=1), one)
    assert "residual" in checks.farkas_fault(SEGMENT, one)
    assert checks.ray_fault(rising, ray) is None
    assert "margin" in checks.ray_fault(SEGMENT, ray)
    assert "bound" in checks.ray_fault(SEGMENT, -ray)
    assert "residual" in checks.ray_fault(changed(rising, row_upper=5), ray)


def test_only_the_middle_of_the_segment_has_the_least_norm():
    assert least_norm_fault(SEGMENT, np.array([1.0, 1.0]), np.ones(1), 60) is None
    assert "not the least norm" in least_norm_fault(SEGMENT, np.array([1.1, 0.9]), np.ones(1), 60)


@pytest.mark.parametrize("seed", range(6))
def test_the_dual_has_the_same_value(seed):
    lp = problems.random_lp(seed)
    assert problems.reference(dual_of(lp)) == ("optimal", pytest.approx(problems.reference(lp)[1]))


def test_only_short_runs_are_repeated():
    assert repeated(lambda: (1.5, "answer")) == ([1.5], "answer")
    runs = iter([(0.9, "first"), (0.1, "second"), (0.2, "third")])
    samples, answer = repeated(lambda: next(runs))
    assert (Timing.of(samples).seconds, answer) == (0.2, "first")


def test_a_peer_is_marked_when_cut_off_wrong_or_dead():
    assert time_peer(lambda: lambda: time.sleep(600), lambda _: None, 0.05) == Timing(0.05, cut_off=True)
    assert time_peer(lambda: lambda: 41, lambda answer: f"got {answer}", 60).fault == "got 41"
    assert time_peer(lambda: lambda: os._exit(3), lambda _: None, 60).fault == "the process ended with code 3"
    missing = time_peer(lambda: Path("/no/such/model.mps").read_text, lambda _: None, 60)
    assert missing.fault.endswith("directory: 'model.mps'")


def test_later_settings_are_cut_off_at_the_best_checked_time():
    limits = []

    def taking(seconds, fault=None):
        def trial(limit):
            limits.append(limit)
            return Timing.of([seconds], fault) if seconds < limit else Timing(limit, cut_off=True)

        return trial

    settings = {"a": taking(1, "gap"), "b": taking(9), "c": taking(50), "d": taking(4)}
    trials = fastest(settings, 120, retries=dict.fromkeys(settings, taking(20)))
    assert limits == pytest.approx([120, 120, 20.1, 9.1, 9.1])
    assert [trial.setting for trial in trials] == ["d", "b", "a, tight", "c", "a"]


@pytest.mark.parametrize("setting", highs.SETTINGS)
def test_every_setting_of_highs_solves_a_dense_maximisation(setting):
    problem = generate(4, 30, 1)
    lp = changed(problem.lp, c=-problem.lp.c, offset=7, maximize=True)
    assert highs.time_highs(lp, 7 - problem.value, [setting], 60)[0].fault is None


@pytest.mark.parametrize("maximize", [False, True])
def test_clarabel_gets_every_kind_of_row_and_bound(maximize):
    lp = problems.random_lp(1, 12, 15, maximize=maximize)
    assert time_clarabel(lp, problems.reference(lp)[1], 60)[0].passed


def test_each_peer_of_the_models_has_its_own_mean():
    def row(name, ours, steps, **peers):
        trials = [Timing(seconds, setting=peer, samples=[seconds]) for peer, seconds in peers.items()]
        cells = {PEERS[trial.setting]: trial for trial in trials}
        return Row(name, {ratios.OURS: Timing.of([ours]), "all steps": steps, **cells}, trials)

    rows = [row("a", 1.0, 90, default=2.0, IPX=3.0), row("b", 61.0, 40, default=8 * 61.0, IPX=61 / 3)]
    assert list(SUITES["models"].summarize(rows, Settings(only_peers=("IPX", "default"))))[1:] == [
        "Solved and checked within 60 s, of 2: glenewton 1, HiGHS default 1, IPX 2.",
        "The most steps: 90, on a.",
        "Speed-up over HiGHS default: geometric mean 4 over 2 instances, least 2.",
        "Speed-up over IPX: geometric mean 1 over 2 instances, least 0.333.",
    ]


def test_failures_never_raise_the_speed_up():
    pairs = {
        "plain": (Timing.of([1.0]), Timing.of([8.0])),
        "cut": (Timing.of([15.0]), Timing(120.0, cut_off=True)),
        "we fail": (Timing.of([0.001], "gap"), Timing.of([15.0])),
        "peer fails": (Timing.of([1.0]), Timing.of([0.125], "gap")),
    }
    rows = [Row(name, ratios.versus(ours, [peer]), [peer]) for name, (ours, peer) in pairs.items()]
    strict, lenient = ratios.speed_ups(rows, Settings())
    assert strict == "Speed-up: geometric mean 2 over 3 instances, least 0.125. The peer was cut off on 1."
    assert "geometric mean 1 over 4 instances" in lenient
    assert "geometric mean 4.5 " in next(ratios.speed_ups(rows[:1], Settings(), shift=1))
    assert "120 (cut off)" in report.table(rows)
    assert "0.125 (failed: gap)" in report.table(rows)


def test_the_peak_sees_memory_that_was_freed_again():
    np.ones(12_000_000).sum()
    peak, _ = with_peak(lambda: np.ones(5_000_000).sum())
    assert peak == pytest.approx(40e6, rel=0.15)


@pytest.fixture
def public_sets(tmp_path, monkeypatch):
    """Each set holds one problem, named "tiny"."""
    lp, written = generate(5, 40, 0.5), tmp_path / "tiny.mps"
    for folder in ("wide", "structured", "models", "netlib", "infeasible"):
        infeasible = folder == "infeasible"
        highs.loaded(changed(SEGMENT, upper=0.5) if infeasible else lp.lp).writeModel(str(written))
        (place := tmp_path / "lp" / folder).mkdir(parents=True)
        (place / "tiny.mps.gz").write_bytes(gzip.compress(written.read_bytes()))
        (place / "expected.tsv").write_text(f"tiny\t{'infeasible' if infeasible else lp.value}\n")
    (place := tmp_path / "qp").mkdir()
    rows = {"A": sp.csc_array([[1.0, 1], [1, 0], [0, 1]]), "l": [2, 0, -1e20], "u": [1e20, 1e20, 1e20]}
    scipy.io.savemat(place / "tiny.mat", {"P": sp.csc_array([[2.0, 1], [1, 2]]), "q": [1, 1], "r": 1.0, **rows})
    (place / "expected.tsv").write_text("tiny\t6\n")
    monkeypatch.setenv("GLENEWTON_LP_DIR", str(tmp_path / "lp"))


@pytest.mark.parametrize("name", SUITES)
@pytest.mark.usefixtures("public_sets")
def test_each_suite_saves_checked_rows(name, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("benchmarks.charts.draw", lambda _: [])
    first, folder = next(iter(SUITES[name].instances())), tmp_path / "out"
    assert main([name, "--only", first, "--shrink", "2000", "--output", str(folder)]) == 0
    text, record = (folder / f"{name}.md").read_text("utf-8"), (folder / f"{name}.json").read_text("utf-8")
    assert text in capsys.readouterr().out
    assert str(tmp_path) not in text + record
    cells = [(title, cell) for row in json.loads(record)["rows"] for title, cell in row["cells"].items()]
    timings = [Timing(**cell) for title, cell in cells if isinstance(cell, dict) and title != "faster peer answer"]
    assert timings
    assert all(timing.passed for timing in timings), text


@pytest.mark.parametrize("name", ["cvxpy-800", "linprog-800", "benders", "column-generation"])
def test_each_kind_of_loop_is_checked_for_both_solvers(name):
    (row,) = SUITES["loops"].measure(name, Settings(shrink=2000))
    assert row.cells[ratios.OURS].passed
    assert row.cells[ratios.PEER].passed
    assert min(row.cells["glenewton, solves"], row.cells["peer, solves"]) >= 1


def test_a_loop_with_a_stale_answer_fails(monkeypatch):
    answers, linprog = [], glenewton.linprog
    monkeypatch.setattr(glenewton, "linprog", lambda *a, **k: answers.append(linprog(*a, **k)) or answers[0])
    (row,) = SUITES["loops"].measure("linprog-50", Settings(shrink=2000, peers=False))
    assert row.cells[ratios.OURS].fault.startswith("row violation")


@pytest.mark.parametrize("edit", EDITS)
def test_each_edit_leaves_an_optimum_but_not_the_old_one(edit):
    first = storage.program(storage.market(24))
    old = glenewton.solve(first)
    status, value = problems.reference(EDITS[edit](first, old, np.random.default_rng(1)))
    assert status == "optimal"
    assert value != pytest.approx(old.objective)


def test_netlib_leads_with_the_plain_ratio_and_resolve_names_its_worst():
    row = Row("a", {**ratios.versus(Timing.of([0.004]), [peer := Timing.of([0.001])]), "last phase": "newton"}, [peer])
    assert next(SUITES["netlib"].summarize([row], Settings())).startswith("Speed-up: geometric mean 0.25 over")
    rows = [Row(name, {"warm / cold": value}) for name, value in (("a, new b", 0.1), ("a, 1 new row", 1.5))]
    *_, small, worst = SUITES["resolve"].summarize(rows, Settings())
    assert "greatest 0.1." in small
    assert worst.endswith("1.5 times as long as a cold solve: a, 1 new row.")


def _final_cost(loop):
    for model in loop:
        pyo.SolverFactory("glenewton").solve(model)
        assert models.pyomo_fault(model, clips=False) is None
    return pyo.value(model.cost)


def test_benders_reaches_the_value_of_the_whole_problem():
    data = decompositions.network(2, 3, 2)
    shipping = sp.block_array([[-sp.kron(np.eye(2), np.ones(3)), None], [sp.kron(np.ones(2), np.eye(3)), np.eye(3)]])
    A = sp.hstack([np.tile(np.eye(5, 2), (2, 1)), sp.block_diag([shipping] * 2)])
    c = np.append(data.building, np.tile(np.append(data.shipping, [decompositions.LOST_SALE] * 3), 2) / 2)
    whole = glenewton.LinearProgram(c, A, np.hstack([np.zeros((2, 2)), data.demand]).ravel())
    assert _final_cost(decompositions.benders(data)) == pytest.approx(problems.reference(whole)[1], rel=2e-6)


def test_column_generation_reaches_the_value_of_all_patterns():
    data = decompositions.orders(4)
    counts = itertools.product(*(range(1 + data.roll // width) for width in data.widths))
    patterns = np.array([pattern for pattern in counts if data.widths @ pattern <= data.roll])
    whole = glenewton.LinearProgram(np.ones(len(patterns)), patterns.T, data.demand)
    assert _final_cost(decompositions.cutting_stock(data)) == pytest.approx(problems.reference(whole)[1], rel=2e-6)


@pytest.mark.usefixtures("public_sets")
def test_only_the_named_peers_run(tmp_path):
    assert main(["models", "--peers", "default", "Clarabel", "--output", str(tmp_path)]) == 0
    (row,) = json.loads((tmp_path / "models.json").read_text("utf-8"))["rows"]
    assert {trial["setting"].removesuffix(", tight") for trial in row["trials"]} == {"default", "Clarabel"}
    assert (tmp_path / "speed-up.png").exists()


def test_charts_are_drawn_from_saved_results(tmp_path):
    arguments = ["table1", "--only", "1000x1e4x1", "--shrink", "2000", "--output", str(tmp_path)]
    main([*arguments, "--no-peer"])
    assert not list(tmp_path.glob("*.png"))
    main(arguments)
    shutil.copy(tmp_path / "table1.json", tmp_path / "earlier.json")
    before = (tmp_path / "profile.png").read_bytes()
    main(["--charts", "--output", str(tmp_path)])
    assert (tmp_path / "profile.png").read_bytes() != before
    assert (tmp_path / "speed-up.png").read_bytes().startswith(b"\x89PNG")


def test_public_suites_are_skipped_without_their_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.delenv("GLENEWTON_LP_DIR", raising=False)
    assert main(["netlib", "robustness", "--output", str(tmp_path)]) == 0
    assert "Skipping netlib: GLENEWTON_LP_DIR" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("arguments", [["tabel1"], ["table1", "--only", "tabel1"]])
def test_a_misspelt_name_is_refused(arguments, capsys):
    with pytest.raises(SystemExit):
        main(arguments)
    assert "'tabel1'" in capsys.readouterr().err
