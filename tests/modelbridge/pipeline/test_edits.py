"""Random sequences of edits, each solved from an earlier result. GLENEWTON_THOROUGH=1 runs many more."""

import os
import pickle
from collections import Counter

import numpy as np
import problems
import pytest
from edits import EditedProgram
from untidy import fault, untidy_case

import glenewton
from benchmarks.checks import result_fault
from glenewton.pipeline.starts import Rearranged

TIMES = 25 if os.environ.get("GLENEWTON_THOROUGH") == "1" else 1
EDITS = 12
MOST_INACCURATE = 0.002
OPTIONS = [{}] * 14 + [
    {"vertex": True},
    {"min_norm": True},
    {"presolve": False},
    {"scaling": False},
    {"algorithm": "newton"},
    {"algorithm": "interior"},
    {"formulation": "standard"},
]


def tidy_solves(seed, m, n):
    """For each solve: the status of a fresh solver, and what is wrong with ours."""
    model, form = EditedProgram(seed, m, n), {"sparse": seed % 3 > 0, "shared": seed % 4 < 2}
    rng, optima = model.rng, [(glenewton.solve(model.program(**form)), model.ids())]
    for _ in range(EDITS):
        edits, options = model.edit(), rng.choice(OPTIONS)
        lp = model.program(**form)
        earlier, ids = optima[-1 if rng.random() < 0.8 else rng.integers(len(optima))]  # a result may start two solves
        start = model.start(pickle.loads(pickle.dumps(earlier)) if rng.random() < 0.05 else earlier, ids)
        if rng.random() < 0.1:
            glenewton.solve(lp, start=start, iteration_limit=1)
        point = earlier.x.copy(), earlier.row_duals.copy()
        result, fresh = glenewton.solve(lp, start=start, **options), glenewton.solve(model.program(form["sparse"]))
        np.testing.assert_equal((earlier.x, earlier.row_duals), point)
        found = result_fault(lp, result, fresh.objective if fresh.status == "optimal" else fresh.status)
        yield fresh.status, found and f"{edits}, {options}: {found}"
        if result.status == "optimal":
            optima.append((result, model.ids()))


def nudged(lp, rng):
    """A few of its numbers move by eighths, which a disguise keeps exact."""

    def moves(shape):
        return rng.integers(-2, 3, shape) / 8 * (rng.random(shape) < 0.3)

    kind = rng.choice(["c", "A", "row_", ""])
    if kind in ("c", "A"):
        values = getattr(lp, kind)
        return problems.changed(lp, **{kind: values + moves(values.shape) * (values != 0)})
    sides = {name: getattr(lp, name) for name in (f"{kind}lower", f"{kind}upper")}
    move = moves(sides[f"{kind}lower"].shape)
    return problems.changed(lp, **{name: values + move for name, values in sides.items()})


def with_other_lines(lp, rng):
    """A program in which some rows and columns are missing and some come twice; and where those of `lp` are in it."""
    rows, columns = (
        rng.permutation(np.append(np.arange(size), 0))[: rng.integers(size - 1, size + 2)] for size in lp.A.shape
    )
    arrays = (lp.A[rows][:, columns], lp.row_lower[rows], lp.row_upper[rows], lp.lower[columns], lp.upper[columns])
    places = [np.full(size, -1) for size in lp.A.shape]
    places[0][rows], places[1][columns] = np.arange(rows.size), np.arange(columns.size)
    return glenewton.LinearProgram(lp.c[columns], *arrays, maximize=lp.maximize), places


def untidy_solves(seed):
    """The plain program is edited under one disguise, and the exact solver judges each answer."""
    rng, last = np.random.default_rng(seed), glenewton.solve(untidy_case(seed).lp)
    for _ in range(EDITS // 3):
        case, start = untidy_case(seed, lambda lp: nudged(lp, rng)), last
        if rng.random() < 0.4:
            other, places = with_other_lines(case.lp, rng)
            start = Rearranged(glenewton.solve(other), *places)
        result = glenewton.solve(case.lp, start=start)
        found = fault(case, result)
        yield result.status, found and f"{case.kinds}: {found}"
        last = result if result.status == "optimal" else last


def assert_right(solves, sequences):
    statuses, faults = Counter(), {}
    for seed in range(sequences):
        for step, (status, found) in enumerate(solves(seed)):
            statuses[status] += 1
            if found:
                faults[seed, step] = found
    assert all("inaccurate" in found for found in faults.values()), faults
    assert len(faults) <= MOST_INACCURATE * statuses.total(), faults
    assert statuses["optimal"] >= statuses.total() / 3, statuses
    return statuses


def test_small_programs_pass_through_every_status():
    statuses = assert_right(lambda seed: tidy_solves(seed, 6, 8), 6 * TIMES)
    assert min(statuses["infeasible"], statuses["unbounded"]) > 0


@pytest.mark.parametrize(("m", "n"), [(60, 90), (8, 400), (150, 10)], ids=["square", "wide", "tall"])
def test_larger_programs(m, n):
    assert_right(lambda seed: tidy_solves(seed + m, m, n), TIMES)


def test_untidy_programs():
    assert_right(untidy_solves, 8 * TIMES)
