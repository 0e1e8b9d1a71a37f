"""Calliope's national-scale example, which it builds as a `pyomo.kernel` model."""

import calliope
from agreement import require_agreement


def solved(backend: str, solver: str) -> calliope.Model:
    model = calliope.examples.national_scale()
    model.build(backend=backend)
    model.solve(solver=solver)
    if model.runtime.termination_condition != "optimal":
        raise SystemExit(f"{solver} ended with {model.runtime.termination_condition}")
    return model


ours, theirs = solved("pyomo", "glenewton").results, solved("highs", "highs").results
require_agreement("total cost", ours.cost.sum(), theirs.cost.sum())
require_agreement("cost by technology", ours.cost.sum("nodes"), theirs.cost.sum("nodes"), tolerance=1e-6)
