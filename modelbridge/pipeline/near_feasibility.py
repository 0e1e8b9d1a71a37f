"""The rule for models that miss feasibility only by rounding in their data: they are solved with those rows widened."""

import numpy as np

from glenewton.pipeline import judge
from glenewton.pipeline.assessment import Assessor
from glenewton.pipeline.job import Outcome, Widening
from glenewton.pipeline.judge import Model
from glenewton.reductions.scaling import choose_scaling
from glenewton.result import Status
from glenewton.solvers.arrays import Vector
from glenewton.solvers.norms import largest

DATA_ROUNDING = 3e-7
"""A few times the rounding of single precision, for numbers near 1."""

_ROOM = 1e-3  # share of a miss that is added to it, so that the widened rows are sure to have a solution


def allowances(assessor: Assessor) -> Vector:
    """How far each row may be missed. In a model of tiny numbers it is a share of what all its rows add up to."""
    sizes = assessor.lp.row_lower.size / choose_scaling(assessor.lp).rows
    return max(DATA_ROUNDING, assessor.job.options.tolerance) * np.minimum(sizes, 1.0) + judge.ROUNDING


def widening_for(assessor: Assessor, x: Vector, allowed: Vector) -> Widening | None:
    """What lets the rows hold at x, if that is within their allowances."""
    activity = judge.activities(assessor.model, x)
    misses, rounding = judge.violations(assessor.model, activity), judge.ROUNDING * activity.terms
    if not (misses.any() and (abs(misses) <= allowed + rounding).all()):
        return None
    return Widening((1 + _ROOM) * misses + np.sign(misses) * rounding / 4)


def proven_infeasible(certificate: Vector, shortfall: float) -> Outcome:
    total = shortfall / largest(certificate)
    message = f"The problem is infeasible: every point misses the rows by at least {total:.6g} in total."
    return Outcome(Status.infeasible, certificate=certificate, message=f"{message} The certificate proves it.")


def clearly_infeasible(model: Model, y: Vector, tolerance: float) -> Outcome | None:
    """The outcome, if y proves a shortfall beyond the allowance of every row. It needs no look at the rows' sizes."""
    allowed = max(DATA_ROUNDING, tolerance) * min(1.0, model.side_scale) * abs(y).sum()
    return proven_infeasible(y, shortfall) if (shortfall := judge.shortfall(model, y)) > allowed else None
