"""Quadratic objectives in MPS, QPS and LP files."""

import json
import os
import random
import warnings
import zipfile

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from model_files import PLAN, PRODUCTS, QUADRATIC_PLAN, QUADRATIC_TEXTS, TRIANGLE, contents, edited, saved

import glenewton
from glenewton import ModelError
from glenewton.command import main
from glenewton.files import decoding

pytestmark = pytest.mark.filterwarnings("error")
each_format = pytest.mark.parametrize("extension", QUADRATIC_TEXTS)
WHOLE = " tea tea -2\n tea coffee 0.5\n coffee tea 0.5\n coffee coffee -1\n"


@pytest.fixture
def read(tmp_path):
    """The plan, with this text for its quadratic part. That begins on line 21 in MPS, and on line 4 in LP."""

    def with_part(part):
        extension, old = ("mps", TRIANGLE) if part[0] in "Qq" else ("lp", PRODUCTS)
        return contents(glenewton.read(saved(tmp_path, edited(QUADRATIC_TEXTS[extension], old, part))))

    return with_part


@pytest.mark.parametrize(
    "part",
    [
        TRIANGLE,
        "quadobj\n coffee coffee -1\n* a comment\n coffee tea .5 $ another\n tea tea -2D0\n",
        "QUADOBJ\n tea tea -2 coffee 0.5\n coffee coffee -1 stock 0\n",
        TRIANGLE.replace("QUADOBJ", "QSECTION      profit"),
        TRIANGLE.replace("QUADOBJ", "QSECTION hours\nQSECTION"),
        f"QMATRIX\n{WHOLE}",
        PRODUCTS,
        "+[-2tea^2+tea*coffee-coffee^2]/2",
        "+ [ - 2 tea ^2 + 1 coffee * tea - 1 coffee ^2 ] / 2.0 + 0",
        "+ [\n-2 tea * tea\n+0.25 tea * coffee\n+0.75 coffee * tea\n-1 coffee * coffee\n] / 2",
        "- [ 2 * tea ^ 2 - tea * coffee ] / 2 + [ - coffee ^ 2 + 0 stock ^ 2 ] / 2",
    ],
)
@pytest.mark.parametrize("piece", [30, 10**5])
def test_spellings(read, monkeypatch, part, piece):
    monkeypatch.setattr(decoding, "_PIECE", piece)
    assert read(part) == QUADRATIC_PLAN


@pytest.mark.parametrize("part", ["QMATRIX\n", "QUADOBJ\n tea tea 0\n", "+ [ ] / 2", "+ [ 0e0 tea ^ 2 ] / 2"])
def test_without_a_nonzero_the_program_is_linear(read, part):
    assert {"Q": None} | read(part) == PLAN | {"Q": None}


def test_a_tiny_term_is_kept(read):
    assert read("- [ 2e-300 stock ^ 2 ] / 2")["Q"][2] == [0, 0, -2e-300]


def test_an_objective_that_is_only_quadratic_with_subscripts_and_keywords(tmp_path):
    text = "min\n [x[1]^2+x[1]*x[-2]+x[-2]^2 +\nend ^ 2]/2\nst\n x[1] + end >= 1\nend\n"
    lp = contents(glenewton.read(saved(tmp_path, text)))
    assert (lp["column_names"], lp["Q"]) == (["x[1]", "x[-2]", "end"], [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]])


def test_the_terms_of_another_free_row_are_dropped_with_it(tmp_path):
    text = edited(QUADRATIC_TEXTS["mps"], " L  hours", " N  risk\n L  hours")
    text = edited(text, "ENDATA", "QSECTION risk\n stock stock 1\nENDATA")
    assert contents(glenewton.read(saved(tmp_path, text))) == QUADRATIC_PLAN


