"""What every reduction returns, and how several are undone together.

A reduction is a function from a minimisation `lp` to a `Reduced`: an equivalent minimisation, and the record that maps
its answers back. The optimal value stays the same, except that scaling multiplies it and the dual negates it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from glenewton.program import LinearProgram
from glenewton.solvers.arrays import Certificate, Farkas, Point, Ray, Vector


class Undo(Protocol):
    """The inverse of one reduction. No method writes to its argument."""

    def point(self, point: Point) -> Point:
        """An optimum of the original problem from one of the reduced problem."""

    def farkas(self, y: Vector) -> Vector:
        """Farkas multipliers of the original rows from those of the reduced rows."""

    def ray(self, x: Vector) -> Vector:
        """An improving ray of the original problem from one of the reduced problem."""

    def forward(self, point: Point) -> Point:
        """A starting point for the reduced problem from one of the original problem."""


class Reduced(NamedTuple):
    lp: LinearProgram
    undo: Undo


Reduction = Callable[[LinearProgram], Reduced]


@dataclass(frozen=True)
class Chain:
    """The inverse of reductions applied in turn. The empty chain is the inverse of doing nothing."""

    undos: tuple[Undo, ...] = ()

    def point(self, point: Point) -> Point:
        for undo in reversed(self.undos):
            point = undo.point(point)
        return point

    def farkas(self, y: Vector) -> Vector:
        for undo in reversed(self.undos):
            y = undo.farkas(y)
        return y

    def ray(self, x: Vector) -> Vector:
        for undo in reversed(self.undos):
            x = undo.ray(x)
        return x

    def forward(self, point: Point) -> Point:
        for undo in self.undos:
            point = undo.forward(point)
        return point


def restored_certificate(undo: Undo, certificate: Certificate) -> Certificate:
    """That of the original problem. It changes its kind at an undo that `swaps`, as that of the dual does."""
    if isinstance(undo, Chain):
        for link in reversed(undo.undos):
            certificate = restored_certificate(link, certificate)
        return certificate
    (vector,) = certificate
    is_farkas = isinstance(certificate, Farkas) != getattr(undo, "swaps", False)
    return Farkas(undo.farkas(vector)) if is_farkas else Ray(undo.ray(vector))


def apply(lp: LinearProgram, *reductions: Reduction) -> Reduced:
    undos = []
    for reduction in reductions:
        lp, undo = reduction(lp)
        undos.append(undo)
    return Reduced(lp, Chain(tuple(undos)))
