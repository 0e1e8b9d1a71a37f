"""Solving a wide problem on a working set of its columns, with passes over all of them only to choose and to confirm.

Now and then a pass prices the columns outside, and those that want to move come in. Newton rounds go on from where they
stood, since a column that rests at its bound had no part in them. Interior steps start again from near there.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from glenewton.feedback.log_routing import logger
from glenewton.pipeline import judge
from glenewton.pipeline.core_iterates import Candidate, attempt_on, core_form, iterates_on
from glenewton.pipeline.job import Job, Outcome, Widening
from glenewton.pipeline.judge import Model
from glenewton.pipeline.near_feasibility import clearly_infeasible
from glenewton.pipeline.sifting.batches import passes_are_costly, usual_batch
from glenewton.pipeline.sifting.infeasibility import decomposition_proof
from glenewton.pipeline.sifting.restricted_program import Restriction
from glenewton.pipeline.sifting.working_set import WorkingSet
from glenewton.pipeline.termination import conclude, limit_of
from glenewton.program import LinearProgram
from glenewton.reductions.chain import Point
from glenewton.result import Status
from glenewton.solvers.arrays import Mask, Vector
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.columns.pricing import Offer, directional_cost
from glenewton.solvers.monitor import Stop
from glenewton.solvers.newton.attempt import Attempt
from glenewton.solvers.newton.from_optimum import FromOptimum
from glenewton.solvers.norms import typical_size
from glenewton.solvers.problem import State

_DROPPING_ROUNDS = 2  # later ones only add columns, so that the rounds cannot cycle
_SAMPLE, _INTERIOR_SAMPLE = 3.0, 1.5  # batches; an interior step pays for every column, active or not
_CHEAP_BATCH, _CHEAP_SAMPLE = 0.5, 0.5  # for interior steps between cheap passes; the sample is in such batches
_FEW_VIOLATORS = 0.3  # batches; once they have entered, the working set is likely to be complete
_GAIN_BETWEEN_PASSES = 100  # that find nothing
_USELESS_DUALS = 0.5  # a misfit at which they pick a worse working set than chance does
_STEADY_ROUNDS, _BATCH_GROWTH = 4, 1.5  # after these, each batch is larger, which bounds the number of passes


def sift(
    model: Model, job: Job, start: Point | None = None, most_columns: float = math.inf, hot: Attempt | None = None
) -> Outcome:
    """The outcome on the whole model. It is inaccurate, with no point, if the working set outgrows `most_columns`.

    `hot` is the attempt to begin with, if the start is an optimum.
    """
    state: _Round | Outcome = _first_round(model, job, start, hot)
    while isinstance(state, _Round):
        if state.working.size > most_columns:
            return state.proof_of_shortage() or Outcome(Status.inaccurate)
        logger.info("Working on %d of %d columns", state.working.size, model.width)
        state = state.play()
    return state


def _first_round(model: Model, job: Job, start: Point | None, attempt: Attempt | None) -> "_Round":
    m = model.row_lower.size
    batch = usual_batch(model, model.width)
    if start is None:
        working = WorkingSet.sample(model, _SAMPLE * batch, np.empty(0, np.intp))
        if attempt := job.settings.from_nothing(BlockMatrix(working.lp.A, job.team), True):
            attempt.is_open, kept = True, None
        else:
            # With dense columns, the further rounds that a small working set needs would cost more than it saves.
            is_cheap = not (passes_are_costly(model, batch) or isinstance(working.lp.A, np.ndarray))
            batch, sample = (int(_CHEAP_BATCH * batch), _CHEAP_SAMPLE) if is_cheap else (batch, _INTERIOR_SAMPLE)
            kept = np.random.default_rng(0).random(working.size) * working.size < sample * batch
        working, _ = working.exchange(working.rest, working.price(np.zeros(m), batch).entering, kept)
    else:
        working = WorkingSet.sample(model, 0, np.flatnonzero(start.x != 0))
        working, x = working.exchange(start.x[working.columns.places], working.price(start.y, batch).entering)
        start = Point(x, start.y)
    return _Round(job, working, Restriction.of(working.lp), start, batch, attempt)


@dataclass(frozen=True)
class _Round:
    """One restricted solve. The start may leave out the elastic columns. An attempt needs none."""

    job: Job
    working: WorkingSet
    restriction: Restriction
    start: Point | None
    batch: int
    attempt: Attempt | None
    number: int = 0
    widening: Widening | None = None  # already in the rows of the working set's model

    def proof_of_shortage(self) -> Outcome | None:
        """For a working set that can grow no more, and has not met the rows yet."""
        if self.start is not None and not self.restriction.is_paid(self.start.y):
            return None
        model = self.working.model
        return decomposition_proof(model, self.job, self.start.y if self.start else np.zeros(model.row_lower.size))

    def play(self) -> "_Round | Outcome":
        lp = self.working.lp if self.attempt else self.restriction.program(self.working.lp)
        offers, last, threshold = self._candidates(lp), None, self._first_look()
        try:
            for count, last in enumerate(offers):
                if last.iterate.state is not State.UNDER_WAY:
                    break
                if self._is_time_to_price(last, threshold if count else 0.0):  # the first may be only the start
                    if (successor := self._after_pass(last.point())) is not None:
                        return successor
                    threshold = last.iterate.error / _GAIN_BETWEEN_PASSES
        except (Stop, KeyboardInterrupt) as stop:
            point = last.point() if last else self.start or Point(self.working.rest, np.zeros(lp.row_lower.size))
            return self._after_point(limit_of(stop), point, None)
        if self.attempt and not (last and last.iterate.state is State.CONVERGED):
            return self._after_attempt(last)
        return self._after_solve(conclude(lp, self.job, itertools.chain([last] if last else [], offers)))

    def _after_attempt(self, last: Candidate | None) -> "_Round":
        """Where the other methods take over from one that has failed."""
        if isinstance(self.attempt, FromOptimum) and self.attempt.misfit.dual > _USELESS_DUALS:
            return _first_round(self.working.model, self.job, None, None)
        if isinstance(self.attempt, FromOptimum) or last is None:
            return replace(self, attempt=None)
        point = last.point()
        kept = self._worth_keeping(point.x, point.y)
        working, x = self.working.exchange(point.x, self.working.price(point.y, self.batch).entering, kept)
        return replace(self, working=working, start=Point(x, point.y), attempt=None, number=_DROPPING_ROUNDS)

    def _after_solve(self, outcome: Outcome) -> "_Round | Outcome":
        if self.attempt and (outcome.widening or outcome.status in (Status.inaccurate, Status.unbounded)):
            return replace(self, attempt=None)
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

    def _candidates(self, lp: LinearProgram) -> Iterator[Candidate]:
        start = self.start and Point(np.concatenate([self.start.x, np.zeros(lp.c.size)])[: lp.c.size], self.start.y)
        form, undo = core_form(self.restriction.scaled(lp, self.job.options.scaling), self.job, scaled=True)
        if self.attempt:
            yield from attempt_on(lp, form, undo, self.job, start, self.attempt)
        else:
            yield from iterates_on(lp, form, undo, self.job, start, resumes=self.number > 0)

    def _is_time_to_price(self, candidate: Candidate, threshold: float) -> bool:
        """After each open Newton round; or once interior duals are nearly feasible, and again after a large gain."""
        errors = candidate.iterate.errors
        if self.attempt:
            return self.attempt.is_open
        return 1e-6 < errors.worst < threshold and errors.dual < 0.03 * errors.gap + 1e-9

    def _after_pass(self, point: Point) -> "_Round | None":
        """None if the working set is still the right one."""
        offer = self.working.price(point.y, self.batch, lazy=True)
        if self.attempt:
            self.attempt.is_open = offer.violators > _FEW_VIOLATORS * self.batch
        if offer.violators:
            return self._next(offer, point, self.restriction)
        if not self.attempt and self.restriction.is_paid(point.y):
            return self._next(offer, point, self.restriction.with_higher_prices())
        return None

    def _first_look(self) -> float:
        """The error at which to price. It is lower when passes are expensive, and from the user's own start."""
        if self.start and not self.number:
            return 1e-2
        return max(1e-5, (0.05 if passes_are_costly(self.working.model, self.batch) else 1.0) * 0.7**self.number)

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
        if self.attempt:
            return replace(self, attempt=None)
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
        batch = self.batch if self.number < _STEADY_ROUNDS else int(_BATCH_GROWTH * self.batch)
        attempt = self.attempt if start and self.attempt and not self.attempt.is_over else None
        return _Round(self.job, working, restriction, start, batch, attempt, self.number + 1, self.widening)

    def _worth_keeping(self, x: Vector, y: Vector) -> Mask:
        """The columns that are in use, and the cheapest to move of the rest."""
        lp, moves = self.working.lp, abs(x - self.working.rest)
        scores = directional_cost(lp.c - y @ lp.A, lp.lower, lp.upper)
        if (last := 3 * self.batch) >= scores.size:
            return np.ones(scores.size, bool)
        return (moves > 1e-2 * typical_size(moves)) | (scores <= np.partition(scores, last)[last])
