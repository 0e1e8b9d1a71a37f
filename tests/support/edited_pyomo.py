"""Seeded edits of a random Pyomo model, of every kind that a modeller makes between two solves."""

import math
from contextlib import contextmanager

import numpy as np
import pyomo.environ as pyo
from pyomo.version import version_info
from random_pyomo import DOMAINS, RandomModel


class EditedModel(RandomModel):
    """The variables stay at the point where most constraints hold, so solve it without loading the answer."""

    def edit(self):
        edits = [getattr(self, name) for name in dir(self) if name.startswith("edit_")]
        for _ in range(self.rng.integers(1, 4)):
            self.pick(*edits)()

    def pick(self, *choices):
        """An older Pyomo cannot multiply every expression by a NumPy number."""
        chosen = super().pick(*choices)
        return float if chosen is np.float64 and version_info < (6, 10, 1) else chosen

    def all(self, kind, **keywords):
        return list(self.model.component_data_objects(kind, **keywords))

    def some(self, members, most=1):
        return [members[at] for at in self.rng.permutation(len(members))[:most]]

    @property
    def objective(self):
        return next(self.model.component_data_objects(pyo.Objective, active=True), self.model.cost)

    def edit_parameters(self):
        for parameter in self.some(self.parameters, 6):
            parameter.value *= self.rng.uniform(0.98, 1.02)

    def edit_fixing(self):
        for variable in self.some(self.variables, 2):
            variable.fixed = not variable.fixed

    def edit_fixed_value(self):
        for variable in self.some([each for each in self.all(pyo.Var) if each.fixed]):
            variable.set_value(0.97 * variable.value if variable.is_continuous() else 1 - variable.value, True)

    def edit_bound(self):
        variable, side = self.pick(*self.variables), self.pick(-1, 1)
        bound = self.pick(None, self.constant(variable.value + side * self.rng.uniform(0, 2)))
        (variable.setlb if side < 0 else variable.setub)(bound)

    def edit_domain(self):
        variable = self.pick(*self.variables)
        around = pyo.RangeSet(variable.value - 1, variable.value + 1, 0)
        variable.domain = self.pick(around, *(domain for domain in DOMAINS if variable.value in domain))

    def edit_new_variables(self):
        known = len(self.variables)
        self.add_variables()
        for variable in self.variables[known:]:
            self.add(pyo.Constraint(expr=(-20, variable, 20)))

    def edit_deleted_variable(self):
        """The rows that have it go on using it."""
        variable = self.pick(*self.variables).parent_component()
        if variable is not None and not variable.is_indexed() and variable.parent_block() is not None:
            variable.parent_block().del_component(variable)

    def edit_new_constraints(self):
        self.add_constraints()

    def edit_deleted_constraint(self):
        for row in self.some([each for each in self.all(pyo.Constraint) if each.parent_block() is not None]):
            if row.parent_component() is row:
                row.parent_block().del_component(row)
            else:
                del row.parent_component()[row.index()]

    def edit_activity(self):
        for part in self.some([*self.all(pyo.Constraint), *self.blocks[1:]], 2):
            part.deactivate() if part.active else part.activate()
        self._keep_one_objective(self.objective)

    def edit_new_block(self):
        self.blocks.append(self.add(pyo.Block()))
        self.blocks[-1].row = pyo.Constraint(expr=self.relation())

    def edit_reference(self):
        """Pyomo cannot follow a reference to a list of constraints that has lost one."""
        parts = self.model.component_objects((pyo.Var, pyo.Constraint))
        for part in self.some([each for each in parts if not isinstance(each, pyo.ConstraintList)]):
            self.add(pyo.Reference(part))

    def edit_constraint(self):
        for row in self.some(self.all(pyo.Constraint)):
            row.set_value(self.relation())

    def edit_named_expression(self):
        """An expression may use only older ones. Its value stays, so that the rows still hold."""
        if everything := self.named:
            at = self.rng.integers(len(everything))
            self.named = everything[:at]
            body = self.linear(self.rng.integers(3))
            self.named = everything
            everything[at].set_value(body + (pyo.value(everything[at]) - pyo.value(body)))

    def edit_objective(self):
        self.objective.expr += self.linear(1)

    def edit_sense(self):
        self.objective.sense = -self.objective.sense

    def edit_other_objective(self):
        self._keep_one_objective(self.pick(self.add(pyo.Objective(expr=self.linear(2))), self.model.cost, None))

    def _keep_one_objective(self, chosen):
        for objective in self.all(pyo.Objective):
            objective.activate() if objective is chosen else objective.deactivate()

    @contextmanager
    def spoilt(self):
        """For a while, the model may be no linear program."""
        variable, other = self.pick(*self.variables), self.pick(*self.variables)
        choices = [(variable, "domain", pyo.Integers)]
        choices += [(each, "upper", math.nan) for each in self.some(self.all(pyo.Var, active=True))]
        choices += [(each, "fixed", False) for each in self.some([v for v in self.all(pyo.Var) if v.fixed], 2)]
        choices += [(each, "value", self.pick(math.nan, math.inf, 0)) for each in self.some(self.parameters, 2)]
        choices += [(each, "expr", variable * other) for each in (*self.some(self.named), self.objective)]
        part, name, bad = self.pick(*choices)
        good = part.ub if name == "upper" else getattr(part, name)
        setattr(part, name, bad)
        yield
        setattr(part, name, good)
