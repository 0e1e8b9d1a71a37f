"""What the stages of one solve share, and what each hands to the next."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from glenewton.feedback import log
from glenewton.options import Options
from glenewton.pipeline.judge import Measured
from glenewton.program import LinearProgram, derived
from glenewton.result import Status
from glenewton.solvers.arrays import Vector
from glenewton.solvers.monitor import Limit, Monitor, Stop
from glenewton.solvers.runtime.threads import SHORT_VECTOR, Team, team_of
from glenewton.solvers.strategy import Settings


@dataclass(frozen=True)
class Job:
    options: Options
    monitor: Monitor
    team: Team

    @property
    def settings(self) -> Settings:
        """The optimal face is read off the duals, so choosing among optima takes sharper ones than the verdict does."""
        options = self.options
        chooses = options.projects or options.check_unique
        close = min(0.3 * options.tolerance, 1e-13 if chooses else 1e-9)
        return Settings(options.algorithm, options.beta, options.delta, close)

    def using(self, **options: Any) -> "Job":
        return replace(self, options=replace(self.options, **options))

    def for_auxiliary(self, **options: Any) -> "Job":
        """For a problem of our own making, to which the user's constants and form do not apply."""
        algorithm = "newton" if self.options.algorithm == "newton" else "interior"
        return self.using(algorithm=algorithm, beta=None, delta=None, formulation="bounded", **options)


class Widening(NamedTuple):
    """How far the upper bound of each row moves up (positive), or its lower bound down (negative)."""

    amounts: Vector

    def rows(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        return lower + np.minimum(self.amounts, 0.0), upper + np.maximum(self.amounts, 0.0)

    def applied(self, lp: LinearProgram) -> LinearProgram:
        lower, upper = self.rows(lp.row_lower, lp.row_upper)
        return derived(lp, row_lower=lower, row_upper=upper)


class Outcome(NamedTuple):
    """The end of a minimisation. When it is unbounded, `best` is the feasible point that the ray starts from.

    With a `widening`, the outcome is that of the program so widened.
    """

    status: Status
    best: Measured | None = None
    certificate: Vector | None = None
    message: str = ""
    unique: bool | None = None
    alternative: Vector | None = None
    widening: Widening | None = None

    def pass_on_limit(self) -> None:
        """Raise `Stop` if a limit ended this solve, so that it ends the one that it served too."""
        if self.status in list(Limit):
            raise Stop(Limit(self.status))


class Miss(NamedTuple):
    """The largest amount by which rounding in the data keeps a bound from holding, and whose bound it is."""

    amount: float
    owner: str


@contextmanager
def running(lp: LinearProgram | None, options: Options) -> Iterator[Job]:
    """The clock, the threads and the log of one solve. Overflow is no error: the judge rejects what it spoils."""
    seconds, steps = (math.inf if limit is None else limit for limit in (options.time_limit, options.iteration_limit))
    monitor = Monitor(seconds, steps)
    is_small = lp is not None and max(sum(lp.A.shape), lp.A.size * isinstance(lp.A, np.ndarray)) <= SHORT_VECTOR
    with log.reporting(lp, options, monitor), team_of(options.threads, is_small) as team, np.errstate(all="ignore"):
        if options.callback is not None:
            monitor.observers.append(options.callback)
        yield Job(options, monitor, team)
