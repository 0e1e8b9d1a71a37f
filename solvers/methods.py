"""The core's methods, each as a stream of iterates. The core never declares success: it goes on until it is left."""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from glenewton.solvers.arrays import Point
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.divergence import Divergence
from glenewton.solvers.interior.predictor_corrector import Central, interior_points
from glenewton.solvers.interior.progress import Progress
from glenewton.solvers.linalg.normal_equations import Breakdown, NormalEquations
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.newton.attempt import Attempt
from glenewton.solvers.newton.from_nothing import FromNothing, has_orthogonal_rows
from glenewton.solvers.newton.penalty import Penalty
from glenewton.solvers.newton.rounds_eq14_15 import rounds, watched
from glenewton.solvers.newton.steps_eq16 import Maximizer
from glenewton.solvers.problem import BoxProblem, Iterate, State
from glenewton.solvers.tolerances import NEARLY_SOLVED
from glenewton.solvers.vectors import median_size, typical_size

_MOST_INTERIOR_STEPS = 400
_PATIENCE_WHEN_WARM = 8  # steps without progress, after which a cold start is better
_FINISH_INTERVAL = 1e3  # the fall of mu between two tries at the Newton finish
_EARLY_FINISH = 100.0  # times the usual error, from which it is tried once the steps stop gaining
_QF = 0
_WORTH_FINISHING = 1e-4  # the error up to which it is tried at the end

# Newton steps.
_FINISH_STEPS, _LAST_FINISH_STEPS = 6, 25  # in a round, and without progress; the rounds may be twice as many
_FINISH_BETA, _FINISH_DELTA = 1e3, 1e-11  # beta is in units of x over y
_FINISH_RANGE = 1e6  # of beta, between the variables and over the rounds
_FINISH_LEAP, _FINISH_SMOOTHING = 50.0, 0.03  # as in `Penalty`
_FINISH_SETBACK = 1e3  # putting x on its bounds may raise the error this much
_LEAST_SIZE = 1e-6
_LEAST_BARRIER = 1e-3  # the proximal term of the finish is at least this share of a variable's own curvature
_COLD_BETA, _WARM_BETA = 1.0, 100.0
_FIRST_DELTA = 1e-2  # over beta squared
_ROUND_STEPS, _NEWTON_PATIENCE = 100, 1000
_PATIENCE_IN_AUTO, _PATIENCE_ALONE = 3.0, 6.0  # of an attempt from nothing


@dataclass(frozen=True)
class Settings:
    """`close` is the error from which an iterate is worth verifying, and `finish` that of the first try at one."""

    algorithm: str = "auto"
    beta: float | None = None
    delta: float | None = None
    close: float = 3e-10
    finish: float = 3e-11

    def from_nothing(self, A: BlockMatrix, steps_are_costly: bool) -> Attempt | None:
        """The attempt that a cold solve begins with. `A` may be a sample of the columns."""
        if not self.may_attempt:
            return None
        if self.algorithm == "newton":
            return FromNothing(_PATIENCE_ALONE)
        return FromNothing(_PATIENCE_IN_AUTO) if steps_are_costly and has_orthogonal_rows(A) else None

    @property
    def may_attempt(self) -> bool:
        return self.algorithm != "interior" and self.beta is None and self.delta is None

    def penalty(self, beta: float, delta: float) -> Penalty:
        """These constants, except where the user has fixed them."""
        return Penalty(self.beta or beta, self.delta or delta, self.delta is None, self.beta is None)


