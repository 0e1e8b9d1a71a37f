"""What a solve shows of itself: the log, the progress line, the callback, the result's repr and the plot."""

import io
import logging
import re
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure
from problems import random_lp

import glenewton
from glenewton import LinearProgram
from glenewton.feedback import log, progress
from glenewton.options import Options
from glenewton.solvers.monitor import Monitor

LP = random_lp(0, m=12, n=20, bounds=("nonnegative", "boxed"), rows=("equal", "at_most"))
logger = logging.getLogger("glenewton")


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def screen(self):
        """The lines that are left once each carriage return has done its work."""
        lines = []
        for line in self.getvalue().split("\n"):
            shown = ""
            for part in line.split("\r"):
                shown = part + shown[len(part) :]
            lines.append(shown.rstrip())
        return lines


def steps_in(text):
    return [(int(number), phase) for number, phase in re.findall(r"^ +(\d+)  (\w+) ", text, re.MULTILINE)]


def test_silent_by_default(capfd, caplog):
    assert glenewton.solve(LP).status == "optimal"
    assert glenewton.solve(LinearProgram([1e12, 1e-12])).status == "optimal"
    assert (*capfd.readouterr(), caplog.text) == ("", "", "")


def test_the_log_shows_size_ranges_steps_and_outcome(capsys):
    lp = LinearProgram([3, 20], [[1, 0.02], [1, 300]], row_upper=[4, 6000], offset=7, maximize=True)
    result = glenewton.solve(lp, verbose=True, presolve=False)
    out, err = capsys.readouterr()
    lines = out.splitlines()
    assert lines[:6] == [
        f"glenewton     {glenewton.__version__}: maximize, 2 rows, 2 columns, 4 stored coefficients",
        "Coefficients  2e-02 to 3e+02",
        "Costs         3e+00 to 2e+01",
        "Row bounds    4e+00 to 6e+03",
        "Bounds        none but 0 or infinite",
        "Constant      7",
    ]
    assert lines[6].split() == ["Step", "Phase", "Objective", "Primal", "Dual", "Gap", "Seconds"]
    assert len({len(line) for line in lines[6:-6]}) == 1
    assert lines[-6].startswith(f"Stage         interior: optimal, after {result.iterations} steps")
    assert steps_in(out) == [(step.iteration, step.phase) for step in result.history] != []
    assert [line[:14].strip() for line in lines[-5:]] == ["Status", "Objective", "Residuals", "Steps", "Time"]
    assert float(lines[-4][14:]) == pytest.approx(result.objective, rel=1e-11)
    assert all(f"{count} {phase}" in lines[-2] for phase, count in result.phases.items())
    assert err == ""


def objectives_in(text):
    return re.findall(r"^ +\d+  \w+ +(\S+) ", text, re.MULTILINE)


@pytest.mark.usefixtures("either_route")
@pytest.mark.parametrize("algorithm", ["interior", "newton"])
@pytest.mark.parametrize("m", [12, 300], ids=["primal", "dual"])
def test_the_steps_show_the_objective_in_the_user_s_units(capsys, algorithm, m):
    rng = np.random.default_rng(0)
    lp = LinearProgram(1e3 * rng.random(8), rng.random((m, 8)), row_upper=50, lower=1, offset=7e3, maximize=True)
    result = glenewton.solve(lp, verbose=True, algorithm=algorithm)
    first, *_, last = map(float, objectives_in(capsys.readouterr().out))
    assert last == pytest.approx(result.objective, rel=1e-3) != first
    assert glenewton.solve(lp, algorithm=algorithm).x.tolist() == result.x.tolist()


def test_steps_on_another_objective_show_none(capsys):
    result = glenewton.solve(LinearProgram([1, 1, 1], [[1, 1, 1]], row_lower=6), then=[[1, 2, 3]], verbose=True)
    later = result.stages[-1].steps
    assert [each == "-" for each in objectives_in(capsys.readouterr().out)[-later - 1 :]] == [False] + [True] * later


@pytest.mark.usefixtures("presolve_all")
def test_the_log_shows_what_presolve_removed_and_counts_in_the_singular(capsys):
    lp = LinearProgram([1, 2, 3], [[1, 0, 0]], row_lower=1)
    glenewton.solve(lp, verbose=True)
    out = capsys.readouterr().out
    assert "minimize, 1 row, 3 columns, 3 stored coefficients\n" in out
    assert "Presolve      removed 1 row and 3 columns; left 0 rows, 0 columns, 0 stored coefficients\n" in out
    result = glenewton.solve(LP, verbose=True, iteration_limit=1)
    assert not re.search(r"\b1 [a-z]+s\b", f"{capsys.readouterr().out} {lp} {result}")


def test_a_constant_objective_is_in_the_log(capsys):
    glenewton.solve(LinearProgram([], offset=2.5), verbose=True)
    assert "Objective     2.5\n" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("changes", "extreme"),
    [
        ({}, []),
        ({"A": [[1e-5, 1e5]]}, ["coefficients"]),
        ({"c": [1e-10, 1e-10], "upper": 1e12}, ["costs", "bounds"]),
        ({"row_lower": -1e10, "upper": 1e30}, ["row bounds"]),
    ],
)
def test_extreme_ranges_get_a_warning(capsys, changes, extreme):
    glenewton.solve(LinearProgram(**{"c": [1, 0], "A": [[1, 1e3]], "row_upper": 1} | changes), verbose=True)
    assert re.findall(r"Warning +the (.*) are extreme", capsys.readouterr().out) == extreme


