"""The last stage: an outcome becomes the user's `Result`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from glenewton.feedback import log
from glenewton.pipeline.job import Job, Miss, Outcome, Widening
from glenewton.program import label
from glenewton.result import Result, Status
from glenewton.solvers.arrays import Vector

_NEGATIVE_ZERO = -(2**63)  # its bits, as a whole number
_MESSAGES = {
    Status.optimal: "An optimum was found and verified.",
    Status.infeasible: "The problem is infeasible; the certificate proves it.",
    Status.unbounded: "The problem is unbounded; the certificate is an improving ray.",
    Status.time_limit: "The time limit was reached.",
    Status.iteration_limit: "The iteration limit was reached.",
    Status.interrupted: "The solve was interrupted.",
    Status.inaccurate: "Progress stalled before an optimum, or a proof that there is none, could be verified.",
}


def _without_negative_zeros(x: Vector) -> Vector:
    """In place, as x may be huge, unless it is read-only: then it is the user's."""
    if np.minimum.reduce(x.view(np.int64), initial=0) > _NEGATIVE_ZERO and x.flags.writeable:
        return x  # whose pages of zeros take no memory until they are written
    return np.add(x, 0.0, out=x if x.flags.writeable else None)


def _widest(widening: Widening, row_names: Sequence[str] | None) -> Miss:
    at = int(np.argmax(abs(widening.amounts)))
    return Miss(float(abs(widening.amounts[at])), label("row", row_names, at))


def report(
    outcome: Outcome,
    job: Job,
    offset: float,
    maximize: bool,
    row_names: Sequence[str] | None = None,
    crossed: Miss | None = None,
) -> Result:
    """The outcome of the minimisation, in the user's sense. The result takes over its long vectors."""
    values: dict[str, Any] = {}
    message = outcome.message or _MESSAGES[outcome.status]
    miss = max(filter(None, [crossed, outcome.widening and _widest(outcome.widening, row_names)]), default=None)
    if miss and outcome.best is not None:
        message += f" The data is feasible only up to rounding: {miss.owner} is allowed to miss by {miss.amount:.2g}."
    if (best := outcome.best) is not None and outcome.status is not Status.unbounded:
        sign, tolerance = -1.0 if maximize else 1.0, job.options.tolerance
        feasible, priced = best.residuals.primal <= tolerance, best.residuals.dual <= tolerance
        bound = min(best.dual_value, best.value) if feasible else best.dual_value
        costs = best.reduced_costs
        values = {
            "x": _without_negative_zeros(best.point.x),
            "row_duals": sign * best.point.y + 0.0,
            "reduced_costs": np.subtract(0.0, costs, out=costs) if maximize else costs,
            "residuals": best.residuals._replace(primal=max(best.residuals.primal, miss.amount if miss else 0.0)),
            "objective": sign * best.value + offset if feasible else None,
            "objective_bound": sign * bound + offset if priced else None,
        }
    result = Result(
        status=outcome.status,
        message=message,
        certificate=outcome.certificate,
        unique=outcome.unique,
        alternative=outcome.alternative,
        history=tuple(job.monitor.history),
        seconds=job.monitor.seconds,
        **values,
    )
    log.summary(result)
    return result
