"""How a solve ended, and the user's `Result` of that."""

from typing import Any, NamedTuple

import numpy as np

from glenewton.feedback import log
from glenewton.pipeline.job import Job
from glenewton.result import Result, Status
from glenewton.solvers.arrays import Vector
from glenewton.solvers.monitor import Limit, Stop
from glenewton.verify.data_rounding import Miss
from glenewton.verify.optimality import Measured
from glenewton.verify.verifier import Verdict

_NEGATIVE_ZERO = -(2**63)  # its bits, as a whole number
_MESSAGES = {
    Status.time_limit: "The time limit was reached.",
    Status.iteration_limit: "The iteration limit was reached.",
    Status.interrupted: "The solve was interrupted.",
    Status.inaccurate: "Progress stalled before an optimum, or a proof that there is none, could be verified.",
}


class Outcome(NamedTuple):
    """The end of a minimisation: a verdict; or else the limit that it met, with its best point and a message."""

    verdict: Verdict | None
    limit: Status = Status.inaccurate
    best: Measured | None = None
    miss: Miss | None = None
    message: str = ""
    unique: bool | None = None
    alternative: Vector | None = None

    @property
    def optimum(self) -> Measured | None:
        return self.verdict.optimum if self.verdict else None


def limit_of(stop: Stop | KeyboardInterrupt) -> Status:
    return Status(stop.limit if isinstance(stop, Stop) else Limit.interrupted)


def _without_negative_zeros(x: Vector) -> Vector:
    """In place, as x may be huge, unless it is read-only: then it is the user's."""
    if np.minimum.reduce(x.view(np.int64), initial=0) > _NEGATIVE_ZERO and x.flags.writeable:
        return x  # whose pages of zeros take no memory until they are written
    return np.add(x, 0.0, out=x if x.flags.writeable else None)


def report(outcome: Outcome, job: Job, offset: float, maximize: bool, *remarks: str) -> Result:
    """The outcome of the minimisation, in the user's sense. The result takes over its long vectors.

    The `remarks` are sentences to end the message with.
    """
    values: dict[str, Any] = {}
    verdict, miss = outcome.verdict, outcome.miss
    message = verdict.message if verdict else outcome.message or _MESSAGES[outcome.limit]
    best = verdict.optimum if verdict else outcome.best
    if miss and (best is not None or (verdict and verdict.status is Status.unbounded)):
        message += f" The data is feasible only up to rounding: {miss.owner} is allowed to miss by {miss.amount:.2g}."
    if best is not None:
        sign, tolerance = -1.0 if maximize else 1.0, job.options.tolerance
        feasible, priced = best.residuals.primal <= tolerance, best.residuals.dual <= tolerance
        bound = min(best.dual_value, best.value) if feasible else best.dual_value
        costs = best.reduced_costs
        values = {
            "x": _without_negative_zeros(best.point.x),
            "row_values": best.activity.value + 0.0,
            "row_duals": sign * best.point.y + 0.0,
            "reduced_costs": np.subtract(0.0, costs, out=costs) if maximize else costs,
            "residuals": best.residuals._replace(primal=max(best.residuals.primal, miss.amount if miss else 0.0)),
            "objective": sign * best.value + offset if feasible else None,
            "objective_bound": sign * bound + offset if priced else None,
        }
    result = Result(
        status=verdict.status if verdict else outcome.limit,
        message=" ".join(filter(None, [message, *remarks])),
        certificate=verdict.certificate if verdict else None,
        unique=outcome.unique,
        alternative=outcome.alternative,
        history=tuple(job.monitor.history),
        stages=tuple(job.stages or ()),
        seconds=job.monitor.seconds,
        **values,
    )
    log.summary(result)
    return result
