"""`pyomo.contrib.benders` on the farmer problem of its own examples. One solver takes the root and the subproblems."""

import pyomo.environ as pyo
from agreement import require_agreement
from pyomo.contrib.benders.benders_cuts import BendersCutGenerator
from pyomo.contrib.benders.examples.farmer import Farmer, create_root, create_subproblem

_MOST_ROUNDS = 50


def solved(solver: str) -> tuple[float, list[float]]:
    farmer = Farmer()
    root = create_root(farmer)
    acres = list(root.devoted_acreage.values())
    root.benders = BendersCutGenerator()
    root.benders.set_input(root_vars=acres, tol=1e-8)
    for scenario in farmer.scenarios:
        keywords = {"root": root, "farmer": farmer, "scenario": scenario}
        root.benders.add_subproblem(create_subproblem, keywords, root.eta[scenario], subproblem_solver=solver)
    for _ in range(_MOST_ROUNDS):
        pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(root))
        if not root.benders.generate_cut():
            return pyo.value(root.obj), [each.value for each in acres]
    raise SystemExit(f"with {solver}, cuts are still found after {_MOST_ROUNDS} rounds")


for what, ours, theirs in zip(("expected cost", "acres"), solved("glenewton"), solved("highs"), strict=True):
    require_agreement(what, ours, theirs)