@pytest.mark.parametrize(
    ("part", "warning", "first_row"),
    [
        (f"QUADOBJ\n{WHOLE}", "line 23: .*read as the whole matrix", [-2, 0.5, 0]),
        ("- [ tea ^ 2\n + tea * tea ] / 2", "line 5: the product of 'tea' and 'tea' .* summed", [-2, 0, 0]),
        ("- [ tea ^ 2\n + cofee ^ 2 ] / 2", "line 5: variable 'cofee' appears only in this square", [-1, 0, 0, 0]),
    ],
)
def test_slips_that_leave_a_model_get_a_warning(read, part, warning, first_row):
    with pytest.warns(UserWarning, match=warning):
        assert read(part)["Q"][0] == first_row


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        (TRIANGLE.replace("QUADOBJ", "QMATRIX"), "line 23: .*'tea' and 'coffee' is 0.5, but 0.0 the other way round"),
        (f"{TRIANGLE} coffee tea 0.25\n", "line 23: .*also given the other way round"),
        (f"{TRIANGLE} coffee tea 0.5\n tea stock 1\n", "line 23: .*also given the other way round"),
        (f"{TRIANGLE} tea tea -2\n", "line 25: the entry for 'tea' and 'tea' is given twice"),
        (f"{TRIANGLE}QMATRIX\n stock stock -1\n", "line 26: QMATRIX .* keep one"),
        ("QUADOBJ\n tea tae -2\n", "line 22: variable 'tae' is not declared"),
        ("QUADOBJ\n hours tea -2\n", "line 22: variable 'hours' is not declared"),
        ("QUADOBJ\n tea -2\n", "line 22: a line of QUADOBJ must hold"),
        ("QUADOBJ\n tea tea -2,5\n", "line 22: '-2,5' is not a number"),
        ("QUADOBJ\n tea tea -inf\n", "line 22: .* is infinite"),
        ("QUADOBJ\n tea tea 2\n", "not concave in variable 'tea'"),
        ("QSECTION hours\n tea tea 2\n", "line 21: quadratic constraints, such as row 'hours'"),
        ("QSECTION cost\n tea tea 2\n", "line 21: row 'cost' is not declared"),
        ("QCMATRIX hours\n tea tea 2\n", "line 22: the quadratic constraints"),
        ("- [ tea ^ 2 ]", "line 4: .* must be followed by / 2"),
        ("- [ tea ^ 2 ] / 4", "line 4: .* must be followed by / 2"),
        ("- [ tea ^ 2 ] / 2.5", "line 4: .* must be followed by / 2"),
        ("- [ tea ^ 2 ] / 2 tea", "line 4: expected \\+, -"),
        ("- [ tea ^ 2", "line 5: expected a square, a product or ]"),
        ("- [ tea ^ 3 ] / 2", "line 4: expected a square"),
        ("- [ tea ^ 21 ] / 2", "line 4: expected a square"),
        ("- [ tea ^ 2 + coffee ] / 2", "line 4: expected a square.* not '\\+ coffee"),
        ("- [ tea ^ 2 coffee ^ 2 ] / 2", "line 4: expected a square"),
        ("- [ tea * tea * coffee ] / 2", "line 4: expected a square"),
        ("- [ 2,5 tea ^ 2 ] / 2", "line 4: '2,5' is not a number"),
        ("- [ 1e999 tea ^ 2 ] / 2", "line 4: .* is infinite"),
        ("- tea ^ 2", "line 4: the objective's quadratic terms must be added as"),
        ("- 3 [ tea ^ 2 ] / 2", "line 4: the objective's quadratic terms must be added as"),
        ("[ - tea ^ 2 ] / 2", "line 4: the objective's quadratic terms must be added as"),
        ("+ [ tea * stock ] / 2", "not concave in variable 'tea' and variable 'stock'"),
    ],
)
def test_mistakes_are_named(read, part, cause):
    with pytest.raises(ModelError, match=cause):
        read(part)


@each_format
def test_a_mutated_quadratic_part_is_a_model_or_a_model_error(read, extension):
    part, refused = {"mps": TRIANGLE, "lp": PRODUCTS}[extension], 0
    seeds = range(5000 if os.environ.get("GLENEWTON_THOROUGH") else 100)
    for rng in map(random.Random, seeds):
        at = rng.randrange(1, len(part))
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            try:
                read(part[:at] + rng.choice(["", *"*$\n -+:[]^/(\\.e0"]) + part[at + rng.randrange(3) :])
            except ModelError:
                refused += 1
    assert len(seeds) / 4 < refused < len(seeds)


@each_format
def test_files_that_highs_and_pyomo_write(tmp_path, extension):
    peer = highspy.Highs()
    peer.silent()
    peer.readModel(str(saved(tmp_path, QUADRATIC_TEXTS[extension], f"given.{extension}")))
    peer.writeModel(str(path := tmp_path / f"model.{extension}"))
    assert contents(glenewton.read(path)) == QUADRATIC_PLAN

    model = pyo.ConcreteModel()
    x = model.x = pyo.Var([1, 2])
    model.total = pyo.Constraint(expr=x[1] + x[2] >= 1)
    model.cost = pyo.Objective(expr=x[1] + 2 * x[2] + 3 * x[1] ** 2 - x[1] * x[2] + x[2] ** 2)
    model.write(str(path), io_options={"symbolic_solver_labels": True})
    lp = contents(glenewton.read(path))
    assert (lp["c"], lp["Q"]) == ([1, 2], [[6, -1], [-1, 2]])


def test_the_command_solves_a_qps_file_in_an_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "plan.zip", "w") as archive:
        archive.writestr("README", "A plan")
        archive.writestr("PLAN.QPS", QUADRATIC_TEXTS["mps"])
    assert main(["solve", str(tmp_path / "plan.zip"), "-o", str(tmp_path / "plan.json")]) == 0
    solution = json.loads((tmp_path / "plan.json").read_text())
    x = np.linalg.solve([[2, -0.5], [-0.5, 1]], [2.5, 2])  # with stock = tea - 1.25, nothing else binds
    assert [variable["value"] for variable in solution["variables"]] == pytest.approx([*x, x[0] - 1.25])
    assert (solution["format_version"], solution["objective"]) == (1, pytest.approx(x @ [2.5, 2] / 2 + 1.25))
