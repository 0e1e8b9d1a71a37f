"""Chosen optima on all of Netlib, verified by HiGHS. This takes minutes, so it runs only with GLENEWTON_THOROUGH=1."""

import os

import numpy as np
import pytest
from choices import assert_vertex, is_confirmed_nearest
from problems import assert_optimal, corpus, corpus_values

from glenewton import solve


@pytest.mark.skipif(os.environ.get("GLENEWTON_THOROUGH") != "1", reason="set GLENEWTON_THOROUGH=1")
@pytest.mark.filterwarnings("ignore:.*some solvers")  # the reader's remarks on MPS conventions
@pytest.mark.parametrize("option", ["min_norm", "nearest_to"])
def test_nearly_every_projection_is_reached_and_none_is_false(option):
    missed, unconfirmed = [], []
    for name in corpus_values("netlib"):
        lp, _ = corpus("netlib", name)
        target = np.random.default_rng(0).uniform(-10, 100, lp.c.size) * (option == "nearest_to")
        result = solve(lp, time_limit=120, **{option: True if option == "min_norm" else target})
        if result.status != "optimal":
            assert "the projection was not reached" in result.message, name
            missed.append(name)
            continue
        assert_optimal(lp, result.x, result.row_duals)
        if not is_confirmed_nearest(lp, result.x, target):
            unconfirmed.append(name)
    print(f"{option} was not reached on {missed}, and is unconfirmed on {unconfirmed}")
    assert len(missed) + len(unconfirmed) <= 6


@pytest.mark.skipif(os.environ.get("GLENEWTON_THOROUGH") != "1", reason="set GLENEWTON_THOROUGH=1")
@pytest.mark.filterwarnings("ignore:.*some solvers")
def test_every_vertex_is_reached_and_no_own_answer_moves():
    for name in corpus_values("netlib"):
        lp, _ = corpus("netlib", name)
        for first in (solve(lp), vertex := solve(lp, vertex=True)):
            again = solve(lp, nearest_to=first)
            assert (first.status, again.status) == ("optimal", "optimal"), name
            assert np.array_equal(again.x, first.x), name
        assert_optimal(lp, vertex.x, vertex.row_duals)
        if lp.A.shape[0] <= 1000:  # the rank is found from a dense matrix
            assert_vertex(lp, vertex.x)
