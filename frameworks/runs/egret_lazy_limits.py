"""Egret's relaxed unit commitment on a ring of three buses. It adds a line's limit only once that is exceeded."""

from typing import Any

from agreement import require_agreement
from egret.data.model_data import ModelData
from egret.models.unit_commitment import solve_unit_commitment

_HOURS = 36
_LINE_LIMIT = 60.0


def generator(bus: str, price: float) -> dict[str, Any]:
    limits = ("ramp_up_60min", "ramp_down_60min", "startup_capacity", "shutdown_capacity", "p_max")
    return dict.fromkeys(limits, 200.0) | {
        "bus": bus,
        "generator_type": "thermal",
        "in_service": True,
        "p_min": 10.0,
        "initial_p_output": 50.0,
        "initial_status": 5,
        "min_up_time": 2,
        "min_down_time": 2,
        "startup_cost": [(2, 100.0)],
        "p_cost": {
            "data_type": "cost_curve",
            "cost_curve_type": "piecewise",
            "values": [(10, 300), (200, 200 * price)],
        },
    }


def line(start: str, end: str) -> dict[str, Any]:
    ratings = dict.fromkeys(("rating_long_term", "rating_short_term", "rating_emergency"), _LINE_LIMIT)
    physics = {"branch_type": "line", "resistance": 0.0, "reactance": 0.1, "charging_susceptance": 0.0}
    angles = {"angle_diff_min": -60.0, "angle_diff_max": 60.0}
    return ratings | physics | angles | {"from_bus": start, "to_bus": end, "in_service": True}


def solved(solver: str, **keywords: str) -> dict[str, Any]:
    demand = {"data_type": "time_series", "values": [70.0 + 2 * (hour % 24) for hour in range(_HOURS)]}
    system = {"baseMVA": 100.0, "reference_bus": "a", "reference_bus_angle": 0.0, "time_period_length_minutes": 60}
    elements = {
        "bus": {name: {"base_kv": 230.0, "va": 0.0, "vm": 1.0} for name in "abc"},
        "branch": {start + end: line(start, end) for start, end in ("ab", "bc", "ac")},
        "generator": {"cheap": generator("a", 20.0), "costly": generator("b", 50.0)},
        "load": {"town": {"bus": "c", "in_service": True, "p_load": demand}},
    }
    data = ModelData({"system": system | {"time_keys": list(map(str, range(_HOURS)))}, "elements": elements})
    return solve_unit_commitment(data, solver, relaxed=True, solver_tee=False, **keywords).data


# Egret's lazy loop fails with Pyomo's `highs`, so HiGHS gets the model with voltage angles and every limit.
ours, theirs = solved("glenewton"), solved("highs", network_constraints="btheta_power_flow")
require_agreement("total cost", ours["system"]["total_cost"], theirs["system"]["total_cost"])
require_agreement(
    "flow on the full line", *(each["elements"]["branch"]["ac"]["pf"]["values"] for each in (ours, theirs))
)
