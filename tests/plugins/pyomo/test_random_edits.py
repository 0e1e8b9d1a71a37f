"""Random sequences of edits, after each of which a solver that has kept the model must agree with a fresh one."""

import os
from collections import Counter

import numpy as np
import problems
import pyomo.environ as pyo
import pytest
from edited_pyomo import EditedModel
from followed_pyomo import Told, after_a_spoilt_read, assert_same_program, read_by_pyomo, values_and_duals
from pyomo.version import version_info
from pyomo_models import classic, modern
from pytest import approx  # noqa: PT013

from glenewton import ModelError
from glenewton.plugins.pyomo.translation import Translator, translate

THOROUGH = os.environ.get("GLENEWTON_THOROUGH") == "1"
EDITS = 10
LENIENT = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}

pytestmark = pytest.mark.filterwarnings("ignore")


def test_a_kept_translation_is_what_pyomo_reads():
    counts = Counter()
    for seed in range(600 if THOROUGH else 20):
        case, translator = EditedModel(seed), Translator()
        for _ in range(EDITS):
            assert_same_program(translator.translate(case.model), read_by_pyomo(case.model))
            if case.chance(0.3):
                translator = after_a_spoilt_read(case, translator, counts)
            case.edit()
    assert min(counts["refused"], counts["read"]) > 5


def check_against_a_fresh_solver(model, solvers):
    try:
        expected = classic().solve(model, **LENIENT).extra_info.result
    except ModelError:
        for solver in solvers:
            with pytest.raises(ModelError):
                solver.solve(model, **LENIENT)
        return "refused"
    fresh = translate(model)
    for solver in solvers:
        results = solver.solve(model, **LENIENT)
        assert results.extra_info.result.status == expected.status
        if expected.status == "optimal":
            assert results.extra_info.result.objective == approx(expected.objective, rel=1e-7, abs=1e-7)
            found = values_and_duals(results)
            x, y = (
                [found[id(each)] for each in fresh.columns.members],
                [found.get(id(c), 0) for c in fresh.rows.members],
            )
            problems.assert_optimal(fresh.program, np.array(x, float), np.array(y, float), tolerance=1e-7)
    return str(expected.status)


def test_every_re_solve_agrees_with_a_fresh_solver():
    counts = Counter()
    for seed in range(200 if THOROUGH else 6):
        case = EditedModel(seed)
        case.model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        solvers = [classic(), Told(case.model), *([modern()] if version_info >= (6, 10, 1) else [])]
        for _ in range(EDITS):
            counts[check_against_a_fresh_solver(case.model, solvers)] += 1
            if case.chance(0.2):
                with case.spoilt():
                    counts[check_against_a_fresh_solver(case.model, solvers)] += 1
            case.edit()
    assert counts["optimal"] > counts.total() / 4
    assert counts["refused"] > 0
