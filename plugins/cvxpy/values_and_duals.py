"""The multipliers of a program's rows as CVXPY's dual values."""

from typing import Any

import numpy as np
from cvxpy.constraints import Zero

from glenewton.plugins.cvxpy.layout import Layout
from glenewton.program import Vector


def dual_values(layout: Layout, multipliers: Vector) -> dict[int, Any]:
    """By constraint id, from multipliers that are positive on a lower bound: duals of the minimum, or a certificate."""
    # No user sees the dual of a bound, but CVXPY 1.8 asks for one.
    duals: dict[int, Any] = {c.id: np.zeros(c.size) for c in layout.compiled.constraints if c.id in layout.absorbed}
    for constraint, rows in layout.row_blocks:
        values = multipliers[rows.start : rows.stop] * (-1.0 if type(constraint) is Zero else 1.0)
        # The sum is for a constraint that the user listed twice: its price may be split between the copies.
        duals[constraint.id] = duals.get(constraint.id, 0.0) + (values.item() if len(rows) == 1 else values)
    return duals
