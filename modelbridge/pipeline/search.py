"""What is known so far of one program: of the user's, or of one that stands in for it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from glenewton.pipeline.assessment import Assessor, tidied
from glenewton.pipeline.job import Job
from glenewton.pipeline.offers import CutShort, LeastViolation, Offer, Offers
from glenewton.program import LinearProgram
from glenewton.reductions.array_operations import clipped, recession
from glenewton.reductions.chain import Chain, Reduced, Undo
from glenewton.result import Status
from glenewton.solvers.arrays import Farkas, Point, Ray, Vector
from glenewton.solvers.columns.store import MemoryStore
from glenewton.solvers.norms import largest
from glenewton.verify.model import Model, signed
from glenewton.verify.optimality import Measured, measure
from glenewton.verify.verifier import Verdict, Verifier


def _unit(values: Vector) -> Vector:
    """Scaled by a power of two, so that the largest is about 1."""
    return values / np.exp2(np.ceil(np.log2(largest(values) or 1.0)))


@dataclass(eq=False)
class Search:
    """A search with a `parent` works on its behalf. Its findings go there by way of `undo`, and are verified again."""

    job: Job
    verifier: Verifier
    start: Point | None = None
    parent: "Search | None" = None
    undo: Undo | None = None  # None if the variables and the rows are those of the parent

    verdict: Verdict | None = None
    best: Measured | None = None
    latest: Measured | None = None  # the point that the last stage offered
    is_final: bool = False  # the optimum has had all the improvement that it will get
    ray: Vector | None = None  # verified; it proves nothing without a feasible point
    least_violation: Vector | None = None
    widened: Verifier | None = None  # if the program is infeasible, but only by rounding in its data

    @property
    def is_in_memory(self) -> bool:
        """If not, there are only passes over the columns, and no `lp` or `assessor`."""
        return self.verifier.lp is not None and isinstance(self.verifier.model.store, MemoryStore)

    @property
    def lp(self) -> LinearProgram:
        assert self.verifier.lp is not None
        return self.verifier.lp

    @cached_property
    def assessor(self) -> Assessor:
        return Assessor(self.lp, self.job, model=self.verifier.model if self.is_in_memory else None)

    @property
    def is_optimal(self) -> bool:
        return self.verdict is not None and self.verdict.status is Status.optimal

    @property
    def is_settled(self) -> bool:
        """An optimum is not final while it is worth improving, nor a proof while rounding may explain it."""
        if self.verdict is None or self.verdict.is_narrow:
            return False
        optimum = self.verdict.optimum
        return optimum is None or self.is_final or not self.is_in_memory or self.assessor.is_enough(optimum)

    @property
    def seeks_optimum(self) -> bool:
        return self.ray is None and (self.verdict is None or (self.is_optimal and not self.is_settled))

    def child(self, lp: LinearProgram, undo: Undo | None = None) -> "Search":
        """One with an `undo` takes no start."""
        verifier = Verifier.of(lp, self.job.team, self.verifier.tolerance)
        return Search(self.job, verifier, None if undo else self.start, self, undo)

    def child_of_columns(self, reduced: Reduced) -> "Search":
        """One that makes only passes over the columns of a reduction."""
        if reduced.lp is self.lp:
            return Search(self.job, Verifier(self.verifier.model, self.verifier.tolerance), self.start, self)
        verifier = Verifier(Model.of(reduced.lp, self.job.team), self.verifier.tolerance)
        return Search(self.job, verifier, self.start and reduced.undo.forward(self.start), self, reduced.undo)

    def widen(self) -> None:
        """Begin again, on the widened program."""
        assert self.widened is not None
        self.verifier, self.widened, self.verdict, self.best, self.start = self.widened, None, None, None, None
        vars(self).pop("assessor", None)

    def consider(self, offer: Offer) -> None:
        """Have an offer verified, and keep what it shows."""
        match offer:
            case Measured() | Point():
                self.latest = self._kept(offer)
                if self.ray is not None:
                    self.verdict = self.verifier.unbounded(self.latest, self.ray) or self.verdict
                elif self.latest is self.best:
                    self.verdict = self.verifier.optimal(self.latest) or self.verdict
            case CutShort(point):
                self._kept(point)
            case Farkas(y):
                self.verdict = self.verifier.infeasible(_unit(signed(self.verifier.model, y))) or self.verdict
            case Ray(x):
                lp = self.verifier.lp
                ray = _unit(x if lp is None else clipped(x, recession(lp.lower), recession(lp.upper)))
                self.ray = ray if self.verifier.is_ray(ray) else self.ray
                if self.latest and self.ray is not None:
                    self.verdict = self.verifier.unbounded(self.latest, self.ray) or self.verdict
            case LeastViolation(x):
                self.least_violation = x
                if self.verdict and self.verdict.is_narrow:
                    self.widened = self.verifier.widened(x)

    def findings(self, is_cut_short: bool = False) -> Offers:
        """What it has found, as offers to its parent."""
        verdict, undo = self.verdict, self.undo or Chain()
        if verdict and verdict.status is Status.infeasible and verdict.certificate is not None:
            yield undo.certificate(Farkas(verdict.certificate))
            if self.least_violation is not None:
                yield LeastViolation(self._restored(Point(self.least_violation, 0 * verdict.certificate)).x)
        if best := (verdict.point if verdict else None) or self.best:
            point = best if self.undo is None else self._restored(best.point)
            yield CutShort(point) if is_cut_short and not self.is_optimal else point
        if self.ray is not None:
            yield undo.certificate(Ray(self.ray))

    def _kept(self, offer: Point | Measured) -> Measured:
        model = self.verifier.model
        if isinstance(offer, Measured):
            measured = offer if offer.model is model else measure(model, offer.point)
        else:
            measured = tidied(self.assessor, offer) if self.is_in_memory else measure(model, offer)
        if np.isfinite(measured.error) and (self.best is None or self._rank(measured) < self._rank(self.best)):
            self.best = measured
        return measured

    def _rank(self, measured: Measured) -> tuple[bool, float]:
        is_accepted = self.is_in_memory and self.assessor.accepts(measured)
        return (False, self.assessor.remoteness(measured)) if is_accepted else (True, measured.error)

    def _restored(self, point: Point) -> Point:
        x, y = point if self.undo is None else self.undo.point(point)
        lp = self.parent.verifier.lp if self.parent else None
        return Point(x if lp is None else clipped(x, lp.lower, lp.upper), y)
