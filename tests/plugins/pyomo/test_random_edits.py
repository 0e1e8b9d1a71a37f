"""Random sequences of edits, after each of which a solver that has kept the model must agree with a fresh one."""

import os
from collections import Counter

import numpy as np
import problems
import pyomo.environ as pyo
import pytest
from edited_pyomo import EditedModel
from pyomo.version import version_info
from pyomo_models import classic, modern, persistent
from pytest import approx  # noqa: PT013

from glenewton import ModelError
from glenewton.plugins.pyomo.terms import NotPlainError, TermReader
from glenewton.plugins.pyomo.translation import Translator, translate

THOROUGH = os.environ.get("GLENEWTON_THOROUGH") == "1"
EDITS = 10
LENIENT = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}

pytestmark = pytest.mark.filterwarnings("ignore")


def read_by_pyomo(model):
    """The translation with every row and bound left to Pyomo's own visitor and properties."""

    def refuse(*_):
        raise NotPlainError

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(TermReader, "add_terms", refuse)
        patch.setattr(TermReader, "bound", refuse)
        return translate(model)


def assert_same_program(ours, theirs):
    assert list(map(id, ours.rows.members)) == list(map(id, theirs.rows.members))
    order = ours.columns.indices(theirs.columns)
    assert sorted(order) == list(range(len(ours.columns.members)))
    a, b = ours.program, theirs.program
    assert a.maximize == b.maximize
    pairs = [(a.A.toarray()[:, order], b.A.toarray()), (a.offset, b.offset)]
    pairs += [(getattr(a, name)[order], getattr(b, name)) for name in ("c", "lower", "upper")]
    for mine, other in [*pairs, (a.row_lower, b.row_lower), (a.row_upper, b.row_upper)]:
        np.testing.assert_allclose(mine, other, rtol=1e-12, atol=1e-12)


def test_a_kept_translation_is_what_pyomo_reads():
    counts = Counter()
    for seed in range(600 if THOROUGH else 20):
        case, translator = EditedModel(seed), Translator()
        for _ in range(EDITS):
            assert_same_program(translator.translate(case.model), read_by_pyomo(case.model))
            if case.chance(0.3):
                with case.spoilt():
                    try:
                        expected = read_by_pyomo(case.model)
                    except ModelError:
                        with pytest.raises(ModelError):
                            translator.translate(case.model)
                        translator = Translator()
                        counts["refused"] += 1
                    else:
                        assert_same_program(translator.translate(case.model), expected)
                        counts["read"] += 1
            case.edit()
    assert min(counts["refused"], counts["read"]) > 5


class Told:
    """A persistent solver that is told of the components that have come and gone."""

    def __init__(self, model):
        self.solver, self.rows = persistent(model), self.active(model, pyo.Constraint)
        self.no_objective = pyo.Objective(expr=0)
        self.no_objective.construct()

    @staticmethod
    def active(model, kind):
        return {id(each): each for each in model.component_data_objects(kind, active=True)}

    def solve(self, model, **keywords):
        before, self.rows = self.rows, self.active(model, pyo.Constraint)
        for key, row in (before | self.rows).items():
            if key not in self.rows:
                self.solver.remove_constraint(row)
            elif key not in before:
                self.solver.add_constraint(row)
        for variable in self.active(model, pyo.Var).values():
            self.solver.add_var(variable)
        self.solver.set_objective(next(iter(self.active(model, pyo.Objective).values()), self.no_objective))
        return self.solver.solve(**keywords)


def values_and_duals(results):
    """By the `id` of their components, as the results give them to the user."""
    if hasattr(results, "solution_loader"):
        found = [*results.solution_loader.get_vars().items(), *results.solution_loader.get_duals().items()]
        return {id(component): number for component, number in found}
    solution = results.solution(0)
    entries = [(solution.variable, "Value"), (solution.constraint, "Dual")]
    return {id(solution.symbol_map.bySymbol[key]): each[name] for kind, name in entries for key, each in kind.items()}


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
