"""Prices and limits of a `LinearProgram`: by reasoning, and confirmed by HiGHS."""

import io
import itertools
import json
import math
import os
import pickle
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from problems import changed, corpus, disguised, infeasible_lp, random_lp, unbounded_lp

import glenewton
from benchmarks.ranges import Confirmation
from benchmarks.suites.sensitivity import dispatch
from glenewton import LinearProgram, OptionError, sensitivity
from glenewton.feedback import progress
from glenewton.ranging import analysis, pair
from glenewton.ranging.parametric import Pivoting
from glenewton.solvers.monitor import Limit, Stop

THOROUGH = os.environ.get("GLENEWTON_THOROUGH") == "1"
NETLIB = ("afiro", "adlittle", "blend", "share2b", "sc205", "israel", "bore3d", "brandy", "scorpion", "degen2")
INF = math.inf
# The first two plants meet the demand exactly.
HOUR = LinearProgram(
    [10, 30, 80], [[1, 1, 1], [0, 1, 1]], [100, 5], [100, 500], upper=[40, 60, 50],
    row_names=["demand", "fuel"], column_names=["make[wind]", "make[coal]", "make[gas]"],
)  # fmt: skip


def entries(report):
    return report.constraints + report.bounds + report.costs


def numbers(report):
    return np.array([(e.lower_limit, e.left_price, e.right_price, e.upper_limit) for e in entries(report)], float)


def seeded(seed):
    return random_lp(seed, m=seed % 9, n=1 + seed % 13, degenerate=seed % 4 > 0)


def confirmed(lp, report=None):
    report, confirmation = report or sensitivity(lp), Confirmation(lp)
    assert report.complete, report.message
    assert list(confirmation.faults(report)) == []
    return confirmation.counts + Counter(split=sum(not entry.unique for entry in entries(report)))


def test_an_hour_with_two_prices():
    report = sensitivity(HOUR)
    assert [
        (e.name, e.side, e.value, *row) for e, row in zip(entries(report), numbers(report).tolist(), strict=True)
    ] == [
        ("demand", "both", 100, 45, 30, 80, 150),
        ("fuel", "lower", 5, -INF, 0, 0, 60),
        ("fuel", "upper", 500, 60, 0, 0, INF),
        ("make[wind]", "lower", 0, -INF, 0, 0, 40),
        ("make[wind]", "upper", 40, 0, -70, -20, 95),
        ("make[coal]", "lower", 0, -INF, 0, 0, 60),
        ("make[coal]", "upper", 60, 10, -50, 0, INF),
        ("make[gas]", "lower", 0, -INF, 0, 50, 50),
        ("make[gas]", "upper", 50, 0, 0, 0, INF),
        ("make[wind]", "cost", 10, -INF, 40, 40, 80),
        ("make[coal]", "cost", 30, -INF, 60, 60, 80),
        ("make[gas]", "cost", 80, 30, 0, 0, INF),
    ]
    assert (report.status, report.objective) == ("optimal", pytest.approx(2200))
    marked = [line.split()[0] for line in str(report).splitlines() if line.endswith("  *")]
    assert marked == ["demand", "make[wind]", "make[coal]", "make[gas]"]


@pytest.mark.parametrize("maximize", [False, True])
def test_prices_are_infinite_where_no_optimum_is(maximize):
    """One equation repeats the other, and the costs of two free variables cancel."""
    sign = -1 if maximize else 1
    report = sensitivity(LinearProgram([sign, sign], [[1, 1], [2, 2]], [1, 2], [1, 2], None, maximize=maximize))
    sides, costs = [-sign * INF, sign * INF], [sign * INF, -sign * INF]
    assert numbers(report).tolist() == [[1, *sides, 1], [2, *sides, 2], [sign, *costs, sign], [sign, *costs, sign]]


def test_highs_confirms_seeded_lps():
    count = 1000 if THOROUGH else 40
    results = [confirmed(seeded(seed)) for seed in range(count)]
    assert sum(counts["split"] > 0 for counts in results) > count / 2
    assert sum(results, Counter())["kinks"] > 10 * count


@pytest.mark.parametrize("name", NETLIB if THOROUGH else NETLIB[:2])
def test_highs_confirms_netlib(name):
    assert confirmed(corpus("netlib", name)[0])["kinks"] > 100


def test_the_confirmation_finds_each_kind_of_fault():
    report = sensitivity(HOUR, of="demand")
    for wrong in (
        {"left_price": 80},
        {"lower_limit": 40},
        {"upper_limit": 140},
        {"right_price": INF, "upper_limit": 100},
    ):
        spoiled = replace(report, constraints=(replace(report.constraints[0], **wrong),))
        assert len(list(Confirmation(HOUR).faults(spoiled))) == 1


