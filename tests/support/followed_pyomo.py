"""Ways to follow a Pyomo model through its edits, and to compare what each makes of it."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo_models import persistent

from glenewton import ModelError
from glenewton.plugins.pyomo.terms import NotPlainError, TermReader
from glenewton.plugins.pyomo.translation import Translator, translate


def read_by_pyomo(model):
    """The translation with every row and bound left to Pyomo's own visitor and properties."""

    def refuse(*_):
        raise NotPlainError

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(TermReader, "add_terms", refuse)
        patch.setattr(TermReader, "bound", refuse)
        return translate(model)


def hessian(program):
    return np.zeros((program.c.size,) * 2) if program.Q is None else program.Q.toarray()


def assert_same_program(ours, theirs):
    assert list(map(id, ours.rows.members)) == list(map(id, theirs.rows.members))
    order = ours.columns.indices(theirs.columns)
    assert sorted(order) == list(range(len(ours.columns.members)))
    a, b = ours.program, theirs.program
    assert a.maximize == b.maximize
    pairs = [(a.A.toarray()[:, order], b.A.toarray()), (a.offset, b.offset)]
    pairs += [(hessian(a)[order][:, order], hessian(b))]
    pairs += [(getattr(a, name)[order], getattr(b, name)) for name in ("c", "lower", "upper")]
    for mine, other in [*pairs, (a.row_lower, b.row_lower), (a.row_upper, b.row_upper)]:
        np.testing.assert_allclose(mine, other, rtol=1e-12, atol=1e-12)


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


def after_a_spoilt_read(case, translator, counts):
    """The translator must read or refuse the spoilt model as Pyomo does. Returns the one to go on with."""
    with case.spoilt():
        try:
            expected = read_by_pyomo(case.model)
        except ModelError:
            with pytest.raises(ModelError):
                translator.translate(case.model)
            counts["refused"] += 1
            return Translator()
        assert_same_program(translator.translate(case.model), expected)
        counts["read"] += 1
        return translator
