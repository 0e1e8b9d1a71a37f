"""GridPath's two kinds of hydropower, through its own command: an energy budget, and a cascade of reservoirs.

Its package has no examples, so their input files are written here. Unserved load and missed limits on water have
penalties far above the running costs, as is usual in GridPath.
"""

import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from agreement import require_agreement

HOURS, YEAR, PENALTY = np.arange(1, 49), 2030, 1e8
# The columns of each table, in GridPath's order. Those that a table leaves out get GridPath's defaults.
COLUMNS = {
    "periods": "period discount_factor hours_in_period_timepoints period_start_year period_end_year prev_period "
    "probability",
    "timepoints": "timepoint period timepoint_weight number_of_hours_in_timepoint previous_stage_timepoint_map month "
    "day_of_month hour_of_day",
    "load_zones": "load_zone allow_overgeneration overgeneration_penalty_per_mw allow_unserved_energy "
    "unserved_energy_penalty_per_mwh unserved_energy_limit_mwh max_unserved_load_penalty_per_mw "
    "max_unserved_load_limit_mw avg_unserved_load_penalty_per_mwa export_penalty_cost_per_mwh "
    "unserved_energy_stats_threshold_mw",
    "load_component_params": "load_zone load_component load_level_default distribution_loss_adjustment_factor",
    "projects": "project load_zone capacity_type availability_type operational_type balancing_type_project "
    "load_modifier_flag distribution_loss_adjustment_factor technology variable_om_cost_per_mwh "
    "startup_fuel_mmbtu_per_mw startup_cost_per_mw shutdown_cost_per_mw ramp_up_violation_penalty "
    "ramp_down_violation_penalty ramp_tuning_cost_per_mw min_up_time_violation_penalty min_down_time_violation_penalty "
    "soc_penalty_cost_per_energyunit soc_last_tmp_penalty_cost_per_energyunit nonfuel_carbon_emissions_per_mwh "
    "powerhouse generator_efficiency",
    "spec_capacity_period_params": "project period specified_capacity_mw specified_energy_mwh shaping_capacity_mw "
    "hyb_gen_specified_capacity_mw hyb_stor_specified_capacity_mw specified_stor_capacity_mwh "
    "fuel_production_capacity_fuelunitperhour fuel_release_capacity_fuelunitperhour fuel_storage_capacity_fuelunit "
    "fixed_cost_per_mw_yr fixed_cost_per_energy_mwh_yr fixed_cost_per_shaping_mw_yr hyb_gen_fixed_cost_per_mw_yr "
    "hyb_stor_fixed_cost_per_mw_yr fixed_cost_per_stor_mwh_yr "
    "fuel_production_capacity_fixed_cost_per_fuelunitperhour_yr "
    "fuel_release_capacity_fixed_cost_per_fuelunitperhour_yr fuel_storage_capacity_fixed_cost_per_fuelunit_yr",
}


