"""What the stages of one solve share, and what each hands to the next."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from glenewton.options import Options
from glenewton.result import Status
from glenewton.solvers.arrays import Vector
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.strategy import Settings
from glenewton.solvers.threads import Team
from glenewton.verdict import Measured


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
