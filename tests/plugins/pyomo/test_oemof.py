"""A real client of Pyomo, unmodified, against HiGHS."""

import runpy
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo_models import needs_recent_pyomo

pytest.importorskip("oemof.solph")
pytest.importorskip("highspy")


@needs_recent_pyomo
def test_the_dispatch_example_matches_highs(capsys):
    example = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "oemof_dispatch.py"), run_name="__main__")
    ours, theirs = example["dispatch_model"](), example["dispatch_model"]()
    ours.solve(solver="glenewton")
    pyo.SolverFactory("highs").solve(theirs)  # oemof's own route to HiGHS loads no duals
    assert ours.objective() == pytest.approx(theirs.objective(), rel=1e-9)
    assert f"Total cost: {theirs.objective():,.2f}" in capsys.readouterr().out
    table, expected = (example["plan_and_prices"](model) for model in (ours, theirs))
    assert table.to_numpy() == pytest.approx(expected[table.columns].to_numpy(), abs=1e-6)
