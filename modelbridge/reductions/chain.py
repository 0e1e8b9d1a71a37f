"""What every reduction returns, and how several are undone together.

A reduction is a function from a minimisation `lp` to a `Reduced`: an equivalent minimisation, and the record that maps
its answers back. The optimal value stays the same, except that scaling multiplies it and the dual negates it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from glenewton.program import LinearProgram
from glenewton.solvers.arrays import Certificate, Farkas, Point, Ray, Vector


class Undo:
    """The inverse of one reduction. No method writes to its argument. By default, certificates stay as they are."""

    def point(self, point: Point) -> Point:
        """An optimum of the original problem from one of the reduced problem."""
        raise NotImplementedError

    def certificate(self, certificate: Certificate) -> Certificate:
        """One of the original problem from one of the reduced problem."""
        return Farkas(self.farkas(certificate.y)) if isinstance(certificate, Farkas) else Ray(self.ray(certificate.x))

    def farkas(self, y: Vector) -> Vector:
        """Farkas multipliers of the original rows from those of the reduced rows."""
        return y

    def ray(self, x: Vector) -> Vector:
        """An improving ray of the original problem from one of the reduced problem."""
        return x

    def forward(self, point: Point) -> Point:
        """A starting point for the reduced problem from one of the original problem, if it takes a start."""
        raise NotImplementedError


class Reduced(NamedTuple):
    lp: LinearProgram
    undo: Undo


Reduction = Callable[[LinearProgram], Reduced]


@dataclass(frozen=True)
class Chain(Undo):
    """The inverse of reductions applied in turn. The empty chain is the inverse of doing nothing."""

    undos: tuple[Undo, ...] = ()

    def point(self, point: Point) -> Point:
        for undo in reversed(self.undos):
            point = undo.point(point)
        return point

    def certificate(self, certificate: Certificate) -> Certificate:
        for undo in reversed(self.undos):
            certificate = undo.certificate(certificate)
        return certificate

    def forward(self, point: Point) -> Point:
        for undo in self.undos:
            point = undo.forward(point)
        return point


def apply(lp: LinearProgram, *reductions: Reduction) -> Reduced:
    undos = []
    for reduction in reductions:
        lp, undo = reduction(lp)
        undos.append(undo)
    return Reduced(lp, Chain(tuple(undos)))
