"""Plan a small power system with PyPSA, solve it with glenewton, and compare the cost and the prices with HiGHS's."""

import logging

import numpy as np
import pandas as pd
import pypsa

import glenewton

logging.disable(logging.INFO)
pypsa.options.api.legacy_string_dtype = False


def build() -> pypsa.Network:
    """Three towns on a ring of lines, for two days. Wind, solar power and a battery can be built."""
    rng, hours = np.random.default_rng(0), np.arange(48)
    network = pypsa.Network(snapshots=pd.date_range("2030-06-01", periods=hours.size, freq="h"))
    towns = ["north", "east", "south"]
    network.add("Carrier", "AC")
    network.add("Bus", towns)
    network.add("Line", ["a", "b", "c"], bus0=towns, bus1=towns[1:] + towns[:1], x=0.1, r=0.01, s_nom=[70, 45, 60])
    for town, size in zip(towns, (60, 90, 120), strict=True):
        demand = size * (1 - 0.3 * np.cos(hours * np.pi / 12)) + rng.normal(0, 4, hours.size)
        network.add("Load", town, bus=town, p_set=demand)
    wind = np.clip(0.45 + np.cumsum(rng.normal(0, 0.07, hours.size)), 0.02, 1)
    sun = np.clip(-np.cos(hours * np.pi / 12), 0, 1) * rng.uniform(0.7, 1, hours.size)
    network.add("Generator", "wind", bus="north", p_nom_extendable=True, capital_cost=250, p_max_pu=wind)
    network.add("Generator", "solar", bus="south", p_nom_extendable=True, capital_cost=350, p_max_pu=sun)
    network.add("Generator", "coal", bus="east", p_nom=110, marginal_cost=38 + rng.uniform(0, 2, hours.size))
    network.add("Generator", "gas", bus="south", p_nom=200, marginal_cost=75 + rng.uniform(0, 5, hours.size))
    battery = {"max_hours": 4, "efficiency_store": 0.9, "cyclic_state_of_charge": True}
    network.add("StorageUnit", "battery", bus="south", p_nom_extendable=True, capital_cost=250, **battery)
    return network


ours = build()
status, condition = ours.optimize(solver_name="glenewton", include_objective_constant=False)
if status != "ok":
    raise SystemExit(f"{condition}\n{glenewton.explain(ours.model)}")

theirs = build()
theirs.optimize(solver_name="highs", log_to_console=False, include_objective_constant=False)

prices = ours.buses_t.marginal_price
difference = (prices - theirs.buses_t.marginal_price).abs().max(axis=None)
print(f"Capacities in MW\n{ours.generators.p_nom_opt.round(1).to_string(header=False)}\n")
print(f"Mean prices\n{prices.mean().round(2).to_string(header=False)}\n")
print(f"Cost: {ours.objective:.4f} with glenewton, {theirs.objective:.4f} with HiGHS")
print(f"The largest difference among {prices.size} prices is {difference:.1e}")
