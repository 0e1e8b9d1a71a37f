"""From the core's candidates to an outcome that the judge has verified."""

from collections.abc import Iterable

import numpy as np

from glenewton.pipeline import judge
from glenewton.pipeline.certificates import diagnose
from glenewton.pipeline.core_iterates import Candidate, candidates, restored, simplified
from glenewton.pipeline.job import Job, Outcome
from glenewton.pipeline.judge import Measured
from glenewton.pipeline.near_feasibility import allowances, proven_infeasible
from glenewton.pipeline.polishing import Task, judged, polished
from glenewton.pipeline.refinement import refinements
from glenewton.program import LinearProgram
from glenewton.reductions.chain import Point
from glenewton.reductions.conditioning import recondition
from glenewton.result import Status
from glenewton.solvers.monitor import Limit, Stop
from glenewton.solvers.problem import State

_CORE_LIMIT = 1e-14  # from this scaled error, the core can no longer see what the judge finds wrong
_NEARLY_SOLVED = 1e-6  # a scaled error that refinement can start from
_MOST_OFFERS = 2  # converged iterates to try before refining, since the next may be only a few steps away
_MOST_REFINEMENTS = 3
_HUGE = 1e6  # coefficients such as timestamps, whose near dependence can hide an error even from the judge
_SLIGHT = 1e-5  # an error of the judge's that does not suggest nearly dependent columns


def limit_of(stop: Stop | KeyboardInterrupt) -> Status:
    return Status(stop.limit if isinstance(stop, Stop) else Limit.interrupted)


def _has_huge_entries(lp: LinearProgram) -> bool:
    values = lp.A if isinstance(lp.A, np.ndarray) else lp.A.data
    return bool(values.size and max(values.max(), -values.min()) >= _HUGE)


