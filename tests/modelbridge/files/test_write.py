"""What `write` makes is read back as the same model, by `read` and by HiGHS."""

import os
import random
from math import inf

import highspy
import numpy as np
import pytest
import scipy.sparse as sp
from hosted import HOSTS
from model_files import PLAN, QUADRATIC_PLAN, contents
from model_writers import NAMES, random_model
from problems import changed

import glenewton
from glenewton import LinearProgram, QuadraticProgram
from glenewton.program import program

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*the objective's RHS is read as a constant")
each_format = pytest.mark.parametrize("suffix", ["mps", "lp"])
NUMBERS = ("Q", "c", "A", "row_lower", "row_upper", "lower", "upper", "offset", "maximize")
AWKWARD = [
    *NAMES,
    "",
    " ",
    "a b",
    "a_b",
    "a\tb",
    "a\nb",
    "obj",
    "1st",
    ".5",
    "*",
    "'MARKER'",
    "x/2",
    "x²",
    "a:b",
    "a\\b",
]
AWKWARD += [
    "inf",
    "Infinity",
    "nan",
    "e",
    "E9",
    "int",
    "NAME",
    "BOUND",
    "RANGE",
    "OBJSENSE",
    "QMATRIX",
    "é" * 300,
    "x)",
]
AWKWARD += ["x[a, 2030-01-01 00:00]", "a+b", "a<=b", "\u3000", "the\u0301", "#1", "(", "abs(x)", "s.t", 7, "\ud800"]


def by_highs(path):
    peer = highspy.Highs()
    peer.silent()
    assert peer.readModel(str(path)) != highspy.HighsStatus.kError
    lp, A = peer.getLp(), peer.getLp().a_matrix_
    A = sp.csc_array((A.value_, A.index_, A.start_), shape=(lp.num_row_, lp.num_col_))
    bounds = lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_
    names = {"row_names": lp.row_names_, "column_names": lp.col_names_}
    Q, triangle = None, peer.getModel().hessian_
    if triangle.dim_:
        Q = sp.csc_array((triangle.value_, triangle.index_, triangle.start_), shape=(lp.num_col_,) * 2)
        Q = Q + sp.tril(Q, -1).T
    return program(Q, lp.col_cost_, A, *bounds, offset=lp.offset_, maximize=lp.sense_.name == "kMaximize", **names)


def with_ranges_split(model):
    rows = []
    for a, low, high in zip(model["A"], model["row_lower"], model["row_upper"], strict=True):
        rows += [(a, low, inf), (a, -inf, high)] if -inf < low != high < inf else [(a, low, high)]
    return model | {key: [row[k] for row in rows] for k, key in enumerate(("A", "row_lower", "row_upper"))}


def random_hessian(model, seed):
    """Sparse, and mostly singular."""
    rng, n = np.random.default_rng(seed), len(model["c"])
    F = rng.uniform(0.1, 9, (2, n)) * rng.choice([-1, 0, 0, 1], (2, n))
    F[0, rng.integers(n)] = 1
    return ((F.T @ F + (F.T @ F).T) * (-1 if model["maximize"] else 1)).tolist()


@each_format
@pytest.mark.parametrize("quadratic", [False, True], ids=["linear", "quadratic"])
def test_seeded_models_with_awkward_names(tmp_path, suffix, quadratic):
    for seed in range(3000 if os.environ.get("GLENEWTON_THOROUGH") else 40 if quadratic else 150):
        model, rng = random_model(seed), random.Random(seed)
        model["A"] = [[0.125 if a == 1e-15 else a for a in row] for row in model["A"]]  # which HiGHS would drop
        for key in ("row_names", "column_names"):
            model[key] = rng.choices(AWKWARD, k=len(model[key]))
        if seed % 3 == 0:
            model["lower"][0], model["upper"][0] = 0, -1
            model["row_lower"][:1], model["row_upper"][:1] = ([side] * bool(model["A"]) for side in (-inf, inf))
        model["Q"] = random_hessian(model, seed) if quadratic else None
        glenewton.write(program(**model), path := tmp_path / f"model.{suffix}")
        ours, expected = contents(glenewton.read(path)), with_ranges_split(model) if suffix == "lp" else model
        assert {key: ours.get(key) for key in NUMBERS} == {key: expected[key] for key in NUMBERS}, seed
        assert len(set(ours["row_names"])) == len(ours["row_names"])
        assert contents(by_highs(path)) == ours, seed


