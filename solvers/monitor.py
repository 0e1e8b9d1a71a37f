"""The clock and the step count of one solve, shared by all its phases."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from glenewton.solvers.arrays import Point
from glenewton.solvers.runtime.clock import Stopwatch


class Limit(StrEnum):
    time_limit = "time_limit"
    iteration_limit = "iteration_limit"
    interrupted = "interrupted"
    budget = "inaccurate"  # our own limit on the steps of a solve that is going badly


class Stop(Exception):
    """Unwinds a solve that has reached a limit."""

    def __init__(self, limit: Limit) -> None:
        super().__init__(limit)
        self.limit = limit


@dataclass(frozen=True)
class Step:
    """One step of a solve. The residuals and the gap are relative, and belong to the scaled problem in hand."""

    iteration: int
    phase: str
    primal_residual: float
    dual_residual: float
    gap: float
    seconds: float


class Valuation(NamedTuple):
    """The user's objective, as a function of a point of one of the core's problems."""

    problem: object
    value_at: Callable[[Point], float]


@dataclass
class Monitor:
    """Records steps and raises `Stop` at a limit. An observer that returns a true value interrupts the solve."""

    time_limit: float = math.inf
    iteration_limit: float = math.inf
    budget: float = math.inf
    observers: list[Callable[[Step], object]] = field(default_factory=list)
    history: list[Step] = field(default_factory=list)
    stopwatch: Stopwatch = field(default_factory=Stopwatch)
    valuation: Valuation | None = None
    objective: float | None = None  # at the latest step, if the valuation is of that step's problem

    @property
    def seconds(self) -> float:
        return self.stopwatch.seconds

    def check_time(self) -> None:
        if self.seconds >= self.time_limit:
            raise Stop(Limit.time_limit)

    def begin_step(
        self,
        phase: str,
        primal_residual: float,
        dual_residual: float,
        gap: float,
        problem: object = None,
        point: Point | None = None,
    ) -> None:
        """Ask leave to take a step from a point of a problem, which has these residuals."""
        self.check_time()
        if len(self.history) >= self.iteration_limit:
            raise Stop(Limit.iteration_limit)
        if len(self.history) >= self.budget:
            raise Stop(Limit.budget)
        step = Step(len(self.history) + 1, phase, primal_residual, dual_residual, gap, self.seconds)
        self.history.append(step)
        known = self.valuation
        self.objective = known.value_at(point) if known and point and known.problem is problem else None
        for observer in self.observers:
            if observer(step):
                raise Stop(Limit.interrupted)