class Scenario:
    """One zone for two days, with two thermal plants and some hydropower."""

    def __init__(self, name: str, features: list[str], hydro: dict[str, dict[str, Any]]) -> None:
        self.name, rng = name, np.random.default_rng(0)
        Path(name, "inputs").mkdir(parents=True)
        pd.DataFrame({"features": features}).to_csv(Path(name, "features.csv"), index=False)
        days, load = 1 + (HOURS - 1) // 24, 150 - 50 * np.cos(HOURS * np.pi / 12) + rng.normal(0, 5, HOURS.size)
        self.table("periods", YEAR, 1, 8760, YEAR, YEAR + 1)
        self.table("timepoints", HOURS, YEAR, 8760 / HOURS.size, 1, ".", 1, days, (HOURS - 1) % 24)
        self.table("horizons_user_defined", horizon=[1, 2], balancing_type_horizon="day", boundary="circular")
        self.table("horizon_user_defined_timepoints", horizon=days, balancing_type_horizon="day", timepoint=HOURS)
        self.table("load_zones", "zone", 1, PENALTY, 1, PENALTY, ".", 0, ".", 0, 0)
        self.table("load_component_params", "zone", "all")
        self.table("load_mw", load_zone="zone", timepoint=HOURS, load_component="all", load_mw=load)
        self.table("fuels", fuel=[])
        self.table("fuel_prices", fuel=[])
        thermal = {name: {"variable_om_cost_per_mwh": cost} for name, cost in (("coal", 30), ("gas", 80))}
        plants = pd.DataFrame.from_dict(thermal | hydro, "index").fillna({"operational_type": "gen_simple"})
        self.table("projects", plants.index, "zone", "gen_spec", "exogenous", balancing_type_project="day", **plants)
        self.table("spec_capacity_period_params", plants.index, YEAR, 90, *[0] * 17)

    def table(self, name: str, /, *first: Any, **named: Any) -> None:
        """The first columns by position, and others by name. A single value stands for a whole column."""
        heading = COLUMNS.get(name, "").split()
        columns = dict.fromkeys(heading, ".") | dict(zip(heading, first, strict=False)) | named
        values = np.broadcast_arrays(*(np.array(each, object, ndmin=1) for each in columns.values()))
        frame = pd.DataFrame(dict(zip(columns, values, strict=True)))
        frame.to_csv(Path(self.name, "inputs", f"{name}.tab"), sep="\t", index=False, na_rep=".")

    def objective(self, solver: str) -> float:
        command = [Path(sys.executable).with_name("gridpath_run"), "--scenario", self.name, "--scenario_location", "."]
        subprocess.run([*command, "--solver", solver, "--quiet", "--mute_solver_output"], check=True)
        results = Path(self.name, "results").rename(Path(self.name, solver))
        if (condition := (results / "termination_condition.txt").read_text()) != "optimal":
            raise SystemExit(f"{self.name}: {solver} ended with {condition}")
        return float((results / "objective_function_value.txt").read_text())


def budget() -> Scenario:
    scenario = Scenario("budget", [], {"dam": {"operational_type": "gen_hydro"}})
    scenario.table(
        "hydro_conventional_horizon_params",
        project="dam",
        balancing_type_project="day",
        horizon=[1, 2],
        average_power_fraction=[0.5, 0.3],
        min_power_fraction=0.1,
        max_power_fraction=1,
    )
    return scenario


def cascade() -> Scenario:
    """Flows are in cubic metres a second, and volumes in cubic metres."""
    dams, links, each_hour = ["upper", "lower"], ["gorge", "mouth"], np.tile(HOURS, 2)
    plant = {"operational_type": "gen_hydro_water", "generator_efficiency": 0.95}
    scenario = Scenario("cascade", ["water"], {dam: plant | {"powerhouse": dam} for dam in dams})
    table, by_hour = scenario.table, np.repeat(dams, HOURS.size)
    table("water_system_params", water_system_balancing_type="day", theoretical_power_coefficient=0.00981)
    table("water_network", water_link=links, start=dams, end=["lower", "sea"], transport_hours=[2, 0])
    table("water_inflows", water_node=by_hour, timepoint=each_hour, inflow=np.repeat([45, 10], HOURS.size))
    table(
        "reservoir_exogenous_elevations", water_node=by_hour, timepoint=each_hour, elevation=np.repeat([400, 290], 48)
    )
    table("powerhouses", powerhouse=dams, water_node=dams, tailwater=[300, 220], headloss=0.05, turbine=0.9)
    soft = {f"{kind}_{k}": value for k in range(4) for kind, value in (("allowed", 1), ("penalty", PENALTY))}
    table("water_flow_params", water_link=links, least_flow=15, **soft)
    table(
        "water_node_reservoirs",
        water_node=dams,
        **dict.fromkeys(("most_release", "most_spill", "most_outflow"), 120),
        **dict.fromkeys(("may_miss_target", "cost_of_missing"), 0),
        least_volume=[5e7, 1e6],
        most_volume=[5.1e7, 1.3e6],
        may_be_below=1,
        cost_below=PENALTY,
        may_be_above=1,
        cost_above=PENALTY,
        evaporation=0,
        elevation_type="exogenous",
    )
    return scenario


for scenario in (budget(), cascade()):
    require_agreement(f"{scenario.name}, objective", scenario.objective("glenewton"), scenario.objective("highs"))
