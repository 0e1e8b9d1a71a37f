"""Which phase runs when. The core never declares success: it offers iterates until the caller is satisfied."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.interior.predictor_corrector import Central, interior_points
from glenewton.solvers.linalg.normal_equations import Breakdown, NormalEquations
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.newton.rounds_eq14_15 import rounds
from glenewton.solvers.newton.steps_eq16 import Penalty, Round
from glenewton.solvers.norms import median_size, typical_size
from glenewton.solvers.problem import BoxProblem, Iterate, State

_EXACT = 2e-16
_NEARLY_SOLVED = 1e-6  # a stall below this error is the fault of rounding, and no sign of an infeasible problem
_FIRST_FINISH = 3e-10  # the interior error at which the Newton finish is first tried
_REGULARIZATION_FACTORS = (1.0, 1e2, 1e-3)  # factors on the regularisation, for one cold start after another


@dataclass(frozen=True)
class Settings:
    """`close` is the error from which an iterate is worth verifying."""

    algorithm: str = "auto"
    beta: float | None = None
    delta: float | None = None
    close: float = 3e-10

    def penalty(self, beta: float, delta: float) -> Penalty:
        """These constants, except where the user has fixed them."""
        return Penalty(self.beta or beta, self.delta or delta, self.delta is None, self.beta is None)


def iterates(
    problem: BoxProblem, settings: Settings, monitor: Monitor, start: tuple[Vector, Vector] | None = None
) -> Iterator[Iterate]:
    """Iterates of every phase in turn, which end when there is nothing left to try."""
    phases = _Phases(problem, NormalEquations(problem.A, monitor), settings, monitor)
    if settings.algorithm == "newton":
        attempts = [phases.newton(start, patience=1000)]
    else:
        attempts = [phases.interior(None, regularization_factor) for regularization_factor in _REGULARIZATION_FACTORS]
        if start is not None:
            attempts.insert(0, phases.interior(start, 1.0))
        if settings.algorithm == "auto":
            attempts.append(phases.newton(start, patience=300))
    for attempt in attempts:
        with suppress(Breakdown):
            yield from attempt


@dataclass(frozen=True)
class _Phases:
    problem: BoxProblem
    normal: NormalEquations
    settings: Settings
    monitor: Monitor

    def newton(self, start: tuple[Vector, Vector] | None, patience: int) -> Iterator[Iterate]:
        """The paper's steps from the outset."""
        x, y = start or (np.zeros(self.problem.c.size), np.zeros(self.problem.b.size))
        beta = 100.0 if start else 1.0
        penalty = self.settings.penalty(beta, 1e-2 / beta**2)
        yield from self._watch(rounds(self.problem, self.normal, self.monitor, x, y, penalty, 100), patience, np.inf)

    def interior(self, start: tuple[Vector, Vector] | None, regularization_factor: float) -> Iterator[Iterate]:
        """Interior steps, with a try at the finish each time they have gained two more digits."""
        best: Central | None = None
        records, threshold, idle = np.full(3, np.inf), _FIRST_FINISH, 0
        for point in itertools.islice(
            interior_points(self.problem, self.normal, self.monitor, start, regularization_factor), 400
        ):
            if not np.isfinite(error := point.errors.worst):
                break
            if best is None or error < best.errors.worst:
                best = point
            # Progress is a clear gain in an error that still matters.
            gains = (np.array(point.errors) < 0.8 * records) & (records > 1e-3 * min(error, 1.0))
            records, idle = np.where(gains, point.errors, records), 0 if gains.any() else idle + 1
            unsolved = best.errors.worst > _NEARLY_SOLVED
            if idle == 8 and start is not None and unsolved:
                return  # the start was a poor one
            yield Iterate(point.x, point.y, point.errors, State.STALLED if idle == 8 and unsolved else State.UNDER_WAY)
            if error <= threshold * (100 if idle == 1 else 1):
                yield from self._finish(point, steps=5)
                threshold = min(threshold, error) / 100
            if idle >= (5 if best.errors.worst < 1e-8 else 30) or error < 1e-15:
                break
        if best is not None:
            if best.errors.worst < 1e-4:
                yield from self._finish(best, steps=25)
            state = State.CONVERGED if best.errors.worst <= _NEARLY_SOLVED else State.STALLED
            yield Iterate(best.x, best.y, best.errors, state)

    def _finish(self, point: Central, steps: int) -> Iterator[Iterate]:
        """Newton rounds from an interior point that is nearly optimal. Variables near a bound take a smaller beta."""
        beta = 1e3 * (typical_size(point.x) + 1e-6) / (median_size(point.y) + 1e-6)
        metric = np.clip(point.weights / beta, 1e-6, 1.0)
        penalty = replace(self.settings.penalty(beta, 1e-11), metric=metric, greatest_beta=1e6 * beta, leap=50.0)
        results = rounds(self.problem, self.normal, self.monitor, point.x, point.y, penalty, steps)
        yield from self._watch(itertools.islice(results, 12), steps, 1e3 * point.errors.worst)

    def _watch(self, results: Iterable[Round], patience: int, record: float) -> Iterator[Iterate]:
        """Newton rounds, until the error has not halved its record in `patience` steps.

        Rounds that come cheaply go on towards the limit of rounding, even if they are close enough already.
        """
        previous, idle, offers, steps = np.inf, 0, 0, 0
        for result in results:
            if not np.isfinite(error := result.errors.worst):
                return
            record, idle = (error, 0) if error < record / 2 else (record, idle + max(1, result.steps))
            steps += max(1, result.steps)
            converging_fast = result.steps <= 2 and (error < previous / 30 or steps < 4)
            if error <= _EXACT or (error <= self.settings.close and not converging_fast):
                state, offers = State.CONVERGED, offers + 1
            elif idle >= patience and error <= 1e-8:
                state = State.CONVERGED
            else:
                state = State.STALLED if idle >= 200 and error > _NEARLY_SOLVED else State.UNDER_WAY
            yield Iterate(result.x, result.y, result.errors, state)
            if idle >= patience or offers >= 6:
                return
            previous = error
