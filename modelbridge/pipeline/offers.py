"""What a stage can offer to the verifier."""

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

from glenewton.solvers.arrays import Certificate, Point, Vector
from glenewton.verify.optimality import Measured


class Unfinished(NamedTuple):
    """The point that a method had reached when it ended far from an optimum, or met a limit. It is only reported."""

    point: Point


class LeastViolation(NamedTuple):
    """A point within the bounds of the variables that misses the rows by as little as can be."""

    x: Vector


Offer: TypeAlias = Point | Measured | Certificate | Unfinished | LeastViolation
Offers: TypeAlias = Iterable[Offer]
