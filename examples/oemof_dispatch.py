"""Two days of power dispatch in oemof.solph, which is told only the solver's name. Needs `glenewton[clients]`."""

import numpy as np
import pandas as pd
from oemof import solph

HOURS = 48


def dispatch_model() -> solph.Model:
    """Sun, wind, a battery, a gas turbine and imports meet a town's demand at least cost."""
    hour, rng = np.arange(HOURS), np.random.default_rng(7)
    demand = 70 + 25 * np.sin((hour - 10) * np.pi / 12) + rng.uniform(-5, 5, HOURS)
    sun = np.maximum(np.sin((hour - 6) * np.pi / 12), 0)
    wind = rng.uniform(0.05, 0.6, HOURS)

    power, gas = solph.Bus(label="power"), solph.Bus(label="gas")
    system = solph.EnergySystem(timeindex=solph.create_time_index(2026, number=HOURS), infer_last_interval=False)
    system.add(
        power,
        gas,
        solph.components.Sink(label="town", inputs={power: solph.Flow(nominal_capacity=1, fix=demand)}),
        solph.components.Source(label="sun", outputs={power: solph.Flow(nominal_capacity=70, maximum=sun)}),
        solph.components.Source(
            label="wind", outputs={power: solph.Flow(nominal_capacity=50, maximum=wind, variable_costs=1)}
        ),
        solph.components.Source(label="grid", outputs={power: solph.Flow(variable_costs=rng.uniform(90, 140, HOURS))}),
        solph.components.Source(label="well", outputs={gas: solph.Flow(variable_costs=rng.uniform(28, 34, HOURS))}),
        solph.components.Converter(
            label="turbine",
            inputs={gas: solph.Flow()},
            outputs={power: solph.Flow(nominal_capacity=40)},
            conversion_factors={power: 0.45},
        ),
        solph.components.GenericStorage(
            label="battery",
            nominal_capacity=60,
            inputs={power: solph.Flow(nominal_capacity=17)},
            outputs={power: solph.Flow(nominal_capacity=19, variable_costs=2)},
            loss_rate=0.002,
            inflow_conversion_factor=0.95,
            outflow_conversion_factor=0.95,
        ),
    )
    model = solph.Model(system)
    model.receive_duals()
    return model


def plan_and_prices(model: solph.Model) -> pd.DataFrame:
    """For each hour of a solved model, what each unit feeds in, and the price of power."""
    power = model.es.node["power"]
    table = pd.DataFrame(
        {unit.label: [model.flow[unit, power, t].value for t in range(HOURS)] for unit in power.inputs}
    )
    table["price"] = [model.dual[model.BusBlock.balance[power, t]] for t in range(HOURS)]
    return table.rename_axis("hour")


def main() -> None:
    model = dispatch_model()
    model.solve(solver="glenewton")
    print(plan_and_prices(model).round(1).to_string())
    print(f"Total cost: {model.objective():,.2f}")


if __name__ == "__main__":
    main()