@pytest.mark.parametrize("seed", range(4))
def test_the_report_does_not_depend_on_units(seed):
    lp, rng = random_lp(seed, m=8, n=12, degenerate=True), np.random.default_rng(seed)
    units = 10 ** rng.uniform(-5, 5, 12)
    other = changed(lp, c=lp.c * units, A=lp.A.toarray() * units, lower=lp.lower / units, upper=lp.upper / units)
    report = sensitivity(lp)
    factors = [
        1 if e.kind == "constraint" else units[e.index] ** (1 if e.side == "cost" else -1) for e in entries(report)
    ]
    back = numbers(sensitivity(other)) * np.power.outer(factors, [-1, 1, 1, -1])
    assert back == pytest.approx(numbers(report), rel=1e-8, abs=1e-8)


def test_a_paid_penalty_and_a_far_bound_hide_nothing():
    lp = LinearProgram([1e9, 1, 1.001], [[1, 0, 0], [0, 1, 1]], [3, 0.5], upper=[1e15, 0.5, 0.25])
    assert numbers(sensitivity(lp, of=[1, "x0"]))[:3] == pytest.approx(
        np.array([[0, 1, 1.001, 0.75], [-INF, 0, 0, 3], [3, 0, 0, INF]]), rel=1e-12
    )


def test_rounding_errors_in_the_data_make_no_kinks():
    clean = changed(HOUR, c=[0, 30, 80])
    dusty = changed(
        clean,
        c=[1e-17, 30, 80],
        upper=[40, 60 + 1e-14, 50],
        row_lower=[(0.1 + 0.2) / 0.3 * 100, 5],
        row_upper=[(0.1 + 0.2) / 0.3 * 100, 500],
    )
    assert numbers(sensitivity(dusty)) == pytest.approx(numbers(sensitivity(clean)), abs=1e-12)


def test_an_optimum_far_out_on_an_unbounded_face_is_brought_in(monkeypatch):
    lp, solve = LinearProgram([1, -1, 2], [[1, -1, 1]], 0.3, upper=[INF, INF, 0.1]), analysis.solve
    expected = numbers(sensitivity(lp))
    monkeypatch.setattr(analysis, "solve", lambda lp, **_: replace(solve(lp), x=np.array([1e14 + 0.3, 1e14, 0])))
    assert numbers(sensitivity(lp)) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("error", [1e-10, 1e-6])
def test_errors_of_the_optimum_are_removed(error, monkeypatch):
    lp, rng, solve = disguised(dispatch(3), 0, decades=1), np.random.default_rng(0), analysis.solve
    expected = numbers(sensitivity(lp))

    def blurred(lp, **options):
        result = solve(lp, **options)
        x, y = (each + error * rng.standard_normal(each.size) for each in (result.x, result.row_duals))
        return replace(result, x=np.clip(x, lp.lower, lp.upper), row_duals=y)

    monkeypatch.setattr(analysis, "solve", blurred)
    assert numbers(sensitivity(lp)) == pytest.approx(expected, rel=1e-9, abs=1e-9)


def test_chosen_entries_are_those_of_the_full_report(monkeypatch):
    """The basis is also factorised anew in the middle of a search."""
    monkeypatch.setattr(pair, "MOST_UPDATES", 2)
    lp = dispatch(3)
    full = sensitivity(lp)
    assert confirmed(lp, full)["split"] > 20
    for entry in entries(full)[::31]:
        same = [at for at, each in enumerate(entries(full)) if each.name == entry.name]
        assert numbers(sensitivity(lp, of=entry)) == pytest.approx(numbers(full)[same], abs=1e-9)


def test_selection():
    assert [len(entries(sensitivity(HOUR, of=of))) for of in (0, "make", ["fuel", "make[gas]"], [])] == [1, 9, 5, 0]
    for of, message in [(2, "row number 2"), ("deman", "names 'deman'"), (1.5, "not 1.5")]:
        with pytest.raises(OptionError, match=f"option 'of' .*{message}"):
            sensitivity(HOUR, of=of)
    with pytest.raises(OptionError, match="time_limit"):
        sensitivity(HOUR, time_limit=-1)
    with pytest.raises(TypeError, match="sensitivity takes"):
        sensitivity("model.mps")


@pytest.mark.parametrize("lp", [infeasible_lp(0), unbounded_lp(0), changed(HOUR, lower=45)])
def test_a_model_with_no_optimum_is_sent_to_explain(lp):
    report = sensitivity(lp)
    assert (report.status, entries(report), report.complete) == (glenewton.solve(lp).status, (), False)
    assert "glenewton.explain" in str(report)


