"""Which method runs when. The core never declares success: it offers iterates until the caller is satisfied."""

import itertools
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.interior.predictor_corrector import Central, interior_points
from glenewton.solvers.linalg.normal_equations import Breakdown, NormalEquations
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.newton.hot_start import HOT_DELTA, refit
from glenewton.solvers.newton.rounds_eq14_15 import rounds
from glenewton.solvers.newton.steps_eq16 import Maximizer, Penalty, Round
from glenewton.solvers.norms import typical_size
from glenewton.solvers.problem import BoxProblem, Errors, Iterate, State
from glenewton.solvers.vectors import median_size

# Relative errors of the scaled problem.
_EXACT = 2e-16
_ROUNDING_LEVEL = 1e-15  # interior steps gain nothing below this
_FINISH_INTERVAL = 100.0  # the gain in accuracy between two tries at the Newton finish
_ACCURATE = 1e-8
_NEARLY_SOLVED = 1e-6  # a stall below this is the fault of rounding, and no sign of an infeasible problem
_WORTH_FINISHING = 1e-4

# Interior steps.
_MOST_INTERIOR_STEPS = 400
_GAIN, _GAIN_WHEN_ACCURATE = 0.8, 0.3  # an error that falls to this share of its record has made progress,
_MATTERS = 1e-3  # unless it was already below this share of the worst error
_STALL = 8  # steps without progress that suggest a problem with no solution
_PATIENCE, _PATIENCE_WHEN_ACCURATE = 30, 3  # and those that end the method

# Newton steps.
_FINISH_STEPS, _LAST_FINISH_STEPS = 6, 25
_FINISH_ROUNDS = 12
_FINISH_BETA, _FINISH_DELTA = 1e3, 1e-11  # beta is in units of x over y
_FINISH_RANGE = 1e6  # of beta, between the variables and over the rounds
_FINISH_LEAP, _FINISH_SMOOTHING = 50.0, 0.03  # as in `Penalty`
_FINISH_SETBACK = 1e3  # putting x on its bounds may raise the error this much
_LEAST_SIZE = 1e-6
_COLD_BETA, _WARM_BETA = 1.0, 100.0
_FIRST_DELTA = 1e-2  # over beta squared
_ROUND_STEPS = 100
_NEWTON_STALL = 200  # steps without progress
_NEWTON_PATIENCE, _LAST_RESORT_PATIENCE = 1000, 300
_FAST_GAIN = 30.0  # in one round of at most two steps
_NEW_OFFER = 5.0  # the gain on the last point that was offered

# Newton steps from an earlier optimum.
_HOLDS = 1e-14  # the error at which the old active set is still the right one
_PASSES_PER_VIOLATION = 1.5  # the least that it takes to mend one
_HOT_MOVE, _HOT_GROWTH = 10.0, 5.0  # the first beta moves the worst priced variable this far; its least growth
_UNMET_ROUNDS = 3  # that leave the rows unmet, as when there is no solution


@dataclass(frozen=True)
class Settings:
    """`close` is the error from which an iterate is worth verifying, and `finish` that of the first try at one."""

    algorithm: str = "auto"
    beta: float | None = None
    delta: float | None = None
    close: float = 3e-10
    finish: float = 3e-11

    def penalty(self, beta: float, delta: float) -> Penalty:
        """These constants, except where the user has fixed them."""
        return Penalty(self.beta or beta, self.delta or delta, self.delta is None, self.beta is None)


def iterates(
    problem: BoxProblem,
    normal: NormalEquations,
    settings: Settings,
    monitor: Monitor,
    start: tuple[Vector, Vector] | None = None,
) -> Iterator[Iterate]:
    """Iterates of every phase in turn, which end when there is nothing left to try."""
    phases = _Phases(problem, normal, settings, monitor)
    if settings.algorithm == "newton":
        attempts = [phases.newton(start, _NEWTON_PATIENCE)]
    else:
        attempts = [phases.interior(None)] if start is None else [phases.interior(start), phases.interior(None)]
        if settings.algorithm == "auto":
            attempts.append(phases.newton(start, _LAST_RESORT_PATIENCE))
    for attempt in attempts:
        with suppress(Breakdown):
            yield from attempt


def hot_iterates(
    problem: BoxProblem,
    normal: NormalEquations,
    settings: Settings,
    monitor: Monitor,
    start: tuple[Vector, Vector],
    budget: float,
) -> Iterator[Iterate]:
    """Newton steps from the optimum of a similar problem, while they promise to end within this much work."""
    if settings.algorithm != "interior" and settings.beta is None and settings.delta is None:
        with suppress(Breakdown):
            yield from _Phases(problem, normal, settings, monitor).hot(*start, budget)


class _Progress:
    """Counts the steps since the last clear gain in an error that still matters."""

    def __init__(self) -> None:
        self._records = [np.inf] * 3
        self.idle = 0

    def note(self, errors: Errors) -> None:
        self.idle += 1
        gain = _GAIN_WHEN_ACCURATE if errors.worst < _ACCURATE else _GAIN
        for k, (error, record) in enumerate(zip(errors, self._records, strict=True)):
            if error < gain * record and record > _MATTERS * min(errors.worst, 1.0):
                self._records[k], self.idle = error, 0


