"""Explanations of the public infeasible LPs, confirmed by HiGHS."""

import os
from pathlib import Path

import pytest
from explanations import is_feasible, repaired, with_only
from problems import corpus

from glenewton import explain

FILES = sorted(Path(os.environ.get("GLENEWTON_LP_DIR", ""), "infeasible").glob("*.mps.gz"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*some solvers")  # the reader's remarks on MPS conventions
@pytest.mark.parametrize("name", [file.name.removesuffix(".mps.gz") for file in FILES])
def test_the_conflict_is_infeasible_and_the_repair_feasible(name):
    lp, _ = corpus("infeasible", name)
    explanation = explain(lp, time_limit=120)
    assert explanation.status == "infeasible"
    assert not is_feasible(with_only(lp, explanation.conflict))
    assert is_feasible(repaired(lp, explanation.repair))