class _Search:
    """The best point of a program so far, and the remedies that are still to be tried on it."""

    def __init__(self, task: Task, may_recondition: bool = True, may_widen: bool = True) -> None:
        self._task, self._may_recondition, self._may_widen = task, may_recondition, may_widen
        self._diagnosed, self._refinements = False, 0
        self._best: Measured | None = None
        self._feasible: Measured | None = None

    def run(self, offers: Iterable[Candidate], point: Point | None = None) -> Outcome:
        """From a point that is nearly right, if there is one, and then from the offers."""
        nearest: Candidate | None = None
        status, offered = Status.inaccurate, 0
        try:
            if point is not None and (outcome := self._refined(self._kept(point))):
                return outcome
            if point is None and _has_huge_entries(self._task.lp) and (outcome := self._reconditioned(None)):
                return outcome
            for candidate in offers:
                state, error = candidate.iterate.state, candidate.iterate.error
                if nearest is None or error <= nearest.iterate.error:
                    nearest = candidate
                if state is State.UNDER_WAY:
                    continue
                if state is State.CONVERGED or error <= _NEARLY_SOLVED:
                    measured, offered = self._kept(candidate.point()), offered + 1
                    measured = self._best if self._best and not self._refinements else measured
                    core_can_improve = state is State.CONVERGED and error > _CORE_LIMIT and offered < _MOST_OFFERS
                    outcome = (
                        self._refined(measured) if self._task.is_enough(measured) or not core_can_improve else None
                    )
                else:
                    outcome = self._after_stall()
                    if not outcome and state is State.EXHAUSTED:
                        outcome = self._from_feasible_point()
                if outcome:
                    return outcome
            if outcome := self._optimal() or self._diagnosis() or self._from_feasible_point():
                return outcome
        except (Stop, KeyboardInterrupt) as stop:
            status = limit_of(stop)
            if status is not Status.interrupted and (outcome := self._optimal()):
                return outcome
        if nearest is not None:
            self._keep(judged(self._task, nearest.point()))
        return Outcome(status, self._best)

    def _keep(self, measured: Measured) -> Measured:
        def rank(each: Measured) -> tuple[bool, float]:
            return (False, self._task.remoteness(each)) if self._task.accepts(each) else (True, each.error)

        if np.isfinite(measured.error) and (self._best is None or rank(measured) < rank(self._best)):
            self._best = measured
        return measured

    def _kept(self, point: Point) -> Measured:
        return self._keep(polished(self._task, self._keep(judged(self._task, point))))

    def _optimal(self) -> Outcome | None:
        return Outcome(Status.optimal, self._best) if self._best and self._task.accepts(self._best) else None

    def _refined(self, measured: Measured) -> Outcome | None:
        if self._task.is_enough(measured) or self._refinements >= _MOST_REFINEMENTS:
            return self._optimal()
        task = self._task
        if (task.is_small or measured.error > _SLIGHT) and (outcome := self._reconditioned(measured.point)):
            return outcome
        self._refinements += 1
        for better in refinements(task, measured):
            self._keep(better)
        return (
            self._optimal() or self._reconditioned(measured.point) or self._diagnosis() or self._from_feasible_point()
        )

    def _after_stall(self) -> Outcome | None:
        """Large programs often have a few nearly parallel columns that do no harm, so a proof is sought first there."""
        if self._task.is_small:
            return self._reconditioned(None) or self._diagnosis()
        return self._diagnosis() or self._reconditioned(None)

    def _from_feasible_point(self) -> Outcome | None:
        feasible, self._feasible = self._feasible, None
        return feasible and self._refined(feasible)

    def _diagnosis(self) -> Outcome | None:
        if self._diagnosed:
            return None
        self._diagnosed, outcome = True, diagnose(self._task)
        if outcome.status is not Status.inaccurate:
            return outcome
        if outcome.widening is not None and self._may_widen:
            widened = Task(outcome.widening.applied(self._task.lp), self._task.job)
            return _solved(widened, self._may_recondition, may_widen=False)._replace(widening=outcome.widening)
        self._feasible = outcome.best and self._keep(outcome.best)
        return None

    def _reconditioned(self, point: Point | None) -> Outcome | None:
        """The verdict on the program in other variables, if it has nearly dependent rows or columns."""
        if not self._may_recondition:
            return None
        self._may_recondition, task = False, self._task
        if (reduced := recondition(task.lp)) is None:
            return None
        lp, undo = reduced
        outcome = _solved(Task(lp, task.job), False, False, point and undo.forward(point))
        if outcome.status is Status.infeasible and outcome.certificate is not None:
            y = judge.signed(task.model, undo.farkas(outcome.certificate))
            shortfall = judge.shortfall(task.model, y)
            return proven_infeasible(y, shortfall) if shortfall > abs(y) @ allowances(task) else None
        if outcome.best is None:
            outcome.pass_on_limit()
            return None
        measured = self._kept(restored(task.lp, undo, outcome.best.point))
        if outcome.status is Status.unbounded and outcome.certificate is not None:
            ray, feasible = undo.ray(outcome.certificate), measured.residuals.primal <= task.job.options.tolerance
            return (
                Outcome(outcome.status, measured, ray) if feasible and judge.proves_unbounded(task.model, ray) else None
            )
        if outcome.status is Status.optimal and task.accepts(measured):
            return Outcome(Status.optimal, measured)
        outcome.pass_on_limit()
        return None


def _solved(task: Task, may_recondition: bool, may_widen: bool, point: Point | None = None) -> Outcome:
    def offers() -> Iterable[Candidate]:  # a generator, so that nothing is presolved if the point is enough
        yield from candidates(task.lp, simplified(task.lp, task.job), task.job)

    return _Search(task, may_recondition, may_widen).run(offers(), point)


def conclude(lp: LinearProgram, job: Job, offers: Iterable[Candidate]) -> Outcome:
    """Take candidates until one is verified, a stall is explained by a proof, or they or the time run out."""
    return _Search(Task(lp, job)).run(offers)


def conclude_from(lp: LinearProgram, job: Job, point: Point) -> Outcome:
    """The same from a point that should be optimal already."""
    return _solved(Task(lp, job), True, True, point)
