"""The options: their checks, their effects on the route of a solve, and their table in the manual."""

import dataclasses
import pydoc
import re
import string
from pathlib import Path

import numpy as np
import problems
import pytest

import glenewton
from glenewton.foreign_options import is_foreign
from glenewton.options import RULES, Options, parse_options

LP = problems.random_lp(0, 12, 20)


@pytest.mark.parametrize(
    ("typed", "advice"),
    [
        ("timelimit", "did you mean 'time_limit'"),
        ("TimeLimit", "did you mean 'time_limit'"),
        ("Threads", "did you mean 'threads'"),
        ("tol", "did you mean 'tolerance'"),
        ("qqq", "the options are time_limit, "),
    ],
)
def test_an_unknown_option_gets_advice(typed, advice):
    with pytest.raises(glenewton.OptionError, match=f"unknown option '{typed}'; {advice}"):
        glenewton.solve(LP, **{typed: 1})


@pytest.mark.parametrize(
    "name",
    [
        "mip_rel_gap",
        "ipm_iteration_limit",
        "BarConvTol",
        "barrier.convergetol",
        "tmlim",
        "ratioGap",
        "eps_abs",
        "Method",
    ],
)
def test_an_option_of_another_solver_gets_one_warning_at_the_callers_line(name):
    with pytest.warns(UserWarning, match=f"'{name}' is ignored") as caught:
        assert glenewton.solve(LP, **{name: 0}).status == "optimal"
    assert [warning.filename for warning in caught] == [__file__]


def test_every_option_of_the_installed_peers_is_known():
    highs, clarabel = pytest.importorskip("highspy"), pytest.importorskip("clarabel")
    names = {name for each in (highs.HighsOptions(), clarabel.DefaultSettings()) for name in dir(each)}
    assert not {name for name in names - {*RULES, "default"} if not (name.startswith("_") or is_foreign(name, RULES))}


def test_no_slip_in_one_of_our_names_passes_for_another_solvers():
    slips = set()
    for name in RULES:
        slips |= {name.upper(), name.title().replace("_", "")}
        for at in range(len(name) + 1):
            head, tail = name[:at], name[at:]
            slips |= {head + tail[1:], head + tail[1::-1] + tail[2:]}
            slips |= {head + letter + rest for letter in string.ascii_lowercase for rest in (tail, tail[1:])}
    assert not {slip for slip in slips if is_foreign(slip, RULES)}


BAD_VALUES = {
    "time_limit": [-1, np.nan, True, "soon", [1]],
    "iteration_limit": [-1, 2.5, np.inf, True],
    "tolerance": [0, 1e-15, 0.1, None],
    "threads": [-1, 1.5, "many"],
    "verbose": [2, "maybe", None],
    "callback": [1, "print"],
    "algorithm": ["simplex", "Newton", 1, None],
    "formulation": ["dual", ["standard"]],
    "presolve": [0.5, "sometimes"],
    "scaling": [np.array([True, False])],
    "beta": [0, -1, np.inf, np.nan],
    "delta": [0, 1j],
}


@pytest.mark.parametrize(
    ("name", "value"), [(name, value) for name in BAD_VALUES for value in BAD_VALUES[name]], ids=str
)
def test_a_bad_value_is_refused_with_the_options_name(name, value):
    with pytest.raises(glenewton.OptionError, match=f"option '{name}' must be"):
        glenewton.solve(LP, **{name: value})


@pytest.mark.parametrize(
    ("name", "given", "value"),
    [
        ("time_limit", "1.5", 1.5),
        ("time_limit", np.inf, np.inf),
        ("time_limit", None, None),
        ("iteration_limit", "1e3", 1000),
        ("threads", "2", 2),
        ("threads", 0, None),
        ("threads", "0", None),
        ("threads", np.int64(1), 1),
        ("tolerance", np.float32(2**-20), 2**-20),
        ("presolve", "OFF", False),
        ("presolve", 0, False),
        ("scaling", np.True_, True),
    ],
)
def test_text_and_numpy_values_are_understood(name, given, value):
    assert getattr(parse_options({name: given}), name) == value
    assert glenewton.solve(glenewton.LinearProgram([1, 2], [[1, 1]], 1), **{name: given}).objective == pytest.approx(1)


@pytest.mark.parametrize(("algorithm", "phases"), [("newton", ["newton"]), ("interior", ["interior", "newton"])])
def test_the_algorithm_decides_the_phases(algorithm, phases):
    result = glenewton.solve(LP, algorithm=algorithm)
    problems.assert_solved(LP, result)
    assert list(result.phases) == phases
    assert [step.iteration for step in result.history] == list(range(1, sum(result.phases.values()) + 1))


@pytest.mark.usefixtures("presolve_all")
def test_presolve_alone_solves_a_problem_of_bounds():
    lp = glenewton.LinearProgram([1, -1], [[2, 0], [0, 1]], [2, 0], [9, 5])
    with_presolve, without = glenewton.solve(lp), glenewton.solve(lp, presolve=False)
    assert with_presolve.objective == pytest.approx(without.objective) == -4
    assert with_presolve.iterations == 0 < without.iterations


@pytest.mark.parametrize("tolerance", [1e-4, 1e-9, 1e-13])
def test_optimal_means_residuals_within_the_tolerance(tolerance):
    result = glenewton.solve(LP, tolerance=tolerance)
    assert result.status == "optimal"
    assert max(result.residuals) <= tolerance
    problems.assert_optimal(LP, result.x, result.row_duals, 10 * tolerance)


def test_the_manual_has_every_option_with_its_default_and_meaning():
    page = (Path(__file__).parents[2] / "docs" / "options.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+)` \| `(.+?)` \| (.+) \|$", page, re.MULTILINE)

    def plain(text):
        return re.sub("[`'\"]", "", text)

    documented = [(name, plain(default), plain(meaning)) for name, default, meaning in rows]
    options = dataclasses.fields(Options)
    assert documented == [
        (option.name, plain(repr(option.default)), plain(option.metadata["meaning"])) for option in options
    ]


def test_help_lists_each_option_and_dir_each_public_name():
    text = " ".join(pydoc.render_doc(glenewton.solve).split())
    for option in dataclasses.fields(Options):
        assert f"{option.name}={option.default!r}: {option.metadata['meaning']}" in text
    assert {name for name in dir(glenewton) if name[0] != "_"} == {*glenewton.__all__, "GLENEWTON", "compile"}
    assert all(hasattr(glenewton, name) for name in dir(glenewton))
