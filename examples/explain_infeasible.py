"""Explain why a production plan is infeasible, and repair it without breaking the promises to customers."""

import pyomo.environ as pyo

import glenewton

WEEKS = [1, 2, 3, 4]
HOURS_PER_UNIT = {"chairs": 2, "tables": 5}
ORDERS = {"chairs": [30, 40, 70, 20], "tables": [10, 12, 30, 8]}


def production_plan() -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.available = pyo.Param(WEEKS, initialize={1: 160, 2: 160, 3: 120, 4: 160}, mutable=True)
    model.make = pyo.Var(list(ORDERS), WEEKS, within=pyo.NonNegativeReals)
    model.stock = pyo.Var(list(ORDERS), WEEKS, bounds=(0, 25))

    @model.Constraint(list(ORDERS), WEEKS)
    def deliver(model, product, week):
        opening = model.stock[product, week - 1] if week > 1 else 0
        return opening + model.make[product, week] - model.stock[product, week] == ORDERS[product][week - 1]

    @model.Constraint(WEEKS)
    def hours(model, week):
        used = sum(each * model.make[product, week] for product, each in HOURS_PER_UNIT.items())
        return used <= model.available[week]

    model.holding_cost = pyo.Objective(expr=sum(model.stock.values()))
    return model


def main() -> None:
    model = production_plan()
    solver = pyo.SolverFactory("glenewton")
    print("First solve:", solver.solve(model, load_solutions=False).solver.termination_condition, end="\n\n")

    # Orders are promised and the store cannot grow, which leaves overtime.
    explanation = glenewton.explain(model, hard=[model.deliver], hard_bounds=True)
    print(explanation, end="\n\n")
    for change in explanation.repair:
        model.available[change.component.index()] = change.new_value

    pyo.assert_optimal_termination(solver.solve(model))
    print(f"With {explanation.total_change:g} hours of overtime, the plan is:")
    for product in ORDERS:
        print(f"  {product}:", *(f"{model.make[product, week].value:6.1f}" for week in WEEKS))


if __name__ == "__main__":
    main()
