"""The first piece on each side of many bounds and costs of a minimisation, with as few pivots as can be."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from glenewton.explaining.bounds import LOWER, UPPER, table
from glenewton.program import LinearProgram
from glenewton.ranging.kernels import DUAL, PRIMAL, drop_negligible
from glenewton.ranging.pair import Pair, Unproved
from glenewton.ranging.parametric import COST, Pivoting, pieces
from glenewton.ranging.start import Start, at_vertex
from glenewton.solvers.arrays import Index, Mask, Vector
from glenewton.solvers.tolerances import RATE_ERROR

LEFT, RIGHT = 0, 1
DIRECTIONS = (-1, 1)
_TRIES = 3  # of a parametric search, each with another rule for ties


def _moved(value: Vector | float, change: Vector | float) -> Vector:
    total = np.add(value, change)
    return np.where(abs(total) <= RATE_ERROR * np.abs(value), 0.0, total)


class Slopes:
    """Tables by kind of parameter, direction and index, in the program's units. NaN marks what is not known.

    Attributes:
        parameters: The table of bounds, with the costs below it.
        slopes: The slope of the optimal value. It is infinite where there is no optimum.
        limits: The value of the parameter up to which the slope holds.
    """

    def __init__(self, lp: LinearProgram) -> None:
        self.parameters = np.vstack([table(lp), np.append(np.zeros(lp.row_lower.size), lp.c)])
        self.slopes, self.limits = np.full((2, 3, 2, self.parameters.shape[1]), np.nan)


class Search:
    """Finds the parameters that are `wanted`, by kind and index. What is found stays if the time runs out."""

    def __init__(self, found: Slopes, start: Start, pivoting: Pivoting) -> None:
        self.parameters, self.slopes, self.limits = found.parameters, found.slopes, found.limits
        (self.pair, self.units), self.pivoting = start, pivoting
        self.constant = [_constant(self.pair, axis, pivoting.random) for axis in (PRIMAL, DUAL)]
        self.extremes = np.full((2, 2, self.pair.lower.size), np.nan)  # over the optimal face, by axis and direction

    def run(self, wanted: Mask, show: Callable[[int, int], None]) -> None:
        """An optimum inside the optimal face settles the most at once, and a vertex is the best start for the rest."""
        self._settle_together()
        if self._unsettled(wanted).size:
            with suppress(Unproved):
                self.pair = at_vertex(self.pair, self.pivoting)
                self._settle_together()
        indices = self._unsettled(wanted)
        for done, index in enumerate(indices.tolist()):
            show(done, indices.size)
            self.pivoting.clock.check_time()
            self._settle_index(index, wanted[:, index])

    def _unsettled(self, wanted: Mask) -> Index:
        return np.flatnonzero((np.isnan(self.limits).any(axis=1) & wanted).any(axis=0))

    def _settle_together(self) -> None:
        """What the optimum in hand shows with no pivot."""
        pair = self.pair
        z, d = pair.values
        plan = z * self.units[PRIMAL]
        for axis in (PRIMAL, DUAL):
            constant = self.constant[axis]
            self.extremes[axis][:, constant] = pair.values[axis, constant]
        for side, bound, outward, inward in ((LOWER, pair.lower, LEFT, RIGHT), (UPPER, pair.upper, RIGHT, LEFT)):
            unpriced = (pair.lower < pair.upper) & (DIRECTIONS[inward] * d <= 0)
            self.slopes[side, outward, unpriced] = 0.0
            self.limits[side, outward, unpriced] = DIRECTIONS[outward] * np.inf
            self.slopes[side, inward, z != bound] = 0.0
            held = z == bound  # a cost that presses a variable against its bound changes nothing
            self.slopes[COST, inward, held], self.limits[COST, inward, held] = plan[held], DIRECTIONS[inward] * np.inf
            self.extremes[PRIMAL, outward, held] = z[held]
            priced = held & (DIRECTIONS[inward] * d > 0)
            self.slopes[COST, outward, priced] = plan[priced]
        self._from_extremes(np.arange(z.size))

    def _from_extremes(self, indices: Index) -> None:
        """A slack bound has no price until it cuts off the last optimum. A priced variable's cost is the dual case."""
        pair = self.pair
        z, d = pair.values[:, indices]
        for side, bounds, outward, inward in ((LOWER, pair.lower, LEFT, RIGHT), (UPPER, pair.upper, RIGHT, LEFT)):
            slack, priced = indices[z != bounds[indices]], indices[DIRECTIONS[inward] * d > 0]
            last = self.extremes[PRIMAL, inward, slack] * self.units[PRIMAL, slack]
            self._note(self.limits[side, inward], slack, last)
            margins = self.extremes[DUAL, inward, priced] * self.units[DUAL, priced]
            self._note(self.limits[COST, outward], priced, _moved(self.parameters[COST, priced], -margins))

    @staticmethod
    def _note(table: Vector, indices: Index, values: Vector) -> None:
        table[indices] = np.where(np.isnan(table[indices]), values, table[indices])

    def _settle_index(self, index: int, wanted: Mask) -> None:
        """Each unknown slope takes a parametric search, which also finds an extreme that other limits depend on."""
        pair = self.pair
        z, d = pair.values[:, index]
        missing = np.argwhere(np.isnan(self.limits[:, :, index]) & wanted[:, None]).tolist()
        needs_search = {LOWER: z == pair.lower[index], UPPER: z == pair.upper[index], COST: d == 0}
        waiting = []
        for kind, way in missing:
            if needs_search[kind]:
                self._search(kind, way, index, whole=True)
            else:
                waiting.append((kind, way))
        for kind, way in waiting:
            if kind == COST and np.isnan(self.extremes[DUAL, 1 - way, index]):
                self._search(LOWER if d > 0 else UPPER, 1 - way, index, whole=False)
            elif kind != COST and np.isnan(self.extremes[PRIMAL, way, index]):
                self._search(COST, 1 - way, index, whole=False)
        if waiting:
            self._from_extremes(np.array([index]))

    def _search(self, kind: int, way: int, index: int, whole: bool) -> None:
        """A bound's slope is an extreme of the index's reduced cost, and a cost's slope is an extreme of its value."""
        direction, value = DIRECTIONS[way], self.parameters[kind, index]
        axis, other, extreme = (DUAL, PRIMAL, 1 - way) if kind == COST else (PRIMAL, DUAL, way)

        def note(slope: float) -> None:
            self.extremes[other, extreme, index] = slope
            self.slopes[kind, way, index] = slope * self.units[other, index]

        for attempt in range(_TRIES):
            self.pivoting.begin(at_random=attempt > 0)
            with suppress(Unproved):
                for piece in pieces(self.pair, kind, index, direction, self.pivoting):
                    note(piece.slope)
                    if piece.whole:
                        change = direction * piece.distance * self.units[axis, index]
                        self.limits[kind, way, index] = _moved(value, change)
                    if piece.whole or not whole:
                        return
                note(DIRECTIONS[extreme] * math.inf)
                self.limits[kind, way, index] = value
                return


def _constant(pair: Pair, axis: int, random: np.random.Generator) -> Mask:
    """Indices whose entry is the same on the whole optimal face: a random sum of its edges leaves them still."""
    independent = (pair.basis.position[: pair.lower.size] >= 0) == (axis == DUAL)
    moves = np.where(independent & pair.movable(axis), random.uniform(1, 2, independent.size), 0.0)
    rates = moves + pair.correction(axis, pair.equations.matrices[axis] @ moves)
    drop_negligible(rates)
    return rates == 0
