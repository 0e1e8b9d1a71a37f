"""Seeded Pyomo models with convex quadratic objectives, in the ways that modellers write them, and their edits."""

import pyomo.environ as pyo
from edited_pyomo import EditedModel


class QuadraticModel(EditedModel):
    """The quadratic part is a named expression times a parameter, `curvature`, which has the sign of the sense."""

    def __init__(self, seed):
        super().__init__(seed)
        model = self.model
        model.curvature = pyo.Param(initialize=int(model.cost.sense), mutable=True)
        model.risk = pyo.Expression(expr=self.convex(2))
        model.cost.expr += model.curvature * (model.risk + sum(self.convex(1) for _ in range(self.rng.integers(4))))

    def weight(self):
        return self.constant(self.pick(0, 1, *self.rng.uniform(0.1, 2, 4)))

    def convex(self, depth):
        x, y = self.pick(*self.variables), self.pick(*self.variables)
        form = self.linear(self.rng.integers(3)) + self.constant()

        def inner():
            return self.convex(depth - 1) if depth else x**2

        def times_fixed():
            factor = self.add(pyo.Var(initialize=int(self.rng.integers(2)), within=pyo.Binary))
            factor.fix()
            return self.pick(factor * inner(), inner() * factor, pyo.Expr_if(factor >= 0.5, inner(), inner()))

        def expanded():
            centre = self.constant()
            return self.weight() / 2 * (x**2 - 2 * centre * x + centre**2)

        return self.pick(
            times_fixed,
            expanded,
            lambda: self.weight() * x**2,
            lambda: self.weight() * x * x,
            lambda: form**2.0 / self.constant(3),
            lambda: (self.weight() * form + self.constant()) * (form - self.constant()),
            lambda: x**2 + self.constant(self.rng.uniform(-1.5, 1.5)) * x * y + y * y,
            lambda: 2 * form**2 - form * form,
            lambda: self.add(pyo.Expression(expr=inner() + y)) + inner(),
            lambda: sum((each - self.constant()) ** 2 for each in self.variables),
        )()

    def edit(self):
        super().edit()
        self.model.curvature.value = int(self.objective.sense) * abs(self.model.curvature.value)

    def edit_curvature(self):
        self.model.curvature.value = self.pick(0, *self.rng.uniform(0.5, 2, 3))

    def edit_risk(self):
        self.model.risk.set_value(self.convex(2))

    def edit_new_square(self):
        self.objective.expr += self.model.curvature * self.convex(1)

    def edit_other_objective(self):
        other = self.add(pyo.Objective(expr=self.linear(2) + self.model.curvature * self.model.risk))
        self._keep_one_objective(self.pick(other, self.model.cost))
