"""Power and hydrogen in three regions, in FINE. Its package has no examples, so the system is built here."""

import contextlib
import importlib
import importlib.util
import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from agreement import require_agreement

# FINE 2.7.1 installs the folder FINE but imports it as fine, which fails where file names have a case.
if (spec := importlib.util.find_spec("FINE")) and not importlib.util.find_spec("fine"):
    Path("fine").symlink_to(Path(spec.origin).parent)
    sys.path.insert(0, str(Path.cwd()))
fine = importlib.import_module("fine")
REGIONS, HOURS = ["coast", "plain", "city"], np.arange(168)


def system() -> "fine.EnergySystemModel":
    rng, units = np.random.default_rng(0), {"power": "GW", "hydrogen": "GW_H2"}
    model = fine.EnergySystemModel(set(REGIONS), set(units), units, HOURS.size, 1, verboseLogLevel=2)
    wind = pd.DataFrame(0.45 + 0.4 * np.sin(np.cumsum(rng.normal(0, 0.2, (HOURS.size, 3)), axis=0)), columns=REGIONS)
    demand = pd.DataFrame(np.outer(1 - 0.3 * np.cos(HOURS * np.pi / 12), [2, 3, 8]), columns=REGIONS)
    distances = pd.DataFrame([[0, 200, 450], [200, 0, 300], [450, 300, 0]], REGIONS, REGIONS)
    for component in (
        fine.Source(model, "wind", "power", True, operationRateMax=wind, investPerCapacity=1.1),
        fine.Source(model, "gas", "power", True, investPerCapacity=0.5, commodityCost=1.2e-4),
        fine.Conversion(model, "electrolysis", "GW", {"power": -1, "hydrogen": 0.7}, investPerCapacity=0.4),
        fine.Storage(model, "battery", "power", chargeEfficiency=0.9, chargeRate=0.25, investPerCapacity=0.15),
        fine.Storage(model, "cavern", "hydrogen", investPerCapacity=0.001),
        fine.Transmission(model, "cable", "power", losses=3e-5, distances=distances, investPerCapacity=4e-4),
        fine.Sink(model, "load", "power", False, operationRateFix=demand),
        fine.Sink(model, "industry", "hydrogen", False, operationRateFix=pd.DataFrame(0.8, HOURS, REGIONS)),
    ):
        model.add(component)
    return model


def cost(solver: str) -> float:
    """FINE falls back on another solver if it cannot load the one that is named, so the log is checked too."""
    model = system()
    with contextlib.redirect_stdout(io.StringIO()) as log:
        model.optimize(solver=solver)
    if model.solverSpecs["terminationCondition"] != "optimal" or ("glenewton" in log.getvalue()) != (
        solver == "glenewton"
    ):
        raise SystemExit(f"{solver} did not solve the model:\n{log.getvalue()}")
    return model.pyM.Obj()


require_agreement("total annual cost", cost("glenewton"), cost("highs"))
