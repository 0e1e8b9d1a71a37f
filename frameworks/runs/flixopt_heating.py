"""A boiler, a heat pump and a store in flixopt, which needs an older linopy."""

import flixopt as fx
import numpy as np
import pandas as pd
from agreement import require_agreement


class GlenewtonSolver(fx.solvers.HighsSolver):
    name = "glenewton"


def cost(solver: fx.solvers.HighsSolver) -> float:
    rng, hours = np.random.default_rng(0), np.arange(72)
    system = fx.FlowSystem(pd.date_range("2030-01-01", periods=hours.size, freq="h"))
    need, price = 50 + 20 * np.cos(hours * np.pi / 12) + rng.normal(0, 3, hours.size), rng.uniform(60, 240, hours.size)
    system.add_elements(
        *map(fx.Bus, ("gas", "power", "heat")),
        fx.Effect("costs", "EUR", is_standard=True, is_objective=True),
        fx.Source("gas grid", outputs=[fx.Flow("gas", "gas", effects_per_flow_hour=45)]),
        fx.Source("power grid", outputs=[fx.Flow("power", "power", effects_per_flow_hour=price)]),
        fx.Sink("town", inputs=[fx.Flow("heat", "heat", size=1, fixed_relative_profile=need)]),
        fx.linear_converters.Boiler(
            "boiler",
            thermal_efficiency=0.9,
            fuel_flow=fx.Flow("gas", "gas"),
            thermal_flow=fx.Flow("heat", "heat", size=60),
        ),
        fx.linear_converters.HeatPump(
            "pump", cop=3, electrical_flow=fx.Flow("power", "power"), thermal_flow=fx.Flow("heat", "heat", size=60)
        ),
        fx.Storage(
            "tank",
            charging=fx.Flow("in", "heat", size=30),
            discharging=fx.Flow("out", "heat", size=30),
            capacity_in_flow_hours=120,
            eta_charge=0.95,
            prevent_simultaneous_charge_and_discharge=False,  # which would need binaries
        ),
    )
    system.optimize(solver)
    if (system.model.solver_name, system.model.termination_condition) != (solver.name, "optimal"):
        raise SystemExit(f"{solver.name}: {system.model.solver_name} ended with {system.model.termination_condition}")
    return system.model.objective.value


solvers = (kind(mip_gap=None, log_to_console=False) for kind in (GlenewtonSolver, fx.solvers.HighsSolver))
require_agreement("total cost", *map(cost, solvers))