@dataclass(frozen=True)
class _Phases:
    problem: BoxProblem
    normal: NormalEquations
    settings: Settings
    monitor: Monitor

    def newton(self, start: tuple[Vector, Vector] | None, patience: int) -> Iterator[Iterate]:
        """The paper's steps from the outset."""
        x, y = start or (np.zeros(self.problem.c.size), np.zeros(self.problem.b.size))
        beta = _WARM_BETA if start else _COLD_BETA
        results = rounds(
            Maximizer(self.problem, self.normal, self.monitor),
            x,
            y,
            self.settings.penalty(beta, _FIRST_DELTA / beta**2),
            _ROUND_STEPS,
        )
        best = None
        for iterate in self._watch(results, patience):
            best = iterate if best is None or iterate.error < best.error else best
            yield iterate
        if best is not None:
            yield best._replace(state=State.EXHAUSTED)

    def hot(self, x: Vector, y: Vector, budget: float) -> Iterator[Iterate]:
        maximizer, normal = Maximizer(self.problem, self.normal, self.monitor), self.normal
        maximizer.most_work = normal.work + budget
        first = refit(maximizer, x, y)
        holds = first.errors.worst <= _HOLDS
        yield Iterate(first.x, first.y, first.errors, State.CONVERGED if holds else State.UNDER_WAY)
        if first.violations * _PASSES_PER_VIOLATION * normal.pass_cost > budget:
            return
        beta = float(np.clip(_HOT_MOVE / (first.mispricing or 1e-300), 1.0, Penalty.greatest_beta))
        penalty = Penalty(beta, HOT_DELTA, leap=_FINISH_LEAP, least_growth=_HOT_GROWTH, least_delta=HOT_DELTA)
        results, unmet = rounds(maximizer, first.x, first.y, penalty, _NEWTON_PATIENCE), 0
        for iterate in self._watch(results, _NEWTON_PATIENCE, sys.float_info.max):
            yield iterate
            unmet = unmet + 1 if iterate.errors.primal > _NEARLY_SOLVED else 0
            if normal.work >= maximizer.most_work or unmet >= _UNMET_ROUNDS:
                return

    def interior(self, start: tuple[Vector, Vector] | None) -> Iterator[Iterate]:
        """Interior steps, with a try at the finish each time they have gained two more digits."""
        best: Central | None = None
        progress, threshold = _Progress(), self.settings.finish
        points = interior_points(self.problem, self.normal, self.monitor, start)
        with suppress(Breakdown):
            for point in itertools.islice(points, _MOST_INTERIOR_STEPS):
                if not np.isfinite(error := point.errors.worst):
                    break
                if best is None or error < best.errors.worst:
                    best = point
                progress.note(point.errors)
                stalled = progress.idle == _STALL and error > _NEARLY_SOLVED
                if stalled and start is not None:
                    return  # the start was a poor one
                yield Iterate(point.x, point.y, point.errors, State.STALLED if stalled else State.UNDER_WAY)
                if error <= threshold * (_FINISH_INTERVAL if progress.idle == 1 else 1):
                    yield from self._finish(point, _FINISH_STEPS)
                    threshold = min(threshold, error) / _FINISH_INTERVAL
                patience = _PATIENCE_WHEN_ACCURATE if best.errors.worst < _ACCURATE else _PATIENCE
                if progress.idle >= patience or error < _ROUNDING_LEVEL:
                    break
        if best is not None:
            if best.errors.worst < _WORTH_FINISHING:
                yield from self._finish(best, _LAST_FINISH_STEPS)
            yield Iterate(best.on_bounds(), best.y, best.errors, State.EXHAUSTED)

    def _finish(self, point: Central, steps: int) -> Iterator[Iterate]:
        """Newton rounds from an interior point that is nearly optimal. Variables near a bound take a smaller beta."""
        beta = (
            _FINISH_BETA * (typical_size(point.x) + _LEAST_SIZE) / (median_size(point.y, point.y.copy()) + _LEAST_SIZE)
        )
        penalty = replace(
            self.settings.penalty(beta, _FINISH_DELTA),
            metric=np.clip(point.weights / beta, 1 / _FINISH_RANGE, 1.0),
            greatest_beta=_FINISH_RANGE * beta,
            leap=_FINISH_LEAP,
            smoothing=_FINISH_SMOOTHING,
        )
        results = rounds(Maximizer(self.problem, self.normal, self.monitor), point.x, point.y, penalty, steps)
        yield from self._watch(itertools.islice(results, _FINISH_ROUNDS), steps, _FINISH_SETBACK * point.errors.worst)

    def _watch(self, results: Iterable[Round], patience: int, record: float = np.inf) -> Iterator[Iterate]:
        """Newton rounds, until the error has not halved its record in `patience` steps.

        Rounds that come cheaply go on towards the limit of rounding, even if they are close enough already.
        """
        previous, offered, idle, steps, finishing = np.inf, np.inf, 0, 0, record < np.inf
        for result in results:
            if not np.isfinite(error := result.errors.worst):
                return
            record, idle = (error, 0) if error < record / 2 else (record, idle + max(1, result.steps))
            steps += max(1, result.steps)
            converging_fast = result.steps <= 2 and (error < previous / _FAST_GAIN or steps < 4)
            converged = error <= _EXACT or (error <= self.settings.close and not converging_fast)
            if converged and error < offered / _NEW_OFFER:
                state, offered = State.CONVERGED, error
            else:
                state = State.STALLED if idle >= _NEWTON_STALL and error > _NEARLY_SOLVED else State.UNDER_WAY
            yield Iterate(result.x, result.y, result.errors, state)
            if idle >= (patience if offered == np.inf or not finishing else _FINISH_STEPS) or error <= _EXACT:
                return
            previous = error