@pytest.mark.parametrize("name", ["plan.mps", "plan.lp", "PLAN.LP.GZ", "plan.mps.bz2", "plan.mps.xz"])
def test_a_plain_model_comes_back_whole(tmp_path, name):
    glenewton.write(LinearProgram(**PLAN), str(tmp_path / name))
    assert contents(glenewton.read(tmp_path / name)) == PLAN
    assert (b"coffee" in (tmp_path / name).read_bytes()[:150]) == (name.count(".") == 1)
    assert os.listdir(tmp_path) == [name]


@pytest.mark.parametrize("name", ["plan.qps", "PLAN.QPS.GZ", "plan.mps", "plan.lp.xz"])
def test_a_quadratic_model_comes_back_whole(tmp_path, name):
    glenewton.write(QuadraticProgram(**QUADRATIC_PLAN), tmp_path / name)
    assert contents(glenewton.read(tmp_path / name)) == QUADRATIC_PLAN


@pytest.mark.parametrize(
    ("suffix", "expected"),
    [
        ("mps", ["a_b_3", "a_b", "a_b_4", "a_b_2", "x[1,2]", "end", "_$v"]),
        ("lp", ["a_b_3", "a_b", "a_b_4", "a_b_2", "x(1,2)", "_end", "_v"]),
    ],
)
def test_a_legal_name_is_kept_before_one_that_was_changed(tmp_path, suffix, expected):
    names = ["a b", "a_b", "a_b", "a_b_2", "x[1, 2]", "end", "$v"]
    glenewton.write(LinearProgram(np.ones(7), column_names=names), path := tmp_path / f"model.{suffix}")
    assert glenewton.read(path).column_names == expected


@each_format
def test_rows_that_a_range_cannot_hold_and_long_rows(tmp_path, suffix):
    lp = LinearProgram(np.ones(200), np.full((2, 200), 1e-15), [3, -9e19], [2, 9e19])
    glenewton.write(lp, path := tmp_path / f"model.{suffix}")
    back = contents(glenewton.read(path))
    assert back["row_names"] == ["r0_lower", "r0_upper", "r1_lower", "r1_upper"]
    assert (back["row_lower"], back["row_upper"]) == ([3, -inf, -9e19, -inf], [inf, 2, inf, 9e19])
    assert (back["A"], back["column_names"][-1]) == ([[1e-15] * 200] * 4, "x199")
    assert max(map(len, path.read_text().splitlines())) <= 100


def test_a_range_in_an_mps_file_keeps_its_smaller_side(tmp_path):
    lp = LinearProgram([1], [[1], [1]], [1e-3, -1e15], [1e15, -1e-3])
    glenewton.write(lp, tmp_path / "model.mps")
    back = glenewton.read(tmp_path / "model.mps")
    assert (back.row_lower.tolist(), back.row_upper.tolist()) == ([1e-3, -1e15], [1e15, -1e-3])


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("host", HOSTS)
def test_the_model_of_each_host(tmp_path, host):
    model = host(changed(LinearProgram(**PLAN), upper=[3.5, inf, inf]), [0]).model
    for suffix in ("mps", "lp"):
        glenewton.write(model, path := tmp_path / f"model.{suffix}", integers="relax")
        for lp in (glenewton.read(path), by_highs(path)):
            assert glenewton.solve(lp).objective == pytest.approx(20.5)
    with pytest.raises(Exception, match="is not continuous"):
        glenewton.write(model, path)
    assert glenewton.read(path).maximize


def test_a_bad_path_is_named(tmp_path):
    lp = LinearProgram([1])
    for name in ("model", "model.txt", "model.gz"):
        with pytest.raises(ValueError, match=rf"must end in \.mps or \.lp, .*{name}"):
            glenewton.write(lp, tmp_path / name)
    with pytest.raises(FileNotFoundError, match=r"nowhere.model\.lp"):
        glenewton.write(lp, tmp_path / "nowhere" / "model.lp")
    assert not os.listdir(tmp_path)