@dataclass
class Core:
    problem: BoxProblem
    normal: NormalEquations
    settings: Settings
    monitor: Monitor

    def attempt(self, attempt: Attempt, start: Point | None) -> Iterator[Iterate]:
        """Newton rounds, for as long as they are cheaper than interior steps would be."""
        try:
            yield from self._with_divergence(attempt.iterates(self._maximizer(), start, self.settings.close))
        except Breakdown:
            attempt.is_over = True

    def newton(self, start: Point | None) -> Iterator[Iterate]:
        """The paper's rounds from the outset, with a beta that grows slowly."""
        x, y = start or (np.zeros(self.problem.c.size), np.zeros(self.problem.b.size))
        beta = _WARM_BETA if start else _COLD_BETA
        results = rounds(self._maximizer(), x, y, self.settings.penalty(beta, _FIRST_DELTA / beta**2), _ROUND_STEPS)
        best = None
        with suppress(Breakdown):
            for iterate in self._with_divergence(watched(results, self.settings.close, _NEWTON_PATIENCE, False)):
                best = iterate if best is None or iterate.error < best.error else best
                yield iterate
        if best is not None:
            yield best._replace(state=State.EXHAUSTED)

    def interior(self, start: Point | None, resumes: bool = False) -> Iterator[Iterate]:
        """Interior steps, with a try at the finish whenever they are accurate and mu has fallen further.

        A start that `resumes` is an interior iterate of a similar problem. From a poor start the steps soon give up.
        """
        progress, divergence, finish_mu = None, Divergence(self.problem), np.inf
        finish = max(self.settings.finish, _QF) if self.problem.q.size else self.settings.finish
        points = interior_points(self.problem, self.normal, self.monitor, start, resumes)
        with suppress(Breakdown):
            for point in itertools.islice(points, _MOST_INTERIOR_STEPS):
                if not np.isfinite(error := point.errors.worst):
                    break
                progress = progress or Progress(point)
                progress.note(point)
                yield (iterate := Iterate(point.x, point.y, point.errors))
                if direction := divergence.direction(iterate, point.x, point.y):
                    yield direction
                if start is not None and progress.idle == _PATIENCE_WHEN_WARM and error > NEARLY_SOLVED:
                    return
                if error <= finish * (_EARLY_FINISH if progress.idle else 1) and point.mu <= finish_mu:
                    yield from self._finish(point, is_last=False)
                    finish_mu = point.mu / _FINISH_INTERVAL
                if progress.has_ended:
                    break
        if progress is not None:
            best = progress.best
            if best.errors.worst < _WORTH_FINISHING:
                with suppress(Breakdown):
                    yield from self._finish(best, is_last=True)
            yield Iterate(self.problem.clip(best.x), best.y, best.errors, State.EXHAUSTED)

    def to_the_end(self, start: Point | None, resumes: bool = False) -> Iterator[Iterate]:
        """For a program that is solved within a stage: the method that the options allow, and that does not give up."""
        if self.settings.algorithm == "newton":
            return self.newton(start)
        return itertools.chain(self.interior(start, resumes) if start else (), self.interior(None))

    def _maximizer(self) -> Maximizer:
        return Maximizer(self.problem, self.normal, self.monitor)

    def _with_divergence(self, iterates: Iterator[Iterate]) -> Iterator[Iterate]:
        """Rounds diverge by steady moves, so it is the move that is tested, and not the iterate."""
        divergence, last = Divergence(self.problem), None
        for iterate in iterates:
            yield iterate
            if last and (direction := divergence.direction(iterate, iterate.x - last.x, iterate.y - last.y)):
                yield direction
            last = iterate

    def _finish(self, point: Central, is_last: bool) -> Iterator[Iterate]:
        """Newton rounds from an interior point that is nearly optimal. Variables near a bound take a smaller beta."""
        x_size, y_size = typical_size(point.x) + _LEAST_SIZE, median_size(point.y, point.y.copy()) + _LEAST_SIZE
        weights, q = point.weights, self.problem.q
        if q.size:  # the weights of the barrier alone; and prices that may be 0 where the costs are not
            weights = weights / np.maximum(1 - q * weights, _LEAST_BARRIER)
            y_size += median_size(slopes := q * point.x, slopes.copy())
        beta, steps = _FINISH_BETA * x_size / y_size, _LAST_FINISH_STEPS if is_last else _FINISH_STEPS
        penalty = replace(
            self.settings.penalty(beta, _FINISH_DELTA),
            metric=np.clip(weights / beta, 1 / _FINISH_RANGE, 1.0),
            greatest_beta=_FINISH_RANGE * beta,
            leap=_FINISH_LEAP,
            smoothing=_FINISH_SMOOTHING,
        )
        results = itertools.islice(rounds(self._maximizer(), point.x, point.y, penalty, steps), 2 * steps)
        return watched(results, self.settings.close, steps, not is_last, _FINISH_SETBACK * point.errors.worst)
