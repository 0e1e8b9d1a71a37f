"""Maximising an objective is minimising its negative."""

from dataclasses import dataclass

from glenewton.program import LinearProgram, derived
from glenewton.reductions.chain import Chain, Reduced, Undo
from glenewton.solvers.arrays import Point


@dataclass(frozen=True)
class _Negated(Undo):
    def point(self, point: Point) -> Point:
        return Point(point.x, 0.0 - point.y)  # not -y, which would print zeros as -0.0

    forward = point


def minimization(lp: LinearProgram) -> Reduced:
    if not lp.maximize:
        return Reduced(lp, Chain())
    return Reduced(
        derived(lp, c=-lp.c, Q=None if lp.Q is None else -lp.Q, offset=-lp.offset, maximize=False), _Negated()
    )
