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
from glenewton.program import LinearProgram
from glenewton.result import Status
from glenewton.solvers.arrays import Vector
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.runtime.threads import Team, team_of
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
        chooses = options.projects or options.vertex or options.check_unique
        close = min(0.3 * options.tolerance, 1e-13 if chooses else 1e-9)
        return Settings(options.algorithm, options.beta, options.delta, close)

    def using(self, **options: Any) -> "Job":
        return replace(self, options=replace(self.options, **options))


class Outcome(NamedTuple):
    """The end of a minimisation. When it is unbounded, `best` is the feasible point that the ray starts from."""

    status: Status
    best: Measured | None = None
    certificate: Vector | None = None
    message: str = ""
    unique: bool | None = None
    alternative: Vector | None = None


@contextmanager
def running(lp: LinearProgram | None, options: Options) -> Iterator[Job]:
    """The clock, the threads and the log of one solve. Overflow is no error: the judge rejects what it spoils."""
    seconds, steps = (math.inf if limit is None else limit for limit in (options.time_limit, options.iteration_limit))
    monitor = Monitor(seconds, steps)
    with log.reporting(lp, options, monitor), team_of(options.threads) as team, np.errstate(all="ignore"):
        if options.callback is not None:
            monitor.observers.append(options.callback)
        yield Job(options, monitor, team)
