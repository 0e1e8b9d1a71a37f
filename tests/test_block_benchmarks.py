"""What the suites on blocks add to the harness: their check, their count of passes, and the estimate."""

from dataclasses import replace

import numpy as np
import pytest
from loaders import logged

from benchmarks.generator import generate_blocks
from benchmarks.on_blocks import blocks_fault, run_blocks
from benchmarks.suite import Row, Settings
from benchmarks.suites.workers import WORKERS

PROBLEM = generate_blocks(8, 4000, 0.5, block_columns=1000)


def test_the_passes_counted_are_the_calls_of_a_loader(tmp_path):
    loaders = logged(PROBLEM.loaders, tmp_path)
    run = run_blocks(replace(PROBLEM, loaders=loaders), memory_limit=0)
    assert len(run.passes) == len(loaders[0].calls) > 2


def test_the_check_sees_every_block():
    result = run_blocks(PROBLEM).result
    assert blocks_fault(PROBLEM, result) is None
    last_unused = np.arange(4000) == np.flatnonzero(result.x == 0)[-1]
    assert blocks_fault(PROBLEM, replace(result, x=result.x + last_unused)).startswith("row violation")
    assert blocks_fault(PROBLEM, replace(result, x=result.x - 1e-13 * last_unused)).startswith("a variable is outside")
    assert blocks_fault(replace(PROBLEM, value=PROBLEM.value + 1), result).startswith("objective error")
    assert blocks_fault(PROBLEM, replace(result, status="inaccurate")) == "status inaccurate"

    class Cheaper:
        def arrays(self):
            A, c = PROBLEM.loaders[-1].arrays()
            return A, c - 100 * last_unused[-1000:]

    cheaper = replace(PROBLEM, loaders=[*PROBLEM.loaders[:-1], Cheaper()])
    assert blocks_fault(cheaper, result).startswith("dual violation")


@pytest.mark.parametrize(
    "sentence",
    [
        "= 100 + 10 + 2 + 30 = 142 s",
        "Each worker would hold 2.31 GB",
        "the caller 24 GB",
        "0.8 GB for each copy, and up to 20 s a step",
        "1.50 times the bytes a step, and 2.00 times the bytes a pass",
    ],
)
def test_the_estimate_follows_from_the_rows(sentence):
    cells = {"rows": 1000, "columns": 10**7, "nonzeros": 1e8, "steps": 100}
    cells |= {"loading (s)": 64.0, "middle passes (s)": 6.4, "caller (s)": 2.0, "finish (s)": 0.3}
    moved = [{"moved a step (kB)": step, "moved a pass (kB)": each} for step, each in ((1, 1), (3, 4), (2, 2))]
    assert sentence in " ".join(WORKERS.summarize([Row("", cells | own) for own in moved], Settings()))
