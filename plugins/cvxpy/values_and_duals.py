"""The multipliers of a program's rows as CVXPY's dual values."""

from typing import Any

import numpy as np

from glenewton.plugins.cvxpy.layout import Layout
from glenewton.program import Vector


def dual_values(layout: Layout, multipliers: Vector) -> dict[int, Any]:
    """By constraint id, from multipliers that are positive on a lower bound: duals of the minimum, or a certificate."""
    duals: dict[int, Any] = {}
    if layout.absorbed:  # no user sees the dual of a bound, but CVXPY 1.8 asks for one
        duals = {c.id: np.zeros(c.size) for c in layout.compiled.constraints if c.id in layout.absorbed}
    signed, equalities = multipliers + 0.0, layout.compiled.dims.zero
    signed[:equalities] = 0.0 - signed[:equalities]
    for constraint, rows in layout.row_blocks:
        values, key = signed.item(rows.start) if len(rows) == 1 else signed[rows.start : rows.stop], constraint.id
        # The sum is for a constraint that the user listed twice: its price may be split between the copies.
        duals[key] = duals[key] + values if key in duals else values
    return duals
