"""Parametric programming: the optimal value as a function of one bound or cost, piece by piece.

As a bound moves, z follows it until some index is blocked. The reduced costs then move along that index's edge, which
frees it. If they can move by more than 0, the slope changes. If they cannot, z has only reached a corner of the optimal
face, and the piece goes on in another basis. If they can move without end, there is no optimum further on. For a cost,
z and d change roles.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from glenewton.explaining.bounds import LOWER
from glenewton.ranging.kernels import DUAL, PRIMAL
from glenewton.ranging.pair import PROOF, Pair, Unproved
from glenewton.solvers.arrays import Vector
from glenewton.solvers.monitor import Monitor

COST = 2  # the third kind of parameter, after LOWER and UPPER; bounds that are equal move together, as LOWER
_STALL = 50  # pivots with no move, after which ties are broken at random, so that they cannot cycle
_PATIENCE = 20  # pivots with no move for each index, after which a search gives up


class Piece(NamedTuple):
    """The slope holds up to this distance from the present value. If `whole`, it is proved to hold no further."""

    slope: float
    distance: float
    whole: bool = True


@dataclass
class Pivoting:
    """The clock, the count of degenerate pivots, and the rule for ties."""

    clock: Monitor
    size: int  # of each axis
    stalled: int = 0
    random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def __post_init__(self) -> None:
        self.weights = self._even = np.ones(self.size)

    def begin(self, at_random: bool = False) -> None:
        self.stalled, self.weights = 0, self._drawn() if at_random else self._even

    def count(self, moved: bool) -> None:
        self.clock.check_time()
        self.stalled = 0 if moved else self.stalled + 1
        if self.stalled > _STALL + _PATIENCE * self.size:
            raise Unproved
        if self.stalled and self.stalled % _STALL == 0:
            self.weights = self._drawn()

    def _drawn(self) -> Vector:
        return self.random.uniform(0.1, 1.0, self.size)


def pieces(
    start: Pair, kind: int, index: int, direction: int, pivoting: Pivoting, reach: float = math.inf
) -> Iterator[Piece]:
    """The pieces as a parameter rises (1) or falls (-1). If they end before `reach`, no optimum lies beyond."""
    if kind == COST:
        return _follow(start.copy(), DUAL, index, direction, reach, pivoting)
    return _bound_pieces(start.copy(), kind == LOWER, index, direction, reach, pivoting)


def _bound_pieces(
    pair: Pair, is_lower: bool, index: int, direction: int, reach: float, pivoting: Pivoting
) -> Iterator[Piece]:
    """A bound that binds goes on binding as it tightens, so the other bound can go: it only limits the distance."""
    slack = 0.0
    if (width := pair.upper[index] - pair.lower[index]) > 0:
        own, other = (pair.lower, pair.upper) if is_lower else (pair.upper, pair.lower)
        inward = 1 if is_lower else -1
        slack = abs(pair.values[PRIMAL, index] - own[index])
        if direction != inward and slack:
            slack = math.inf
        elif direction == inward:
            reach = min(reach, width)
        if slack >= reach:
            yield Piece(0.0, reach)
            return
        own[index], other[index] = pair.values[PRIMAL, index], inward * math.inf
    if slack:
        yield Piece(0.0, slack, whole=False)
    for piece in _follow(pair, PRIMAL, index, direction, reach - slack, pivoting):
        yield piece._replace(distance=reach if piece.distance == reach - slack else slack + piece.distance)


def _follow(pair: Pair, axis: int, index: int, direction: int, reach: float, pivoting: Pivoting) -> Iterator[Piece]:
    """The index's entry is measured from its moving bound or cost, so the parameter is in the equations only."""
    other, sign = 1 - axis, float(direction if axis == PRIMAL else -direction)
    distance, begun, announced = 0.0, 0.0, False
    while True:
        follows = pair.independent(axis, index)
        rates = sign * pair.edge(axis, index) if follows else np.zeros(pair.lower.size)
        rates[index] -= sign
        if distance == begun:
            slope = float(pair.values[other, index])
        step, blocker = pair.ratio_test(axis, rates, pivoting.weights)
        if step >= reach - distance:
            rates[index] += sign
            pair.check_edge(axis, rates)
            pair.check(axis, index, sign * distance)
            yield Piece(slope, reach)
            return
        if step:
            pair.move(axis, rates, step)
            distance += step
        edge = -np.sign(rates[blocker]) * pair.edge(other, blocker)
        turn, entering = pair.ratio_test(other, edge, pivoting.weights)
        kink = turn > 0 and not same_slope(axis, slope, pair.values[other, index] + turn * edge[index])
        if turn == math.inf or (kink and distance > begun):
            _check_turn(pair, other, edge, index, rates[blocker])
        if distance > begun and (kink or not announced):
            pair.check(axis, index, sign * distance)
            yield Piece(slope, distance, whole=kink)
            begun, announced = distance if kink else begun, True
        if turn == math.inf:
            pair.check(axis, index, sign * distance)
            return
        if turn:
            pair.move(other, edge, turn)
        pair.pivot(other, blocker, entering)
        pivoting.count(moved=step > 0 or turn > 0)


def same_slope(axis: int, first: float, second: float) -> bool:
    """Prices that agree to the solver's tolerance are one. The slope of a cost is the plan, where any change counts."""
    return math.isclose(first, second, rel_tol=PROOF if axis == PRIMAL else 0.0)


def _check_turn(pair: Pair, axis: int, edge: Vector, index: int, blocked_rate: float) -> None:
    """The slope must change at the blocker's rate: the two are one entry of the tableau, computed in two ways."""
    pair.check_edge(axis, edge)
    if not math.isclose(abs(edge[index]), abs(blocked_rate), rel_tol=1e-3):
        raise Unproved
