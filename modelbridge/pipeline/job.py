"""What all the stages of one solve share: the options, the clock, the threads, and the record of what ran."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from glenewton.feedback import log
from glenewton.options import Options
from glenewton.program import LinearProgram, objective_at
from glenewton.reductions.chain import Undo
from glenewton.result import Stage
from glenewton.solvers.methods import Settings
from glenewton.solvers.monitor import Monitor, Valuation
from glenewton.solvers.problem import BoxProblem
from glenewton.solvers.runtime.threads import SHORT_VECTOR, Team, team_of


@dataclass(frozen=True)
class Job:
    options: Options
    monitor: Monitor
    team: Team
    stages: list[Stage] | None = field(default_factory=list)  # None for an auxiliary solve, which is part of a stage

    @property
    def settings(self) -> Settings:
        options = self.options
        return Settings(options.algorithm, options.beta, options.delta, min(0.3 * options.tolerance, 1e-9))

    def for_auxiliary(self, **options: Any) -> "Job":
        """For a problem of our own making, to which the user's constants and form do not apply."""
        algorithm: Any = "newton" if self.options.algorithm == "newton" else "interior"
        own = replace(self.options, algorithm=algorithm, beta=None, delta=None, formulation="bounded", **options)
        return replace(self, options=own, stages=None)

    def show_objective(self, lp: LinearProgram, undo: Undo, problem: BoxProblem) -> None:
        """Have the log show the value of `lp` at each step on the core's problem. That takes a postsolve each time."""
        if self.stages is not None and log.is_watched() and (lp.c.any() or lp.Q is not None):
            self.monitor.valuation = Valuation(problem, lambda point: objective_at(lp, undo.point(point).x))

    def record(self, name: str, outcome: str) -> None:
        """End a stage. It has all the steps and the time since the last one, so also those of its preparation."""
        if self.stages is not None:
            steps = len(self.monitor.history) - sum(stage.steps for stage in self.stages)
            seconds = self.monitor.seconds - sum(stage.seconds for stage in self.stages)
            self.stages.append(Stage(name, steps, seconds, outcome))
            log.stage(self.stages[-1])


@contextmanager
def running(lp: LinearProgram | None, options: Options) -> Iterator[Job]:
    """The clock, the threads and the log of one solve. Overflow is no error: the verifier rejects what it spoils."""
    seconds, steps = (math.inf if limit is None else limit for limit in (options.time_limit, options.iteration_limit))
    monitor = Monitor(seconds, steps)
    is_small = lp is not None and max(sum(lp.A.shape), lp.A.size * isinstance(lp.A, np.ndarray)) <= SHORT_VECTOR
    with log.reporting(lp, options, monitor), team_of(options.threads, is_small) as team, np.errstate(all="ignore"):
        if options.callback is not None:
            monitor.observers.append(options.callback)
        yield Job(options, monitor, team)
