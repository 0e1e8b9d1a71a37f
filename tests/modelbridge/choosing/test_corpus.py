"""Projections on all of Netlib, verified by HiGHS. This takes minutes, so it runs only with GLENEWTON_THOROUGH=1."""

import os

import numpy as np
import pytest
from choices import is_confirmed_nearest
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
