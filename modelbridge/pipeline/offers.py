"""What a stage can offer to the verifier."""

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

from glenewton.solvers.arrays import Certificate, Point, Vector
from glenewton.verify.optimality import Measured


class CutShort(NamedTuple):
    """The point that was in hand when a limit was reached. It is only reported."""

    point: Point | Measured


class LeastViolation(NamedTuple):
    """A point within the bounds of the variables that misses the rows by as little as can be."""

    x: Vector


Offer: TypeAlias = Point | Measured | Certificate | CutShort | LeastViolation
Offers: TypeAlias = Iterable[Offer]
