"""Random models with quadratic objectives, and sequences of edits to them, against Pyomo's reading and Clarabel."""

import os
from collections import Counter

import clarabel
import numpy as np
import problems
import pyomo.environ as pyo
import pytest
import scipy.sparse as sp
from followed_pyomo import Told, after_a_spoilt_read, assert_same_program, hessian, read_by_pyomo, values_and_duals
from pyomo.version import version_info
from pyomo_models import classic, modern
from pytest import approx  # noqa: PT013
from quadratic_pyomo import QuadraticModel

from glenewton import LinearProgram
from glenewton.plugins.pyomo.translation import Translator

THOROUGH = os.environ.get("GLENEWTON_THOROUGH") == "1"
EDITS = 8
LENIENT = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
VERDICTS = {"Solved": "optimal", "PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}

pytestmark = pytest.mark.filterwarnings("ignore")


def assert_same_objective(case, translation):
    """At a random point, against the value of the model's own expression."""
    qp, variables = translation.program, translation.columns.members
    held = [variable.value for variable in variables]
    x = np.where([variable.fixed for variable in variables], held, case.rng.normal(size=len(held)))
    values = []
    for point in (x.tolist(), held):
        for variable, number in zip(variables, point, strict=True):
            variable.set_value(number, skip_validation=True)
        values.append(pyo.value(translation.objective))
    assert x @ hessian(qp) @ x / 2 + qp.c @ x + qp.offset == approx(values[0], rel=1e-10, abs=1e-10)


def test_a_kept_translation_has_the_objective_of_the_model():
    counts = Counter()
    for seed in range(600 if THOROUGH else 15):
        case, translator = QuadraticModel(seed), Translator()
        for _ in range(EDITS):
            assert_same_program(translation := translator.translate(case.model), read_by_pyomo(case.model))
            if translation.objective is not None:
                assert_same_objective(case, translation)
            counts[type(translation.program).__name__] += 1
            if case.chance(0.3):
                translator = after_a_spoilt_read(case, translator, counts)
            case.edit()
    assert counts["QuadraticProgram"] > counts["LinearProgram"] > 0
    assert counts["refused"] > 5


def clarabel_answer(qp, costed=True):
    """The status, which is None if Clarabel has no verdict, and the optimal value."""
    sign = (-1 if qp.maximize else 1) * costed
    rows = np.vstack([qp.A.toarray(), np.eye(qp.c.size)])
    lower, upper = np.append(qp.row_lower, qp.lower), np.append(qp.row_upper, qp.upper)
    equal = lower == upper
    above, below = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    A = sp.csc_array(np.vstack([rows[equal], rows[above], -rows[below]]))
    b = np.concatenate([upper[equal], upper[above], -lower[below]])
    cones = [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(int(b.size - equal.sum()))]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    found = clarabel.DefaultSolver(
        sp.csc_array(np.triu(sign * hessian(qp))), sign * qp.c, A, b, cones, settings
    ).solve()
    status = VERDICTS.get(str(found.status))
    if status == "unbounded" and (feasibility := clarabel_answer(qp, costed=False)[0]) != "optimal":
        status = feasibility  # a ray says nothing of a feasible point
    return status, sign * found.obj_val + qp.offset


def assert_optimal(translation, results):
    """A point is optimal for a convex objective exactly if it is so for the LP whose costs are the gradient there."""
    qp, found = translation.program, values_and_duals(results)
    x = np.array([found[id(each)] for each in translation.columns.members], float)
    y = np.array([found.get(id(each), 0) for each in translation.rows.members], float)
    sides = qp.row_lower, qp.row_upper, qp.lower, qp.upper
    tangent = LinearProgram(qp.c + hessian(qp) @ x, qp.A, *sides, maximize=qp.maximize)
    problems.assert_optimal(tangent, x, y, tolerance=1e-7)


def test_every_solve_and_re_solve_agrees_with_clarabel():
    counts = Counter()
    for seed in range(400 if THOROUGH else 8):
        case = QuadraticModel(seed)
        case.model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        solvers = [classic(), Told(case.model), *([modern()] if version_info >= (6, 10, 1) else [])]
        for _ in range(EDITS):
            translation = read_by_pyomo(case.model)
            status, value = clarabel_answer(translation.program)
            counts[status] += 1
            for solver in solvers:
                results = solver.solve(case.model, **LENIENT)
                result = results.extra_info.result
                assert result.status in ([status] if status else VERDICTS.values()), seed
                if result.status == "optimal":
                    assert_optimal(translation, results)
                if status == "optimal":
                    assert result.objective == approx(value, rel=1e-6, abs=1e-6), seed
            case.edit()
    assert counts["optimal"] > counts.total() / 4
    assert counts["infeasible"] > 0
    assert counts[None] < counts.total() / 20