def test_a_long_log_is_thinned_but_shows_each_phase(capsys):
    monitor = Monitor()
    with log.reporting(None, Options(verbose=True), monitor):
        for number in range(1, 1201):
            monitor.begin_step("interior" if number < 555 else "newton", 1, 1, 1)
    shown = [number for number, _ in steps_in(capsys.readouterr().out)]
    assert shown == sorted([*range(1, 100), *range(100, 1000, 10), 555, 1000, 1100, 1200])


def test_an_application_gets_the_log_through_logging(caplog, capsys):
    with caplog.at_level(logging.INFO, "glenewton"):
        glenewton.solve(LP)
        assert capsys.readouterr() == ("", "")
        caplog.clear()
        glenewton.solve(LP, verbose=True)
    assert caplog.messages == capsys.readouterr().out.splitlines() != []
    assert {(record.name, record.levelname) for record in caplog.records} == {("glenewton", "INFO")}


def test_verbose_beside_a_console_handler_prints_each_line_once(caplog, capsys, monkeypatch):
    monkeypatch.setattr(logger, "handlers", [logging.StreamHandler(sys.stderr)])
    with caplog.at_level(logging.INFO, "glenewton"):
        glenewton.solve(LP, verbose=True)
    assert "".join(capsys.readouterr()).count("Status") == 1


def test_verbose_leaves_logging_as_it_was(capsys):
    before = (logger.level, list(logger.handlers), logger.propagate)
    with pytest.raises(ZeroDivisionError):
        glenewton.solve(LP, verbose=True, callback=lambda _: 1 / 0)
    assert capsys.readouterr().out
    glenewton.solve(LP)
    assert capsys.readouterr().out == ""
    assert (logger.level, logger.handlers, logger.propagate) == before


def test_each_thread_has_its_own_log():
    together = threading.Barrier(3, timeout=120)

    def solve(columns, listening):
        stream = io.StringIO()
        with log.to_streams([stream] if listening else []):
            lp = random_lp(0, m=12, n=columns)
            glenewton.solve(lp, presolve=False, callback=lambda step: step.iteration == 1 and together.wait() < 0)
        return re.findall(r"(\d+) columns,", stream.getvalue()), stream.getvalue().count("Status")

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(solve, (20, 21, 22), (True, True, False))) == [(["20"], 1), (["21"], 1), ([], 0)]


@pytest.mark.parametrize("stream", [None, "closed"])
def test_a_missing_console_costs_no_answer(monkeypatch, stream):
    if stream:
        (stream := io.StringIO()).close()
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    assert glenewton.solve(LP, verbose=True).status == "optimal"


@pytest.mark.parametrize(
    ("kind", "delay", "shown"), [(Terminal, 0, True), (Terminal, 1e9, False), (io.StringIO, 0, False)]
)
def test_progress_shows_only_for_long_solves_on_a_terminal(monkeypatch, kind, delay, shown):
    monkeypatch.setattr(sys, "stderr", stream := kind())
    monkeypatch.setattr(progress, "DELAY", delay)
    glenewton.solve(LP)
    assert bool(stream.getvalue()) == bool(re.search(r"step 1 \(\w+\), primal", stream.getvalue())) == shown


def test_progress_leaves_the_screen_to_the_log(monkeypatch):
    terminal, stored = Terminal(), io.StringIO()
    monkeypatch.setattr(sys, "stdout", terminal)
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(progress, "DELAY", 0)
    with log.to_streams([stored]):
        glenewton.solve(LP, verbose=True)
    assert "step 1 (" in terminal.getvalue()
    assert terminal.screen() == stored.getvalue().split("\n")


def test_progress_is_cleared_after_an_error(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(progress, "DELAY", 0)
    with pytest.raises(ZeroDivisionError):
        glenewton.solve(LP, callback=lambda _: 1 / 0)
    assert "step 1 (" in terminal.getvalue()
    assert terminal.screen() == [""]


def test_a_callback_sees_the_history_and_can_stop():
    seen = []
    result = glenewton.solve(LP, callback=seen.append)
    assert (result.status, result.history) == ("optimal", tuple(seen))
    assert [step.iteration for step in seen] == list(range(1, result.iterations + 1))
    result = glenewton.solve(LP, callback=lambda step: step.iteration == 2)
    assert (result.status, result.iterations) == ("interrupted", 2)


def test_the_repr_is_one_readable_line():
    result = glenewton.solve(LP)
    start = re.escape(f"<Result: optimal; objective {result.objective:.10g}; residuals ")
    assert re.fullmatch(rf"{start}.* gap; \d+ \w+.* steps in .* s>", repr(result))


def test_the_plot_draws_the_history():
    result, axes = glenewton.solve(LP), Figure().subplots()
    assert glenewton.plot_convergence(result, axes) is axes
    for line, name in zip(axes.lines, ("primal_residual", "dual_residual", "gap"), strict=True):
        assert line.get_xydata().tolist() == [[s.iteration, max(getattr(s, name), 1e-16)] for s in result.history]
    labels = [text.get_text() for text in axes.get_legend().get_texts()]
    assert labels[3:] == [f"{phase} ({count})" for phase, count in result.phases.items()]
    assert axes.get_yscale() == "log"


def test_the_plot_of_a_solve_without_steps_says_so():
    axes = glenewton.plot_convergence(glenewton.solve(LinearProgram([1], lower=2, upper=1)), Figure().subplots())
    assert [text.get_text() for text in axes.texts] == ["no steps were taken"]


def test_the_plot_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"glenewton\[plot\]"):
        glenewton.plot_convergence(glenewton.solve(LP))
