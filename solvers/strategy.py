"""Which phase runs when. The core never declares success: it offers iterates until the caller is satisfied."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.interior import Central, interior_points
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.newton import Penalty, Round, rounds
from glenewton.solvers.normal import Breakdown, NormalEquations
from glenewton.solvers.problem import BoxProblem, Iterate, State, middling, typical
from glenewton.solvers.tune import T

_EXACT = 4e-16
_CLOSE = 1e-9


@dataclass(frozen=True)
class Settings:
    algorithm: str = "auto"
    beta: float | None = None
    delta: float | None = None

    def penalty(self, beta: float, delta: float, metric: Vector | float = 1.0) -> Penalty:
        """These constants, except where the user has fixed them."""
        return Penalty(self.beta or beta, self.delta or delta, self.delta is None, self.beta is None, metric)


def iterates(
    problem: BoxProblem, settings: Settings, monitor: Monitor, start: tuple[Vector, Vector] | None = None
) -> Iterator[Iterate]:
    """Iterates of every phase in turn, which end when there is nothing left to try."""
    normal = NormalEquations(problem.A, monitor)
    newton_only = settings.algorithm == "newton"
    if newton_only or (settings.algorithm == "auto" and start is not None and T("nwarm", 0)):
        x, y = start or (np.zeros(problem.c.size), np.zeros(problem.b.size))
        beta = T("bwarm", 100.0) if start else T("b0", 1.0)
        penalty = settings.penalty(beta, T("d0", 1e-2) / beta**2)
        patience = 1000 if newton_only else 40
        with suppress(Breakdown):
            yield from _watch(rounds(problem, normal, monitor, x, y, penalty, 100 if newton_only else patience), patience)
    if newton_only:
        return
    for point, caution in [(start, 1.0)] * bool(start) + [(None, 1.0), (None, 1e2), (None, 1e-3)]:
        with suppress(Breakdown):
            yield from _interior_then_newton(problem, normal, settings, monitor, point, caution)


def _watch(results: Iterable[Round], patience: int) -> Iterator[Iterate]:
    """Newton rounds, until the error has not halved in `patience` steps. They converge when rounding stops them."""
    previous = record = np.inf
    idle = offers = 0
    for result in results:
        error = float(np.max(result.errors))
        if not np.isfinite(error):
            return
        record, idle = (error, 0) if error < record / 2 else (record, idle + max(1, result.steps))
        brisk = result.steps <= T("bs", 2) and error < previous / T("bg", 30)
        if error <= _EXACT or (error <= _CLOSE * T("close", 0.3) and not brisk):
            offers += 1
            yield Iterate(result.x, result.y, result.errors, State.CONVERGED)
        else:
            yield Iterate(result.x, result.y, result.errors, State.STALLED if idle >= 200 else State.UNDER_WAY)
        if idle >= patience or offers >= T("offers", 6):
            if error <= 100 * _CLOSE:
                yield Iterate(result.x, result.y, result.errors, State.CONVERGED)
            return
        previous = error


def _finish(problem: BoxProblem, normal: NormalEquations, settings: Settings, monitor: Monitor, point: Central) -> Iterator[Iterate]:
    """Newton rounds from an interior point that is nearly optimal."""
    beta = T("fbeta", 1e3) * (typical(point.x) + 1e-6) / (middling(point.y) + 1e-6)
    metric = np.clip(point.weights / beta * T("fshift", 1), T("fmetric", 1e-6), 1.0)
    penalty = settings.penalty(beta, T("fdelta", 1e-11), metric)
    steps = int(T("fsteps", 8))
    yield from _watch(itertools.islice(rounds(problem, normal, monitor, point.x, point.y, penalty, steps), 12), steps)


def _interior_then_newton(
    problem: BoxProblem, normal: NormalEquations, settings: Settings, monitor: Monitor, start, caution: float
) -> Iterator[Iterate]:
    """Interior steps, with a try at the finish each time they have gained two more digits."""
    best: Central | None = None
    records = np.full(3, np.inf)
    threshold, idle, finished_from = T("thr", 3e-10), 0, None
    for point in itertools.islice(interior_points(problem, normal, monitor, start, caution), 400):
        error = float(np.max(point.errors))
        if not np.isfinite(error):
            break
        if best is None or error < max(best.errors):
            best = point
        # Progress is a clear gain in an error that still matters.
        gains = (np.array(point.errors) < 0.8 * records) & (records > min(error, 1.0) * T("matter", 1e-3))
        records, idle = np.where(gains, point.errors, records), 0 if gains.any() else idle + 1
        yield Iterate(point.x, point.y, point.errors, State.STALLED if idle == T("stall", 8) and error > 1e-6 else State.UNDER_WAY)
        if error <= threshold or (idle == 1 and error <= 100 * threshold):
            yield from _finish(problem, normal, settings, monitor, point)
            threshold, finished_from = min(threshold, error) / 100, point
        if idle >= (5 if max(best.errors) < 1e-8 else 30) or error < 1e-15:
            break
    if best is not None and max(best.errors) < 1e-4:
        if best is not finished_from:
            yield from _finish(problem, normal, settings, monitor, best)
        if max(best.errors) <= _CLOSE:
            yield Iterate(best.x, best.y, best.errors, State.CONVERGED)
    if best is not None:
        yield Iterate(best.x, best.y, best.errors, State.STALLED if max(best.errors) > 1e-6 else State.UNDER_WAY)
