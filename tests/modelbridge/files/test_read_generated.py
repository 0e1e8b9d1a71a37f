"""Seeded round trips, damaged files, and agreement with another parser on public files."""

import os
import random
import re
import warnings
from pathlib import Path

import highspy
import numpy as np
import pytest
import scipy.sparse as sp
from model_files import PLAN, TEXTS, contents, saved
from model_writers import WRITERS, random_model
from problems import corpus_values

import glenewton
from glenewton import ModelError
from glenewton.files import decoding

THOROUGH = os.environ.get("GLENEWTON_THOROUGH") == "1"
SEEDS = range(3000 if THOROUGH else 150)
both_formats = pytest.mark.parametrize("extension", WRITERS)


def outcome(folder, data):
    """The model, or None if it is refused, and the warnings. Any other error fails the test."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", UserWarning)
        try:
            return contents(glenewton.read(saved(folder, data), relax=True)), caught
        except ModelError:
            return None, caught


@both_formats
def test_round_trips(tmp_path, monkeypatch, extension):
    for seed in SEEDS:
        monkeypatch.setattr(decoding, "_PIECE", (60, 10**5)[seed % 2])
        model = random_model(seed)
        found, caught = outcome(tmp_path, WRITERS[extension](model, seed))
        assert found == model, seed
        assert len(caught) == (extension == "mps" and model["offset"] != 0), seed


@both_formats
def test_a_spoilt_number_or_sign_is_never_read_as_another(tmp_path, extension):
    text = TEXTS[extension]
    spoilt = [
        "{},5",
        "{}.5.5",
        "{}_0",
        "{} 000",
        "{}%",
        "{}e",
        "0x{}",
        "\u2212{}",
        "{}/2",
        "({})",
        "nan",
        "{}^2",
    ]
    for number in re.finditer(r"-?\d[\d.]*", text):
        for form in spoilt:
            changed = text[: number.start()] + form.format(number[0]) + text[number.end() :]
            assert outcome(tmp_path, changed)[0] is None, changed


@both_formats
def test_a_line_written_twice_is_the_same_model_or_is_reported(tmp_path, extension):
    lines = TEXTS[extension].splitlines(keepends=True)
    model = outcome(tmp_path, TEXTS[extension])[0]
    for at, line in enumerate(lines):
        found, caught = outcome(tmp_path, "".join([*lines[:at], line, *lines[at:]]))
        assert found in (model, None) or caught, line


def mutated(data, rng):
    """A slip of the hand or of the disk, in bytes, words or lines."""
    parts = re.findall(rng.choice([rb"(?s).", rb"\S+|\s+", rb".*\n"]), data)
    at, other = rng.randrange(len(parts)), rng.choice(parts)
    stray = rng.choice([bytes([rng.randrange(256)]), *(bytes([byte]) for byte in b"*$\n -+:<=[(\\.e0"), b"1e999"])
    parts[at] = rng.choice([b"", other, parts[at] * 2, stray, stray + parts[at], other + parts[at]])
    return b"".join(parts)


def by_peer(path):
    peer = highspy.Highs()
    peer.silent()
    for name, value in {"small_matrix_value": 1e-12, "large_matrix_value": np.inf, "infinite_cost": np.inf}.items():
        peer.setOptionValue(name, value)
    if peer.readModel(str(path)) == highspy.HighsStatus.kError:
        return None
    lp = peer.getLp()
    A = sp.csc_array((lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_), (lp.num_row_, lp.num_col_))
    sides = (lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_)
    names = {"row_names": lp.row_names_ or None, "column_names": lp.col_names_ or None}
    maximize = lp.sense_ == highspy.ObjSense.kMaximize
    return glenewton.LinearProgram(lp.col_cost_, A, *sides, offset=lp.offset_, maximize=maximize, **names)


@both_formats
def test_a_mutated_file_is_a_model_or_a_model_error(tmp_path, extension):
    refused = 0
    for seed in SEEDS:
        rng = random.Random(seed)
        data = WRITERS[extension](random_model(seed), seed).encode()
        for _ in range(3):
            data = mutated(data, rng)
            refused += outcome(tmp_path, data)[0] is None
    assert len(SEEDS) < refused < 3 * len(SEEDS)


@both_formats
def test_a_mutated_file_that_is_read_in_silence_is_the_old_model_or_the_peers(tmp_path, extension):
    compared = 0
    for seed in SEEDS:
        data = mutated(TEXTS[extension].encode(), random.Random(seed))
        found, caught = outcome(tmp_path, data)
        if found not in (None, PLAN) and not caught and (peer := by_peer(saved(tmp_path, data, f"peer.{extension}"))):
            unnamed = {"row_names": None}
            assert found | unnamed == contents(peer) | unnamed, data.decode()
            compared += 1
    assert compared > len(SEEDS) / 30


def public_files():
    if THOROUGH and (folder := os.environ.get("GLENEWTON_LP_DIR")):
        return sorted(path.relative_to(folder).as_posix() for path in Path(folder).glob("*/*.mps.gz"))
    return [f"netlib/{name}.mps.gz" for name in ("afiro", "boeing1", "e226", "forplan", "pilot4")]


@pytest.mark.parametrize("name", public_files())
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_public_files_are_read_as_the_peer_reads_them(name):
    corpus_values("netlib")
    path = Path(os.environ["GLENEWTON_LP_DIR"], name)
    ours, peer = glenewton.read(path, relax=True), by_peer(path)
    assert ours.A.shape == peer.A.shape
    assert (ours.A.multiply(abs(ours.A) > 1e-12) != peer.A).nnz == 0  # the peer drops the rest
    for field in vars(ours).keys() - {"A"}:
        assert np.array_equal(getattr(ours, field), getattr(peer, field)), field
