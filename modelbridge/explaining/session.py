"""The auxiliary solves of one explanation, under one clock."""

import math
from dataclasses import dataclass, replace

import numpy as np

from glenewton.options import Options
from glenewton.program import LinearProgram
from glenewton.result import Result, Status
from glenewton.solvers.arrays import Vector
from glenewton.solvers.monitor import Limit, Monitor, Stop
from glenewton.solvers.runtime.threads import Team
from glenewton.solving import solve
from glenewton.verify.verifier import Verifier


@dataclass(frozen=True)
class Session:
    clock: Monitor
    team: Team
    random: np.random.Generator

    def solve(self, lp: LinearProgram) -> Result:
        """Raises `Stop` when the time is up or the user interrupts."""
        left = max(self.clock.time_limit - self.clock.seconds, 0.0)
        result = solve(lp, time_limit=left if math.isfinite(left) else None)
        if result.status in (Status.time_limit, Status.interrupted):
            raise Stop(Limit(result.status))
        return result

    def verifier(self, lp: LinearProgram) -> Verifier:
        return Verifier.of(lp, self.team, Options.tolerance)

    def generic(self, size: int) -> Vector:
        """Weights from 1 to 2 with no relation between them: an LP with such costs has one optimum, a vertex."""
        return self.random.uniform(1.0, 2.0, size)

    def halved(self) -> "Session":
        """The session with half of the time that is left."""
        return replace(self, clock=replace(self.clock, time_limit=(self.clock.time_limit + self.clock.seconds) / 2))
