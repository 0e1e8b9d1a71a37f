"""Explanations of the public infeasible LPs, confirmed by HiGHS."""

import os
import time
from pathlib import Path

import pytest
from explanations import is_feasible, repaired, with_only
from problems import corpus

from glenewton import explain

FILES = sorted(Path(os.environ.get("GLENEWTON_LP_DIR", ""), "infeasible").glob("*.mps.gz"))


@pytest.mark.parametrize("name", [file.name.removesuffix(".mps.gz") for file in FILES])
def test_the_conflict_is_infeasible_and_the_repair_feasible(name):
    lp, _ = corpus("infeasible", name)
    started = time.perf_counter()
    explanation = explain(lp, time_limit=120)
    seconds, rows = time.perf_counter() - started, sum(bound.kind == "constraint" for bound in explanation.conflict)
    print(
        f"{name}: {len(explanation.conflict)} bounds, {rows} on rows, irreducible {explanation.irreducible}; "
        f"{len(explanation.repair)} changes, least {explanation.least}; {seconds:.1f} s"
    )
    assert explanation.status == "infeasible"
    assert not is_feasible(with_only(lp, explanation.conflict))
    assert is_feasible(repaired(lp, explanation.repair))
