"""What a solve returns."""

from collections import Counter
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from glenewton.solvers.arrays import Vector
from glenewton.solvers.monitor import Step


class Status(StrEnum):
    """How a solve ended. The first three are verified on the problem as the user gave it."""

    optimal = "optimal"
    infeasible = "infeasible"
    unbounded = "unbounded"
    time_limit = "time_limit"
    iteration_limit = "iteration_limit"
    interrupted = "interrupted"
    inaccurate = "inaccurate"


class Residuals(NamedTuple):
    """The worst row violation, the worst dual violation and the duality gap, as docs/formulation.md defines them."""

    primal: float
    dual: float
    gap: float


class Stage(NamedTuple):
    """A stage of a solve, as docs/architecture.md lists them.

    Its `outcome` is a status, if it led to one; or else what it left for the next: "point", "certificate" or "none".
    """

    name: str
    steps: int
    seconds: float
    outcome: str


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """The outcome of a solve, in the user's variables, units and sense.

    Attributes:
        status: How the solve ended.
        message: The same in a sentence, with the cause where one is known.
        x: The optimum. At a limit or when inaccurate, the best point found, if any, which may violate rows.
            None when the problem is infeasible or unbounded.
        objective: Its value when x is feasible, and otherwise None.
        objective_bound: The value of the duals when they are feasible, never better than `objective`; otherwise None.
        row_values: A @ x. None when x is.
        row_duals: d objective / d bound for each row. None when x is.
        reduced_costs: c + Qx - A' row_duals. None when x is.
        residuals: Those of x and row_duals. None when x is.
        certificate: When infeasible, Farkas multipliers of the rows, positive on a lower bound (None when one row or
            variable has crossed bounds, which the message names). When unbounded, an improving ray.
        unique: With `check_unique`, whether the optimum is unique. None when that is not known.
        alternative: Another optimum, when `unique` is False.
        history: Every step taken.
        seconds: Wall time of the solve, without any wait for the compiler.
        stages: What ran, in order.
    """

    status: Status
    message: str
    x: Vector | None = None
    objective: float | None = None
    objective_bound: float | None = None
    row_values: Vector | None = None
    row_duals: Vector | None = None
    reduced_costs: Vector | None = None
    residuals: Residuals | None = None
    certificate: Vector | None = None
    unique: bool | None = None
    alternative: Vector | None = None
    history: tuple[Step, ...] = ()
    seconds: float = 0.0
    stages: tuple[Stage, ...] = ()

    @property
    def iterations(self) -> int:
        """The number of steps, of all phases together."""
        return len(self.history)

    @property
    def phases(self) -> dict[str, int]:
        """The number of steps of each phase that ran, in order of first appearance."""
        return dict(Counter(step.phase for step in self.history))

    def __repr__(self) -> str:
        facts = [str(self.status)]
        if self.objective is not None:
            facts.append(f"objective {self.objective:.10g}")
        if self.residuals is not None:
            facts.append("residuals {:.0e} primal, {:.0e} dual, {:.0e} gap".format(*self.residuals))
        steps = " + ".join(f"{count} {phase}" for phase, count in self.phases.items()) or "0"
        return f"<Result: {'; '.join(facts)}; {steps} step{'s' * (self.iterations != 1)} in {self.seconds:.3g} s>"
