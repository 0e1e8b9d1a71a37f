"""The core's methods as stages: from a program down to the core, and from its iterates back up."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from glenewton.pipeline.core_form import CoreForm
from glenewton.pipeline.following import with_singleton_rows_followed
from glenewton.pipeline.job import Job
from glenewton.pipeline.offers import Offers, Unfinished
from glenewton.program import LinearProgram
from glenewton.reductions.array_operations import clipped
from glenewton.reductions.chain import Chain, Reduced, Undo, apply, restored_certificate
from glenewton.reductions.standard_form import standard_form
from glenewton.solvers.arrays import Certificate, Point
from glenewton.solvers.methods import Core
from glenewton.solvers.monitor import Stop
from glenewton.solvers.newton.attempt import Attempt
from glenewton.solvers.newton.from_optimum import FromOptimum
from glenewton.solvers.norms import largest
from glenewton.solvers.problem import Iterate, State
from glenewton.solvers.tolerances import NEARLY_SOLVED

_NOISE_LEVELS = (1e-14, 1e-11, 1e-8, 0.0)  # shares of the largest entry of a certificate


def denoised(certificate: Certificate) -> Iterator[Certificate]:
    """The certificate with ever more of its smallest entries taken for the zeros that they may be."""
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
    def is_direction(self) -> bool:
        return self.iterate.state in (State.NEARLY_FARKAS, State.NEARLY_RAY)

    @property
    def is_final(self) -> bool:
        return self.iterate.state in (State.CONVERGED, State.EXHAUSTED)

    def point(self) -> Point:
        """It is exactly within the bounds of the program."""
        x, y = self.run.undo.point(Point(self.iterate.x, self.iterate.y))
        return Point(clipped(x, self.run.lp.lower, self.run.lp.upper), y)

    def certificates(self) -> Iterator[Certificate]:
        for certificate in self.run.core.certificates(self.iterate):
            yield from (restored_certificate(self.run.undo, each) for each in denoised(certificate))


@dataclass(frozen=True)
class CoreRun:
    """The core at work on a `form` of `lp`, from which `undo` leads back. Starts are points of `lp`.

    `unmoved` is the way back for a start that is still optimal, if that differs.
    """

    lp: LinearProgram
    form: CoreForm
    undo: Undo
    core: Core
    unmoved: Undo | None = None

    @staticmethod
    def of(lp: LinearProgram, reduced: Reduced, job: Job, is_scaled: bool = False) -> "CoreRun":
        small, undo = apply(reduced.lp, *([standard_form] if job.options.formulation == "standard" else []))
        form = CoreForm(small, job, job.options.scaling and not is_scaled)
        return CoreRun(lp, form, Chain((reduced.undo, undo, form.undo)), form.core(job))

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
        return self._candidates(self.core.attempt(attempt, point))

    def methods(self, start: Point | None) -> Iterator[tuple[str, Iterator[Candidate]]]:
        """Those to try in turn, with the names of their stages."""
        if start is None and (
            attempt := self.core.settings.from_nothing(self.form.problem.A, self.form.normal.is_costly)
        ):
            yield "cold newton", self.attempt(attempt, None)
        yield from self.sure_methods(start)

    def sure_methods(self, start: Point | None, resumes: bool = False) -> Iterator[tuple[str, Iterator[Candidate]]]:
        point = start and self.undo.forward(start)
        if self.core.settings.algorithm == "newton":
            yield "newton", self._candidates(self.core.newton(point))
            return
        if point:
            yield "warm interior", self._candidates(self.core.interior(point, resumes))
        yield "interior", self._candidates(self.core.interior(None))

    def candidates(self, start: Point | None = None, resumes: bool = False) -> Iterator[Candidate]:
        for _, candidates in self.sure_methods(start, resumes):
            yield from candidates

    def _candidates(self, iterates: Iterator[Iterate]) -> Iterator[Candidate]:
        return (Candidate(self, iterate) for iterate in iterates)


def offers(candidates: Iterator[Candidate]) -> Offers:
    """A certificate whenever the iterates diverge, until the method has converged or can do no more."""
    nearest: Candidate | None = None
    try:
        for candidate in candidates:
            if candidate.is_direction:
                yield from candidate.certificates()
            elif candidate.is_final:
                is_near = candidate.iterate.state is State.CONVERGED or candidate.iterate.error <= NEARLY_SOLVED
                yield candidate.point() if is_near else Unfinished(candidate.point())
                return
            elif nearest is None or candidate.iterate.error <= nearest.iterate.error:
                nearest = candidate
    except (Stop, KeyboardInterrupt):
        if nearest is not None:
            yield Unfinished(nearest.point())
        raise
