"""What is known so far of one program: of the user's, or of one that stands in for it."""

from dataclasses import dataclass, field

import numpy as np

from glenewton.pipeline.assessment import Assessor, tidied
from glenewton.pipeline.job import Job
from glenewton.pipeline.offers import LeastViolation, Offer, Offers, Unfinished
from glenewton.program import LinearProgram
from glenewton.reductions.array_operations import clipped, recession
from glenewton.reductions.chain import Chain, Reduced, Undo, restored_certificate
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
    latest: Measured | None = None  # the point that the last stage offered as an optimum
    ray: Vector | None = None  # verified; it proves nothing without a feasible point
    least_violation: Vector | None = None
    widened: Verifier | None = None  # if the program is infeasible, but only by rounding in its data
    assessor: Assessor | None = field(init=False, default=None)  # None if there are only passes over the columns

    def __post_init__(self) -> None:
        model, lp = self.verifier.model, self.verifier.lp
        if lp is not None and isinstance(model.store, MemoryStore):
            self.assessor = Assessor(lp, self.job, model=model)

    @property
    def lp(self) -> LinearProgram:
        assert self.verifier.lp is not None
        return self.verifier.lp

    def widen(self) -> None:
        """Begin again, on the widened program."""
        assert self.widened is not None
        self.verifier, self.widened, self.verdict, self.best, self.start = self.widened, None, None, None, None
        self.__post_init__()

    def child_of_columns(self, reduced: Reduced) -> "Search":
        """One that makes only passes over the columns of a reduction."""
        if reduced.lp is self.lp:
            return Search(self.job, Verifier(self.verifier.model, self.verifier.tolerance), self.start, self)
        verifier = Verifier(Model.of(reduced.lp, self.job.team), self.verifier.tolerance)
        return Search(self.job, verifier, self.start and reduced.undo.forward(self.start), self, reduced.undo)

    def child(self, lp: LinearProgram, undo: Undo | None = None, start: Point | None = None) -> "Search":
        return Search(self.job, Verifier.of(lp, self.job.team, self.verifier.tolerance), start, self, undo)

    @property
    def is_optimal(self) -> bool:
        return self.verdict is not None and self.verdict.status is Status.optimal

    @property
    def is_settled(self) -> bool:
        """An optimum is not final while it is worth improving, nor a proof while rounding may explain it."""
        if self.verdict is None or self.verdict.is_narrow:
            return False
        return not (self.assessor and self.verdict.optimum) or self.assessor.is_enough(self.verdict.optimum)

    @property
    def seeks_optimum(self) -> bool:
        """Whether there may be a better optimum than the best point."""
        return self.ray is None and (self.verdict is None or (self.is_optimal and not self.is_settled))

    def consider(self, offer: Offer) -> None:
        """Have an offer verified, and keep what it shows."""
        match offer:
            case Measured() | Point():
                self.latest = self._kept(offer)
                if self.ray is not None:
                    self.verdict = self.verifier.unbounded(self.latest, self.ray) or self.verdict
                elif self.latest is self.best:
                    self.verdict = self.verifier.optimal(self.latest) or self.verdict
            case Unfinished(point):
                self._kept(point)
            case Farkas(y):
                self.verdict = self.verifier.infeasible(_unit(signed(self.verifier.model, y))) or self.verdict
            case Ray(x):
                lp = self.verifier.lp
                ray = _unit(x if lp is None else clipped(x, recession(lp.lower), recession(lp.upper)))
                self.ray = ray if self.verifier.is_ray(ray) else self.ray
            case LeastViolation(x):
                self.least_violation = x
                if self.verdict and self.verdict.is_narrow:
                    self.widened = self.verifier.widened(x)

    def _kept(self, offer: Point | Measured) -> Measured:
        model, assessor = self.verifier.model, self.assessor
        if isinstance(offer, Measured):
            measured = offer if offer.model is model else measure(model, offer.point)
        else:
            measured = measure(model, offer) if assessor is None else tidied(assessor, offer)

        def rank(each: Measured) -> tuple[bool, float]:
            return (False, assessor.remoteness(each)) if assessor and assessor.accepts(each) else (True, each.error)

        if np.isfinite(measured.error) and (self.best is None or rank(measured) < rank(self.best)):
            self.best = measured
        return measured

    def findings(self) -> Offers:
        """What it has found, as offers to its parent."""
        verdict, undo = self.verdict, self.undo or Chain()
        if self.ray is not None:
            yield restored_certificate(undo, Ray(self.ray))
        elif verdict and verdict.certificate is not None:
            yield restored_certificate(undo, Farkas(verdict.certificate))
            if self.least_violation is not None:
                yield LeastViolation(self._restored(Point(self.least_violation, 0 * verdict.certificate)).x)
        elif verdict and verdict.optimum:
            yield verdict.optimum if self.undo is None else self._restored(verdict.optimum.point)
        elif self.best:
            yield Unfinished(self._restored(self.best.point))

    def _restored(self, point: Point) -> Point:
        x, y = point if self.undo is None else self.undo.point(point)
        lp = self.parent.verifier.lp if self.parent else None
        return Point(x if lp is None else clipped(x, lp.lower, lp.upper), y)
