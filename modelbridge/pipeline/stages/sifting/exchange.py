"""Solving a wide problem on a working set of its columns, with passes over all of them only to choose and to confirm.

Now and then a pass prices the columns outside, and those that want to move come in. Newton rounds go on from where they
stood, since a column that rests at its bound had no part in them. Interior steps start again from near there.
While the set cannot meet the rows, its Farkas multipliers take the place of the duals in pricing.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from glenewton.feedback.log_routing import logger
from glenewton.pipeline.job import Job
from glenewton.pipeline.offers import CutShort, Offers
from glenewton.pipeline.stages.core import Candidate, CoreRun
from glenewton.pipeline.stages.sifting.batches import passes_are_costly, usual_batch
from glenewton.pipeline.stages.sifting.working_set import WorkingSet
from glenewton.program import LinearProgram
from glenewton.reductions.chain import Chain, Reduced
from glenewton.reductions.scaling import Scaling, choose_scaling, power_of_two, weighted_norms
from glenewton.result import Status
from glenewton.solvers.arrays import Mask, Point, Vector
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.columns.pricing import Selection, directional_cost
from glenewton.solvers.monitor import Stop
from glenewton.solvers.newton.attempt import Attempt
from glenewton.solvers.newton.from_optimum import FromOptimum
from glenewton.solvers.problem import Errors, State
from glenewton.solvers.tolerances import NEARLY_SOLVED
from glenewton.solvers.vectors import typical_size
from glenewton.verify.model import Model
from glenewton.verify.optimality import Measured
from glenewton.verify.verifier import Verdict

_DROPPING_EXCHANGES = 2  # later ones only add columns, so that they cannot cycle
_SAMPLE, _INTERIOR_SAMPLE = 3.0, 1.5  # batches; an interior step pays for every column, active or not
_CHEAP_BATCH, _CHEAP_SAMPLE = 0.5, 0.5  # for interior steps between cheap passes; the sample is in such batches
_FEW_VIOLATORS = 0.3  # batches; once they have entered, the working set is likely to be complete
_GAIN_BETWEEN_PASSES = 100  # that find nothing
_USELESS_DUALS = 0.5  # a misfit at which they pick a worse working set than chance does
_STEADY_EXCHANGES, _BATCH_GROWTH = 4, 1.5  # after these, each batch is larger, which bounds the number of passes


class LastSet(NamedTuple):
    """The program of a working set that no pass has changed, and the rest of its method's iterates."""

    reduced: Reduced
    candidates: Iterator[Candidate]


