"""From the core's candidates to an outcome that the judge has verified."""

from collections.abc import Iterable

import numpy as np

from glenewton.pipeline import judge
from glenewton.pipeline.assessment import Assessor, judged
from glenewton.pipeline.certificates import diagnose
from glenewton.pipeline.core_iterates import Candidate, candidates, restored, simplified
from glenewton.pipeline.job import Job, Outcome
from glenewton.pipeline.judge import Measured
from glenewton.pipeline.near_feasibility import allowances, proven_infeasible
from glenewton.pipeline.polishing import polished
from glenewton.pipeline.refinement import refinements
from glenewton.program import LinearProgram
from glenewton.reductions.chain import Point
from glenewton.reductions.conditioning import recondition
from glenewton.result import Status
from glenewton.solvers.columns.scans import size_range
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
    return size_range(values).largest >= _HUGE


class _Search:
    """The best point of a program so far, and the remedies that are still to be tried on it."""

    def __init__(self, assessor: Assessor, may_recondition: bool = True, may_widen: bool = True) -> None:
        self._assessor, self._may_recondition, self._may_widen = assessor, may_recondition, may_widen
        self._diagnosed, self._offers, self._refinements = False, 0, 0
        self._best: Measured | None = None
        self._feasible: Measured | None = None

    def run(self, offers: Iterable[Candidate], point: Point | None = None) -> Outcome:
        """From a point that is nearly right, if there is one, and then from the offers."""
        nearest: Candidate | None = None
        status = Status.inaccurate
        try:
            if point is not None and (outcome := self._refined(self._keep_polished(point))):
                return outcome
            if point is None and _has_huge_entries(self._assessor.lp) and (outcome := self._reconditioned(None)):
                return outcome
            for candidate in offers:
                if nearest is None or candidate.iterate.error <= nearest.iterate.error:
                    nearest = candidate
                if candidate.iterate.state is not State.UNDER_WAY and (outcome := self._considered(candidate)):
                    return outcome
            if outcome := self._optimal() or self._diagnosis() or self._from_feasible_point():
                return outcome
        except (Stop, KeyboardInterrupt) as stop:
            status = limit_of(stop)
            if status is not Status.interrupted and (outcome := self._optimal()):
                return outcome
        if nearest is not None:
            self._keep(judged(self._assessor, nearest.point()))
        return Outcome(status, self._best)

    def _considered(self, candidate: Candidate) -> Outcome | None:
        state, error = candidate.iterate.state, candidate.iterate.error
        if state is not State.CONVERGED and error > _NEARLY_SOLVED:
            return self._after_stall() or (self._from_feasible_point() if state is State.EXHAUSTED else None)
        measured = self._keep_polished(candidate.point())
        self._offers += 1
        if self._best and not self._refinements:
            measured = self._best
        core_can_improve = state is State.CONVERGED and error > _CORE_LIMIT and self._offers < _MOST_OFFERS
        return None if core_can_improve and not self._assessor.is_enough(measured) else self._refined(measured)

    def _keep(self, measured: Measured) -> Measured:
        def rank(each: Measured) -> tuple[bool, float]:
            return (False, self._assessor.remoteness(each)) if self._assessor.accepts(each) else (True, each.error)

        if np.isfinite(measured.error) and (self._best is None or rank(measured) < rank(self._best)):
            self._best = measured
        return measured

    def _keep_polished(self, point: Point) -> Measured:
        return self._keep(polished(self._assessor, self._keep(judged(self._assessor, point))))

    def _optimal(self) -> Outcome | None:
        return Outcome(Status.optimal, self._best) if self._best and self._assessor.accepts(self._best) else None

    def _refined(self, measured: Measured) -> Outcome | None:
        if self._assessor.is_enough(measured) or self._refinements >= _MOST_REFINEMENTS:
            return self._optimal()
        assessor = self._assessor
        if (assessor.is_small or measured.error > _SLIGHT) and (outcome := self._reconditioned(measured.point)):
            return outcome
        self._refinements += 1
        for better in refinements(assessor, measured):
            self._keep(better)
        return (
            self._optimal() or self._reconditioned(measured.point) or self._diagnosis() or self._from_feasible_point()
        )

    def _after_stall(self) -> Outcome | None:
        """Large programs often have a few nearly parallel columns that do no harm, so a proof is sought first there."""
        if self._assessor.is_small:
            return self._reconditioned(None) or self._diagnosis()
        return self._diagnosis() or self._reconditioned(None)

    def _from_feasible_point(self) -> Outcome | None:
        feasible, self._feasible = self._feasible, None
        return feasible and self._refined(feasible)

    def _diagnosis(self) -> Outcome | None:
        if self._diagnosed:
            return None
        self._diagnosed, outcome = True, diagnose(self._assessor)
        if outcome.status is not Status.inaccurate:
            return outcome
        if outcome.widening is not None and self._may_widen:
            widened = Assessor(outcome.widening.applied(self._assessor.lp), self._assessor.job)
            return _solved(widened, self._may_recondition, may_widen=False)._replace(widening=outcome.widening)
        self._feasible = outcome.best and self._keep(outcome.best)
        return None

    def _reconditioned(self, point: Point | None) -> Outcome | None:
        """The verdict on the program in other variables, if it has nearly dependent rows or columns."""
        if not self._may_recondition:
            return None
        self._may_recondition, assessor = False, self._assessor
        if (reduced := recondition(assessor.lp)) is None:
            return None
        lp, undo = reduced
        outcome = _solved(Assessor(lp, assessor.job), False, False, point and undo.forward(point))
        if outcome.status is Status.infeasible and outcome.certificate is not None:
            y = judge.signed(assessor.model, undo.farkas(outcome.certificate))
            shortfall = judge.shortfall(assessor.model, y)
            return proven_infeasible(y, shortfall) if shortfall > abs(y) @ allowances(assessor) else None
        if outcome.best is None:
            outcome.pass_on_limit()
            return None
        measured = self._keep_polished(restored(assessor.lp, undo, outcome.best.point))
        if outcome.status is Status.unbounded and outcome.certificate is not None:
            ray, feasible = undo.ray(outcome.certificate), measured.residuals.primal <= assessor.job.options.tolerance
            return (
                Outcome(outcome.status, measured, ray)
                if feasible and judge.proves_unbounded(assessor.model, ray, separated=True)
                else None
            )
        if outcome.status is Status.optimal and assessor.accepts(measured):
            return Outcome(Status.optimal, measured)
        outcome.pass_on_limit()
        return None


def _solved(assessor: Assessor, may_recondition: bool, may_widen: bool, point: Point | None = None) -> Outcome:
    def offers() -> Iterable[Candidate]:  # a generator, so that nothing is presolved if the point is enough
        yield from candidates(assessor.lp, simplified(assessor.lp, assessor.job), assessor.job)

    return _Search(assessor, may_recondition, may_widen).run(offers(), point)


def conclude(lp: LinearProgram, job: Job, offers: Iterable[Candidate]) -> Outcome:
    """Take candidates until one is verified, a stall is explained by a proof, or they or the time run out."""
    return _Search(Assessor(lp, job)).run(offers)


def conclude_from(lp: LinearProgram, job: Job, point: Point) -> Outcome:
    """The same from a point that should be optimal already."""
    return _solved(Assessor(lp, job), True, True, point)
