"""Every script in examples/ runs to its end, as a user would run it."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

SCRIPTS = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))


def check_explain_infeasible(output, _):
    """By week 3 the orders need 540 hours, and there are 440."""
    assert "Conflict (irreducible)" in output
    assert "With 100 hours of overtime" in output


def check_rolling_replanning(output, folder):
    (their_moves, their_cost), (our_moves, our_cost) = np.array(
        re.findall(r"moves +(\d+) tonnes.* cost of ([\d.]+)", output), dtype=float
    )
    assert 0 < our_moves < their_moves / 10
    assert our_cost == pytest.approx(their_cost, rel=1e-4)
    assert (folder / "replanning.png").read_bytes().startswith(b"\x89PNG")


def check_dispatch_prices(output, folder):
    left, right, basis = map(float, re.findall(r"^ +18 +(\d+) +(\d+) +(\d+)$", output, re.MULTILINE)[0])
    assert (left, right) == (30, 80)
    assert basis in (left, right)
    assert (folder / "dispatch_prices.png").read_bytes().startswith(b"\x89PNG")


def check_pypsa_network(output, _):
    ours, theirs = map(float, re.findall(r"Cost: (\S+) with glenewton, (\S+) with HiGHS", output)[0])
    assert ours == pytest.approx(theirs, rel=1e-9)
    assert float(output.split()[-1]) < 1e-6  # the largest difference of prices


def check_quadratic_dispatch(output, _):
    """At 9:00, coal and gas share 180 MW at one marginal cost: 18 + 0.1 * 160 = 30 + 0.2 * 20. Dearer gas stays off."""
    rows = [line.split()[1:] for line in re.findall(r"^ +9 .*", output, re.MULTILINE)]
    assert np.array(rows, dtype=float).tolist() == [[80, 160, 20, 34, 25.8], [80, 180, 0, 36, 27.8]]


CHECKS = {
    "quadratic_dispatch": check_quadratic_dispatch,
    "dispatch_prices": check_dispatch_prices,
    "pypsa_network": check_pypsa_network,
    "explain_infeasible": check_explain_infeasible,
    "rolling_replanning": check_rolling_replanning,
}


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_example_runs(script, tmp_path):
    environment = {**os.environ, "MPLBACKEND": "Agg"}
    run = subprocess.run(
        [sys.executable, script], cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=600
    )
    assert run.returncode == 0, run.stdout + run.stderr
    assert run.stdout.strip()
    if script.stem in CHECKS:
        CHECKS[script.stem](run.stdout, tmp_path)
