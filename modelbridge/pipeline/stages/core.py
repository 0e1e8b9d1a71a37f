"""The core's methods as stages: from a program down to the core, and from its iterates back up."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from glenewton.pipeline.core_form import CoreForm
from glenewton.pipeline.job import Job
from glenewton.pipeline.offers import CutShort, Offers
from glenewton.pipeline.stages.polishing import polished_multipliers
from glenewton.pipeline.starts import with_singleton_rows_followed
from glenewton.program import LinearProgram
from glenewton.reductions.array_operations import clipped
from glenewton.reductions.chain import Chain, Reduced, Undo, apply
from glenewton.reductions.standard_form import standard_form
from glenewton.solvers.arrays import Certificate, Farkas, Point
from glenewton.solvers.divergence import sharpened
from glenewton.solvers.methods import Core
from glenewton.solvers.monitor import Stop
from glenewton.solvers.newton.attempt import Attempt
from glenewton.solvers.newton.from_optimum import FromOptimum
from glenewton.solvers.norms import largest
from glenewton.solvers.problem import Iterate, State
from glenewton.solvers.tolerances import NEARLY_SOLVED, ROUNDING

_NOISE_LEVELS = (1e-2, 1e-5, 1e-8, 1e-11, 1e-14, 0.0)  # shares of the largest entry of a certificate


def denoised(certificate: Certificate) -> Iterator[Certificate]:
    """The certificate without its smallest entries, which may be noise. The sparsest version comes first."""
    (values,), kept = certificate, -1
    for level in _NOISE_LEVELS:
        cleaned = np.where(abs(values) > level * largest(values), values, 0.0)
        if kept != (kept := int(np.count_nonzero(cleaned))) and kept:
            yield type(certificate)(cleaned)


class Candidate(NamedTuple):
    """An iterate of the core, which is mapped back only if someone asks."""

    run: "CoreRun"
    iterate: Iterate

    @property
    def is_final(self) -> bool:
        return self.iterate.state in (State.CONVERGED, State.EXHAUSTED)

    def point(self) -> Point:
        """It is exactly within the bounds of the program."""
        x, y = self.run.undo.point(Point(self.iterate.x, self.iterate.y))
        return Point(clipped(x, self.run.lp.lower, self.run.lp.upper), y)

    def certificates(self) -> Iterator[Certificate]:
        """Ever more exact ones. The last is polished in the units of the program, as postsolve can lose digits."""
        core, undo = self.run.core, self.run.undo
        for certificate in sharpened(core.problem, core.normal, core.monitor, self.iterate):
            yield from (undo.certificate(each) for each in denoised(certificate))
        if isinstance(restored := undo.certificate(certificate), Farkas):
            yield from denoised(Farkas(polished_multipliers(self.run.lp, restored.y, self.run.job)))


@dataclass(frozen=True)
class CoreRun:
    """The core at work on a `form` of `lp`, from which `undo` leads back. Starts are points of `lp`.

    `unmoved` is the way back for a start that is still optimal, if that differs.
    """

    lp: LinearProgram
    form: CoreForm
    undo: Undo
    core: Core
    job: Job
    unmoved: Undo | None = None

    @staticmethod
    def of(lp: LinearProgram, reduced: Reduced, job: Job, is_scaled: bool = False) -> "CoreRun":
        small, undo = apply(reduced.lp, *([standard_form] if job.options.formulation == "standard" else []))
        form = CoreForm(small, job, job.options.scaling and not is_scaled)
        return CoreRun(lp, form, Chain((reduced.undo, undo, form.undo)), form.core(job), job)

    def hot(self, attempt: FromOptimum, optimum: Point) -> Iterator[Candidate]:
        """From the optimum of a similar program. If it still holds, it stays as it is."""
        if self.form.problem.b.size < self.lp.row_lower.size:
            optimum = with_singleton_rows_followed(self.lp, optimum)
        unmoved = replace(self, undo=self.unmoved or self.undo)
        for candidate in self.attempt(attempt, optimum):
            yield candidate if self.core.monitor.history else candidate._replace(run=unmoved)

    def attempt(self, attempt: Attempt, start: Point | None) -> Iterator[Candidate]:
        point = start and self.undo.forward(start)
        if point and isinstance(attempt, FromOptimum):
            point = self.form.on_priced_sides(point)
        return (Candidate(self, iterate) for iterate in self.core.attempt(attempt, point))

    def candidates(
        self, method: Callable[[Point | None], Iterator[Iterate]], start: Point | None
    ) -> Iterator[Candidate]:
        """Those of a method of `core`."""
        return (Candidate(self, iterate) for iterate in method(start and self.undo.forward(start)))

    def first_final(self) -> Candidate | None:
        """For an auxiliary program that has an optimum."""
        return next((each for each in self.candidates(self.core.to_the_end, None) if each.is_final), None)


class Method:
    """The iterates of one method as offers. It can be taken up again after a point that was not good enough."""

    def __init__(self, candidates: Iterator[Candidate]) -> None:
        self._candidates, self.can_improve, self.was_near = candidates, True, False

    def offers(self) -> Offers:
        """A certificate whenever the iterates diverge, until the method has converged or can do no more."""
        nearest: Candidate | None = None
        self.can_improve = False
        try:
            for candidate in self._candidates:
                state, error = candidate.iterate.state, candidate.iterate.error
                if state in (State.NEARLY_FARKAS, State.NEARLY_RAY):
                    yield from candidate.certificates()
                elif candidate.is_final:
                    self.can_improve = state is State.CONVERGED and error > ROUNDING
                    self.was_near |= state is State.CONVERGED or error <= NEARLY_SOLVED
                    yield candidate.point()
                    return
                elif nearest is None or error <= nearest.iterate.error:
                    nearest = candidate
        except (Stop, KeyboardInterrupt):
            if nearest is not None:
                yield CutShort(nearest.point())
            raise
