"""Seeded Pyomo models, built from the components and kinds of expression that modellers use."""

import numpy as np
import pyomo.environ as pyo
import scipy.optimize
from pyomo.core.expr import LinearExpression

DOMAINS = (pyo.Reals, pyo.Reals, pyo.NonNegativeReals, pyo.NonPositiveReals, pyo.UnitInterval)


class RandomModel:
    """Each variable starts at a point within its bounds, and most constraints are made to hold there."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.model = model = pyo.ConcreteModel()
        model.site = pyo.Block([1, 2])
        model.site[2].unit = pyo.Block()
        self.blocks = [model, model.site[1], model.site[2], model.site[2].unit]
        self.variables, self.parameters, self.named, self.count = [], [], [], 0
        for _ in range(self.rng.integers(1, 4)):
            self.add_variables()
        for _ in range(self.rng.integers(1, 6)):
            self.add_constraints()
        if self.chance(0.6):
            for variable in self.variables:
                self.add(pyo.Constraint(expr=(-20, variable, 20)))
        self.add(pyo.Objective(expr=self.linear(1))).deactivate()
        cost = self.linear(3) + sum(self.rng.normal() * variable for variable in self.variables)
        model.cost = pyo.Objective(expr=cost, sense=self.pick(pyo.minimize, pyo.maximize))
        if self.chance(0.2):
            self.pick(*self.blocks[1:]).deactivate()

    def chance(self, share):
        return self.rng.random() < share

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def add(self, component):
        self.count += 1
        self.pick(*self.blocks).add_component(f"part{self.count}", component)
        return component

    def constant(self, value=None):
        value = float(self.pick(self.rng.integers(-3, 4), self.rng.normal()) if value is None else value)
        kind = self.pick(float, float, np.float64, "fixed", "mutable", "formula")
        if callable(kind):
            return kind(value)
        parameter = self.add(pyo.Param(initialize=value, mutable=kind != "fixed"))
        self.parameters += [parameter] * (kind != "fixed")
        return 2 * parameter / pyo.sqrt(4) if kind == "formula" else parameter

    def add_variables(self):
        domain = self.pick(*DOMAINS)
        low, high = domain.bounds()
        for variable in self.add(pyo.Var(*self.pick((), ([1, 2, 3],), ("ab", [0, 1])), within=domain)).values():
            variable.value = point = self.rng.uniform(-2 if low is None else low, 2 if high is None else high)
            for side, setter in ((-1, variable.setlb), (1, variable.setub)):
                bound = point + side * self.rng.uniform(0.1, 2)
                setter(self.constant(bound) if self.chance(0.5) else self.pick(None, side * np.inf))
            variable.fixed = bool(self.variables) and self.chance(0.15)
            self.variables.append(variable)

    def linear(self, depth):
        if not depth:
            return self.pick(*self.variables, *self.named)

        def inner():
            return self.linear(self.rng.integers(depth))

        def named():
            self.named.append(self.add(pyo.Expression(expr=inner() + self.constant())))
            return self.named[-1]

        def times_fixed():
            factor = self.add(pyo.Var(initialize=int(self.rng.integers(2)), within=self.pick(pyo.Reals, pyo.Binary)))
            factor.fix()
            if self.chance(0.3):
                return pyo.Expr_if(IF=factor >= 0.5, THEN=inner(), ELSE=inner())
            return self.pick(factor, factor**2 + 1, pyo.exp(factor)) * inner() + inner()

        chosen = [self.pick(*self.variables) for _ in range(3)]
        return self.pick(
            named,
            times_fixed,
            lambda: self.constant() * inner() + self.constant(),
            lambda: inner() - inner() / self.constant(self.pick(2, -4)),
            lambda: -(inner() ** 1),
            lambda: pyo.quicksum(self.constant() * variable for variable in chosen),
            lambda: LinearExpression(constant=1, linear_coefs=[self.constant() for _ in chosen], linear_vars=chosen),
            lambda: chosen[0] + inner() - chosen[0],
        )()

    def relation(self):
        body, other = (self.linear(self.rng.integers(4)) for _ in range(2))
        at, room = pyo.value(body), self.rng.uniform(0.1, 2) - self.pick(*[0] * 11, 4)
        return self.pick(
            lambda: body <= self.constant(at + room),
            lambda: body >= self.constant(at - room),
            lambda: body == self.constant(at),
            lambda: body <= other + (at + room - pyo.value(other)),
            lambda: (self.constant(at - abs(room)), body, self.pick(None, self.constant(at + 1))),
            lambda: pyo.inequality(at - 1, body, at + abs(room)),
        )()

    def add_constraints(self):
        rows = self.add(pyo.ConstraintList())
        for _ in range(self.rng.integers(1, 3)):
            row = rows.add(self.relation())
            if self.chance(0.1):
                row.deactivate()

    def change(self):
        """As between the solves of a study."""
        for parameter in self.parameters:
            parameter.value *= self.rng.uniform(0.9, 1.1) if self.chance(0.3) else 1
        self.pick(*self.variables).unfix()

    def _rows(self):
        return list(self.model.component_data_objects(pyo.Constraint, active=True))

    def violation(self):
        """The most by which the variables' values break a constraint or a bound."""
        sides = [(row.lb, pyo.value(row.body), row.ub) for row in self._rows()]
        sides += [(variable.lb, variable.value, variable.ub) for variable in self.variables]
        below = [low - value for low, value, _ in sides if low is not None]
        return max(0, *below, *(value - high for _, value, high in sides if high is not None), 0)

    def reference(self):
        """The status and the value from SciPy, with coefficients from the expressions at unit vectors."""
        rows, held = self._rows(), [variable.value for variable in self.variables]
        table = []
        for point in np.vstack([np.zeros(len(held)), np.eye(len(held))]):
            self._move_to(point)
            table.append([pyo.value(self.model.cost), *(pyo.value(row.body) for row in rows)])
        self._move_to(held)
        constants, slopes = np.array(table[0]), (np.array(table[1:]) - table[0]).T
        slopes[abs(slopes) < 1e-12] = 0
        fixed = [variable.fixed for variable in self.variables]
        (low, high), (lower, upper) = _sides(rows), _sides(self.variables)
        bounds = scipy.optimize.Bounds(
            np.where(fixed, np.maximum(lower, held), lower), np.where(fixed, np.minimum(upper, held), upper)
        )
        constraints = scipy.optimize.LinearConstraint(slopes[1:], low - constants[1:], high - constants[1:])
        sense = int(self.model.cost.sense)
        if scipy.optimize.milp(0 * slopes[0], bounds=bounds, constraints=constraints).status == 2:
            return "infeasible", None
        found = scipy.optimize.milp(sense * slopes[0], bounds=bounds, constraints=constraints)
        return ("optimal", sense * found.fun + constants[0]) if found.success else ("unbounded", None)

    def _move_to(self, point):
        for variable, value in zip(self.variables, point, strict=True):
            variable.set_value(float(value), skip_validation=True)


def _sides(parts):
    lower = [-np.inf if part.lb is None else part.lb for part in parts]
    return np.array(lower, float), np.array([np.inf if part.ub is None else part.ub for part in parts], float)
