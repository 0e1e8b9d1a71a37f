"""Dispatch with quadratic costs. Each hour's price is the marginal cost of every plant that is between its limits."""

import pyomo.environ as pyo

# The capacity in MW, then a and b of the hourly cost a * output**2 + b * output.
PLANTS = {"hydro": (80, 0.02, 5), "coal": (200, 0.05, 18), "gas": (150, 0.10, 30)}
DEMAND = {4: 140, 9: 260, 13: 290, 19: 380}  # in MW, by hour

model = pyo.ConcreteModel()
model.gas_price = pyo.Param(initialize=1.0, mutable=True)  # as a multiple of today's
model.output = pyo.Var(list(PLANTS), list(DEMAND), bounds=lambda _, plant, hour: (0, PLANTS[plant][0]))
model.demand = pyo.Constraint(list(DEMAND), rule=lambda m, hour: sum(m.output[:, hour]) == DEMAND[hour])


@model.Expression(list(PLANTS), list(DEMAND))
def fuel(m, plant, hour):
    _, a, b = PLANTS[plant]
    return (m.gas_price if plant == "gas" else 1) * (a * m.output[plant, hour] ** 2 + b * m.output[plant, hour])


model.cost = pyo.Objective(expr=sum(model.fuel.values()))
model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)

solver = pyo.SolverFactory("glenewton")
for gas_price in (1.0, 1.5):
    model.gas_price = gas_price  # the second solve goes on from the first, without reading the model again
    pyo.assert_optimal_termination(solver.solve(model))
    print(f"\nWith gas at {gas_price:g} times today's price, the cost is {pyo.value(model.cost):,.0f}.")
    print("hour   hydro    coal     gas   price   worth of one more MW of hydro")
    for hour in DEMAND:
        outputs = "".join(f"{model.output[plant, hour].value:8.1f}" for plant in PLANTS)
        print(f"{hour:4}{outputs}{model.dual[model.demand[hour]]:8.2f}{-model.rc[model.output['hydro', hour]]:8.2f}")
