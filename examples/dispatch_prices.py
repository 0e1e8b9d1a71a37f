"""In one hour of this dispatch, demand has two prices. A simplex basis gives only one of them."""

import pyomo.environ as pyo

import glenewton

PLANTS = {"wind": (40, 0), "coal": (60, 30), "gas": (50, 80)}  # capacity in MW, and cost per MWh
DEMAND = {17: 85, 18: 100, 19: 120}  # at 18:00, wind and coal together meet it exactly

model = pyo.ConcreteModel()
model.output = pyo.Var(list(PLANTS), list(DEMAND), bounds=lambda _, plant, hour: (0, PLANTS[plant][0]))
model.demand = pyo.Constraint(list(DEMAND), rule=lambda m, hour: sum(m.output[:, hour]) == DEMAND[hour])
model.cost = pyo.Objective(expr=sum(PLANTS[plant][1] * model.output[plant, hour] for plant, hour in model.output))

report = glenewton.sensitivity(model, of=model.demand)
print(report)

model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
pyo.SolverFactory("highs").solve(model)
print("\nhour  one MWh less saves  one MWh more costs  the dual of HiGHS's basis")
for hour, entry in zip(DEMAND, report.constraints, strict=True):
    print(f"{hour:4}  {entry.left_price:18g}  {entry.right_price:18g}  {model.dual[entry.component]:25g}")

axes = glenewton.plot_value(model, model.demand[18], between=(0, 170))
axes.figure.savefig("dispatch_prices.png")
print("\nThe cost against the demand at 18:00 is drawn in dispatch_prices.png")