class Sifting:
    """The working set, and the start on it. Newton rounds run on it for as long as there is an `attempt`."""

    _working: WorkingSet
    _scaling: Scaling  # that of the first set, whose rows and costs serve them all
    _column_norm: float  # a typical one, so scaled
    _batch: int  # the scale of what a pass brings in
    _count: int  # of the exchanges so far

    def __init__(self, model: Model, job: Job, start: Point | None, hot: Attempt | None, most_columns: float) -> None:
        self._model, self._job, self._most_columns = model, job, most_columns
        self._start, self._attempt = start, hot
        self.last: LastSet | None = None

    def exchanges(self) -> Offers:
        """Work until there is a `last` set. There is none if the working set has outgrown its limit."""
        if self.last is None:
            self._begin(self._start)
        self.last = None
        while self.last is None and self._working.size <= self._most_columns:
            logger.info("Working on %d of %d columns", self._working.size, self._model.width)
            yield from self._work()

    def goes_on(self, verdict: Verdict | None, whole: Measured | None) -> bool:
        """Prepare the next set, if the last one can be mended. It had this verdict, and its optimum was `whole`."""
        point = verdict.optimum.point if verdict and verdict.optimum else None
        if verdict and verdict.status is Status.infeasible and verdict.certificate is not None:
            entering, violators = self._working.price(verdict.certificate, self._batch, with_costs=False)
        elif point and whole:
            exactly = whole.column_error > self._job.options.tolerance
            entering, violators = self._working.price(point.y, self._batch, exactly=exactly)
        else:
            violators = 0
        if violators:
            self._exchange(entering, point)
            return True
        had_attempt, self._attempt = self._attempt is not None, None
        return had_attempt

    def _begin(self, start: Point | None) -> None:
        """The first set: the columns that the start uses, or else a sample; and the best priced of the others."""
        model, job = self._model, self._job
        batch = usual_batch(model, model.width)
        if start is None:
            working, kept = WorkingSet.sample(model, _SAMPLE * batch, np.empty(0, np.intp)), None
            self._attempt = job.settings.from_nothing(BlockMatrix(working.lp.A, job.team), True)
            if self._attempt:
                self._attempt.is_open = True
            else:
                # With dense columns, the further exchanges that a small set needs would cost more than it saves.
                is_cheap = not (passes_are_costly(model, batch) or isinstance(working.lp.A, np.ndarray))
                batch, sample = (int(_CHEAP_BATCH * batch), _CHEAP_SAMPLE) if is_cheap else (batch, _INTERIOR_SAMPLE)
                kept = np.random.default_rng(0).random(working.size) * working.size < sample * batch
            cheapest = working.price(np.zeros(model.row_lower.size), batch).entering
            working, _ = working.exchange(working.rest, cheapest, kept)
        else:
            working = WorkingSet.sample(model, 0, np.flatnonzero(start.x != 0))
            working, x = working.exchange(start.x[working.columns.indices], working.price(start.y, batch).entering)
            start = Point(x, start.y)
        self._working, self._start, self._batch, self._count = working, start, batch, 0
        self._scaling = scaling = choose_scaling(working.lp)
        norms = weighted_norms(working.lp.A, scaling.rows) * scaling.columns
        self._column_norm = float(np.median(norms)) if norms.size else 1.0

    def _scaled(self, lp: LinearProgram) -> Reduced:
        if not self._job.options.scaling:
            return Reduced(lp, Chain())
        columns = power_of_two(self._column_norm / weighted_norms(lp.A, self._scaling.rows))
        return Reduced((scaling := replace(self._scaling, columns=columns)).apply(lp), scaling)

    def _work(self) -> Offers:
        """Run a method on the working set, until a pass changes the set or the method has something to show."""
        working, lp, start, attempt = self._working, self._working.lp, self._start, self._attempt
        latest, threshold = None, self._first_threshold()
        try:
            run = CoreRun.of(lp, self._scaled(lp), self._job, is_scaled=True)
            method = partial(run.core.to_the_end, resumes=self._count > 0)
            candidates = run.attempt(attempt, start) if attempt else run.candidates(method, start)
            for count, candidate in enumerate(candidates):
                if candidate.iterate.state is State.UNDER_WAY:
                    latest = candidate
                    if attempt.is_open if attempt else count and _is_time_to_price(candidate.iterate.errors, threshold):
                        if self._pass_changes_set(candidate.point()):
                            return
                        threshold = candidate.iterate.error / _GAIN_BETWEEN_PASSES
                elif candidate.is_final or not attempt:
                    self.last = LastSet(Reduced(lp, working), itertools.chain([candidate], candidates))
                    return
        except (Stop, KeyboardInterrupt):
            point = latest.point() if latest else start or Point(working.rest, np.zeros(lp.row_lower.size))
            yield CutShort(working.point(point))
            raise
        if attempt:
            self._after_attempt(attempt, latest)
        else:
            self.last = LastSet(Reduced(lp, working), iter(()))

    def _after_attempt(self, attempt: Attempt, latest: Candidate | None) -> None:
        """Where interior steps take over from Newton rounds that have spent their work."""
        self._attempt = None
        if isinstance(attempt, FromOptimum):
            if attempt.misfit.dual > _USELESS_DUALS:
                self._begin(None)
        elif latest is not None:
            x, y = latest.point()
            entering, kept = self._working.price(y, self._batch).entering, self._worth_keeping(x, y)
            self._working, x = self._working.exchange(x, entering, kept)
            self._start, self._count = Point(x, y), _DROPPING_EXCHANGES

    def _first_threshold(self) -> float:
        """The error at which to price. It is lower when passes are expensive, and from the user's own start."""
        if self._start and not self._count:
            return 1e-2
        return max(1e-5, (0.05 if passes_are_costly(self._model, self._batch) else 1.0) * 0.7**self._count)

    def _pass_changes_set(self, point: Point) -> bool:
        entering, violators = self._working.price(point.y, self._batch, lazy=True)
        if self._attempt:
            self._attempt.is_open = violators > _FEW_VIOLATORS * self._batch
        if violators:
            self._exchange(entering, point)
        return violators > 0

    def _exchange(self, entering: Selection, point: Point | None) -> None:
        """Bring columns in. The point becomes the start."""
        kept = self._worth_keeping(*point) if point and self._count < _DROPPING_EXCHANGES else None
        self._working, x = self._working.exchange(point.x if point else self._working.rest, entering, kept)
        self._start = point and Point(x, point.y)
        if self._count >= _STEADY_EXCHANGES:
            self._batch = int(_BATCH_GROWTH * self._batch)
        if self._attempt and (point is None or self._attempt.is_over):
            self._attempt = None
        self._count += 1

    def _worth_keeping(self, x: Vector, y: Vector) -> Mask:
        """The columns that are in use, and the cheapest to move of the rest."""
        lp, moves = self._working.lp, abs(x - self._working.rest)
        scores = directional_cost(lp.c - y @ lp.A, lp.lower, lp.upper)
        if (last := 3 * self._batch) >= scores.size:
            return np.ones(scores.size, bool)
        return (moves > 1e-2 * typical_size(moves)) | (scores <= np.partition(scores, last)[last])


def _is_time_to_price(errors: Errors, threshold: float) -> bool:
    """Interior duals price well once their own error is small beside the gap. Near the end, the verifier will price."""
    return NEARLY_SOLVED < errors.worst < threshold and errors.dual < 0.03 * errors.gap + 1e-9