@pytest.mark.parametrize(
    ("stop", "cause"), [(Stop(Limit.time_limit), "time limit"), (KeyboardInterrupt(), "interrupted")]
)
def test_a_limit_keeps_what_is_proved(stop, cause, monkeypatch):
    lp, count, pivots = dispatch(3), Pivoting.count, itertools.count(1)
    full = numbers(sensitivity(lp))

    def stopping(self, moved):
        count(self, moved)
        if next(pivots) == 100:
            raise stop

    monkeypatch.setattr(Pivoting, "count", stopping)
    report = sensitivity(lp)
    known = ~np.isnan(numbers(report))
    assert 0.3 < known.mean() < 1
    assert numbers(report)[known] == pytest.approx(full[known])
    assert (report.status, report.complete, cause in report.message) == ("optimal", False, True)
    assert "  unknown" in report.to_text()


@pytest.mark.parametrize("stop", [Stop(Limit.time_limit), KeyboardInterrupt()])
def test_a_limit_during_the_report_leaves_entries_to_be_made_as_they_are_read(stop, monkeypatch):
    lp, made, entry = dispatch(3), [], analysis._entry
    whole = sensitivity(lp)

    def stopping(*arguments):
        made.append(arguments)
        if len(made) == len(whole.constraints) + 3:
            raise stop
        return entry(*arguments)

    monkeypatch.setattr(analysis, "_entry", stopping)
    report = sensitivity(lp)
    assert (len(made), len(report.costs)) == (len(whole.constraints) + 3, len(whole.costs))
    assert (report.costs[-1], report.bounds[1:3]) == (whole.costs[-1], whole.bounds[1:3])
    assert (entries(report), report.to_dict(), str(report)) == (entries(whole), whole.to_dict(), str(whole))
    assert pickle.loads(pickle.dumps(report)) == report == whole


def test_a_large_report_stops_at_its_time_limit(monkeypatch):
    made, entry, n = [], analysis._entry, 50_000
    monkeypatch.setattr(analysis, "_entry", lambda *arguments: made.append(None) or entry(*arguments))
    report = sensitivity(glenewton.LinearProgram(np.ones(n), sp.eye_array(n), 1), time_limit=0)
    assert f"and {n - 40} more" in str(report)
    assert (len(report.costs), report.costs[n - 1].name, report.complete) == (n, f"x{n - 1}", False)
    assert len(made) < n / 10


def test_no_time_gives_names_but_no_prices():
    report = sensitivity(HOUR, time_limit=0)
    assert (report.status, report.objective, len(entries(report))) == ("time_limit", None, 12)
    assert np.isnan(numbers(report)).all()


def test_a_faulty_pivot_gives_unknowns_and_no_wrong_number(monkeypatch):
    lp, add_product = dispatch(2), pair.add_product
    right = numbers(sensitivity(lp))

    def faulty(starts, rows, values, weights, out):
        add_product(starts, rows, values, weights * (1 + 0.01 * (np.arange(weights.size) == 3)), out)

    monkeypatch.setattr(pair, "add_product", faulty)
    report = sensitivity(lp)
    known = ~np.isnan(numbers(report))
    assert "accuracy" in report.message
    assert numbers(report)[known] == pytest.approx(right[known])


def test_the_report_as_text_and_data():
    lp = dispatch(2)
    before, report = pickle.dumps(lp), sensitivity(lp)
    assert pickle.dumps(lp) == before
    assert pickle.loads(pickle.dumps(report)) == report
    assert ("and 30 more: `costs`" in str(report), "more:" in report.to_text()) == (True, False)
    data = json.loads(json.dumps(sensitivity(HOUR, of="demand").to_dict()))
    assert (data["status"], data["complete"], data["costs"]) == ("optimal", True, [])
    prices = {"left_price": 30, "right_price": 80, "lower_limit": 45, "upper_limit": 150, "unique": False}
    assert data["constraints"] == [
        {"kind": "constraint", "name": "demand", "index": 0, "side": "both", "value": 100, "solution": 100} | prices
    ]


def test_progress_shows_on_a_terminal(monkeypatch):
    terminal = io.StringIO()
    monkeypatch.setattr("sys.stderr", terminal)
    monkeypatch.setattr(progress, "DELAY", 0)
    sensitivity(HOUR)
    assert "sensitivity" not in terminal.getvalue()
    monkeypatch.setattr(progress, "on_terminal", lambda: True)
    sensitivity(HOUR)
    assert "sensitivity of 0 of" in terminal.getvalue()
