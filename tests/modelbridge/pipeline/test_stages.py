"""The driver: what it records, its budget of work, and the stages that ordinary problems take."""

import re
from pathlib import Path

import numpy as np
import problems
import pytest
import scipy.sparse as sp

from benchmarks import storage
from glenewton import LinearProgram, solve
from glenewton.pipeline import driver, plan
from glenewton.solvers.columns.blocks import BlockMatrix

STORAGE = storage.program(storage.market(200))


def names(result):
    return [stage.name for stage in result.stages]


def capped(lp, share):
    """With a row that asks for a cost this share below the least."""
    least = solve(lp).objective
    return problems.capped(lp, least - share * abs(least))


@pytest.mark.parametrize("options", [{}, {"vertex": True}, {"min_norm": True, "check_unique": True}], ids=str)
@pytest.mark.parametrize("make", [problems.random_lp, problems.infeasible_lp, problems.unbounded_lp])
def test_the_stages_account_for_all_steps_and_lead_to_the_status(make, options):
    result = solve(make(0), **options)
    assert sum(stage.steps for stage in result.stages) == result.iterations
    assert sum(stage.seconds for stage in result.stages) <= result.seconds
    assert result.status in [stage.outcome for stage in result.stages]


def test_the_stages_of_a_choice_are_named():
    assert names(solve(STORAGE, vertex=True)) == ["interior", "crossover"]
    assert names(solve(STORAGE, min_norm=True, check_unique=True)) == ["interior", "projection", "uniqueness"]
    assert names(solve(STORAGE, start=solve(STORAGE))) == ["hot newton"]


def test_a_limit_is_the_outcome_of_the_stage_that_met_it():
    assert [stage[:2] + stage[3:] for stage in solve(STORAGE, iteration_limit=2).stages] == [
        ("interior", 2, "iteration_limit")
    ]


def test_the_manual_lists_every_stage():
    source = Path(plan.__file__).read_text()
    in_plan = set(re.findall(r'(?:Task|_method)\("([a-z ]+)"', source))
    table = (Path(__file__).parents[3] / "docs/architecture.md").read_text().split("## The stages")[1].split("\n## ")[0]
    assert set(re.findall(r"^\| `([a-z ]+)` \|", table, re.MULTILINE)) == in_plan | {
        "later objective",
        "crossover",
        "projection",
        "uniqueness",
    }


@pytest.mark.usefixtures("either_route")
@pytest.mark.parametrize("share", [1e-4, 1e-2, 0.5])
@pytest.mark.parametrize("lp", [STORAGE, problems.covering_lp(0, 100, 300)], ids=["storage", "covering"])
def test_infeasibility_is_read_off_the_iterates(lp, share):
    result = solve(short := capped(lp, share))
    problems.assert_solved(short, result, ("infeasible", None))
    assert names(result) == ["interior"]
    assert result.iterations <= 3 * solve(lp).iterations


@pytest.mark.usefixtures("either_route")
@pytest.mark.parametrize("algorithm", ["auto", "newton"])
@pytest.mark.parametrize("make", [problems.infeasible_lp, problems.unbounded_lp])
def test_small_programs_with_no_optimum_need_no_auxiliary_program(make, algorithm):
    for seed in range(15):
        result = solve(lp := make(seed, m=10, n=15), algorithm=algorithm)
        problems.assert_solved(lp, result)
        assert not {"least violation", "best ray"} & set(names(result)), seed


def test_a_budget_beside_penalties_is_not_taken_for_nearly_parallel_columns():
    """A flow on a ring with chords, some of which are all but forbidden."""
    rng, nodes = np.random.default_rng(0), 100
    tail = np.tile(np.arange(nodes), 4)
    head, arcs = (tail + np.append(np.ones(nodes, int), rng.integers(2, 9, 3 * nodes))) % nodes, np.arange(tail.size)
    A = sp.csc_array((np.repeat([1.0, -1.0], arcs.size), (np.append(tail, head), np.tile(arcs, 2))))
    c = rng.choice([1, 2, 3, 4, 1e8], arcs.size)
    supply = A @ (rng.integers(0, 5, arcs.size) * (c < 1e8))
    result = solve(capped(LinearProgram(c, A, supply, supply, 0, 10), 0.05))
    assert (result.status, names(result)) == ("infeasible", ["interior"])


def test_recoveries_share_one_budget(monkeypatch):
    """The core's matrix is spoilt, so that no recovery can succeed."""
    build = BlockMatrix.__init__
    monkeypatch.setattr(BlockMatrix, "__init__", lambda self, A, *rest: build(self, A * 50.0, *rest))
    lp = LinearProgram([-1, -2, 1], [[1, 1, 0], [1, 3, 2]], [4, 6], [4, 6])
    whole = solve(lp, presolve=False)
    monkeypatch.setattr(driver, "_RECOVERY_STEPS", 5)
    short = solve(lp, presolve=False)
    before = sum(stage.steps for stage in short.stages[: names(short).index("refinement")])
    assert short.status == whole.status == short.stages[-1].outcome == "inaccurate"
    assert short.iterations == 2 * before + 5 < whole.iterations
