"""Solving a wide problem on a working set of its columns, with passes over all of them only to choose and to confirm.

The restricted problem is solved as any other, but watched: now and then a pass prices the columns outside. If some want
to move, they come in and the solve restarts from where it stood.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from glenewton.feedback.log_routing import logger
from glenewton.pipeline import judge
from glenewton.pipeline.core_iterates import Candidate, candidates
from glenewton.pipeline.job import Job, Outcome, Widening
from glenewton.pipeline.judge import Model
from glenewton.pipeline.near_feasibility import clearly_infeasible
from glenewton.pipeline.sifting.infeasibility import decomposition_proof
from glenewton.pipeline.sifting.restricted_program import Restriction
from glenewton.pipeline.sifting.working_set import WorkingSet
from glenewton.pipeline.termination import conclude
from glenewton.program import LinearProgram
from glenewton.reductions.chain import Point
from glenewton.result import Status
from glenewton.solvers.arrays import Mask, Vector
from glenewton.solvers.columns.pricing import Offer, directional_cost
from glenewton.solvers.norms import typical_size

_DROPPING_ROUNDS = 2  # later ones only add columns, so that the rounds cannot cycle
_STEADY_ROUNDS = 12  # after these, each batch is larger than the last, which bounds the number of passes


def _equations(rows: LinearProgram | Model) -> int:
    return int(np.count_nonzero(rows.row_lower == rows.row_upper))


def _batch(rows: LinearProgram | Model, columns: int) -> int:
    """The scale of what a pass brings in: more for equations, which are harder to meet, and for costlier passes."""
    m = rows.row_lower.size
    return m + _equations(rows) + 300 + min(columns // 400, m + 1000)


def worth_sifting(lp: LinearProgram) -> bool:
    """Whether there are many batches of columns, nearly all with a bound to rest at."""
    m, n = lp.A.shape
    batch, unsigned = _batch(lp, n), (lp.lower < 0) & (lp.upper > 0)
    return n >= 6 * (1 + _equations(lp) / (m or 1)) * batch and int(np.count_nonzero(unsigned)) <= batch


def sift(model: Model, job: Job, start: Point | None = None, most_columns: float = math.inf) -> Outcome:
    """The outcome on the whole model. It is inaccurate, with no point, if the working set outgrows `most_columns`."""
    state: _Round | Outcome = _first_round(model, job, start)
    while isinstance(state, _Round):
        if state.working.size > most_columns:
            return state.proof_of_shortage() or Outcome(Status.inaccurate)
        logger.info("Working on %d of %d columns", state.working.size, model.width)
        state = state.play()
    return state


def _first_round(model: Model, job: Job, start: Point | None) -> "_Round":
    m = model.row_lower.size
    batch = _batch(model, model.width)
    if start is None:
        working = WorkingSet.sample(model, 1.5 * batch, np.empty(0, np.intp))
        working, _ = working.exchange(working.rest, working.price(np.zeros(m), batch).entering)
    else:
        working = WorkingSet.sample(model, 0, np.flatnonzero(start.x != 0))
        working, x = working.exchange(start.x[working.columns.places], working.price(start.y, batch).entering)
        start = Point(x, start.y)
    return _Round(job, working, Restriction.of(working.lp), start, batch)


class _Interruption(Exception):
    """Ends a restricted solve early, because it is the wrong problem."""

    def __init__(self, successor: "_Round") -> None:
        self.successor = successor


@dataclass(frozen=True)
class _Round:
    """One restricted solve. The start may leave out the elastic columns."""

    job: Job
    working: WorkingSet
    restriction: Restriction
    start: Point | None
    batch: int
    number: int = 0
    widening: Widening | None = None  # already in the rows of the working set's model

    def proof_of_shortage(self) -> Outcome | None:
        """For a working set that can grow no more, and has not met the rows yet."""
        if self.start is not None and not self.restriction.is_paid(self.start.y):
            return None
        model = self.working.model
        return decomposition_proof(model, self.job, self.start.y if self.start else np.zeros(model.row_lower.size))

    def play(self) -> "_Round | Outcome":
        lp = self.restriction.program(self.working.lp)
        try:
            outcome = conclude(lp, self.job, self._watched(lp))
        except _Interruption as interruption:
            return interruption.successor
        if outcome.status is Status.infeasible and outcome.certificate is not None:
            return self._after_infeasible(outcome.certificate)
        if outcome.best is None:
            return Outcome(outcome.status)
        current = self if outcome.widening is None or self.widening is not None else self._widened(outcome.widening)
        after = current._after_point(outcome.status, outcome.best.point, outcome.certificate)
        if isinstance(after, _Round) or current.widening is None:
            return after
        if after.status is Status.inaccurate:
            return Outcome(Status.inaccurate)  # its point belongs to the widened rows
        return after._replace(widening=current.widening)

    def _widened(self, widening: Widening) -> "_Round":
        model = self.working.model
        lower, upper = widening.rows(model.row_lower, model.row_upper)
        working = replace(self.working, model=replace(model, row_lower=lower, row_upper=upper))
        return replace(self, working=working, widening=widening)

    def _watched(self, lp: LinearProgram) -> Iterator[Candidate]:
        """The candidates, with a pass once their duals are nearly feasible, and again at each tenfold gain."""
        start = self.start and Point(np.concatenate([self.start.x, np.zeros(lp.c.size)])[: lp.c.size], self.start.y)
        reduced = self.restriction.scaled(lp, self.job.options.scaling)
        threshold = self._first_look()
        for count, candidate in enumerate(candidates(lp, reduced, self.job.using(scaling=False), start)):
            errors = candidate.iterate.errors
            if count and 1e-6 < errors.worst < threshold and errors.dual < 0.03 * errors.gap + 1e-9:
                point = candidate.point()
                offer = self.working.price(point.y, self.batch)
                if offer.violators:
                    raise _Interruption(self._next(offer, point, self.restriction))
                if self.restriction.is_paid(point.y):
                    raise _Interruption(self._next(offer, point, self.restriction.with_higher_prices()))
                threshold = errors.worst / 10
            yield candidate

    def _first_look(self) -> float:
        """The error at which to price. It is lower when passes are expensive, and from the user's own start."""
        if self.start and not self.number:
            return 1e-2
        expensive = self.working.model.width > 200 * self.batch
        return max(1e-5, (0.05 if expensive else 1.0) * 0.7**self.number)

    def _after_infeasible(self, certificate: Vector) -> "_Round | Outcome":
        if outcome := clearly_infeasible(self.working.model, certificate, self.job.options.tolerance):
            return outcome
        offer = self.working.price(certificate, self.batch, with_costs=False)
        return self._next(offer, None, self.restriction) if offer.violators else Outcome(Status.inaccurate)

    def _after_point(self, status: Status, point: Point, ray: Vector | None) -> "_Round | Outcome":
        working, tolerance = self.working, self.job.options.tolerance
        whole = judge.measure(working.model, Point(working.whole_point(point.x[: working.size]), point.y))
        if status is Status.optimal and whole.error <= tolerance:
            return Outcome(Status.optimal, whole)
        if status not in (Status.optimal, Status.unbounded, Status.inaccurate):
            return Outcome(status, whole)
        if ray is not None and not self.restriction.is_elastic and whole.residuals.primal <= tolerance:
            ray = working.whole_ray(ray)
            if judge.proves_unbounded(working.model, ray):
                return Outcome(Status.unbounded, whole, ray)
        offer = working.price(point.y, self.batch, exactly=whole.column_error > tolerance)
        if status is Status.optimal and offer.violators:
            return self._next(offer, point, self.restriction)
        if not self.restriction.is_elastic:
            return Outcome(Status.inaccurate, whole)
        if status is Status.optimal:
            return self._next(offer, point, self.restriction.with_higher_prices())
        return self._next(offer, None, self.restriction.without_elastic_columns())

    def _next(self, offer: Offer, point: Point | None, restriction: Restriction) -> "_Round":
        size, start = self.working.size, None
        if point is None:
            working, _ = self.working.exchange(self.working.rest, offer.entering)
        else:
            kept = self._worth_keeping(point.x[:size], point.y) if self.number < _DROPPING_ROUNDS else None
            working, x = self.working.exchange(point.x[:size], offer.entering, kept)
            start = Point(np.concatenate([x, point.x[size:]]), point.y)
        batch = self.batch if self.number < _STEADY_ROUNDS else int(1.3 * self.batch)
        return replace(self, working=working, restriction=restriction, start=start, batch=batch, number=self.number + 1)

    def _worth_keeping(self, x: Vector, y: Vector) -> Mask:
        """The columns that are in use, and the cheapest to move of the rest."""
        lp, moves = self.working.lp, abs(x - self.working.rest)
        scores = directional_cost(lp.c - y @ lp.A, lp.lower, lp.upper)
        if (last := 3 * self.batch) >= scores.size:
            return np.ones(scores.size, bool)
        return (moves > 1e-2 * typical_size(moves)) | (scores <= np.partition(scores, last)[last])
