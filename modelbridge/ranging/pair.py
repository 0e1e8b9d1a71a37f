"""An optimum with its duals, and the moves that keep the two optimal.

A minimisation is written with one index for each row, followed by one for each variable, as in `explaining.bounds`.
The values z = (Ax, x) and the reduced costs d = (y, c - A'y) are its two axes. They are optimal when

    [-I  A] z = 0,    [A'  I] d = c,    lower <= z <= upper,

and d is positive only where z is at its lower bound, and negative only where z is at its upper bound.

The basis is only a system of coordinates: given z outside it and d inside it, the equations give the rest. The pair
need not be a vertex on either axis, and no answer depends on which basis is in hand.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from glenewton.ranging import kernels
from glenewton.ranging.kernels import DUAL, PRIMAL
from glenewton.solvers.arrays import Mask, Vector
from glenewton.solvers.columns.compressed import Compressed
from glenewton.solvers.columns.kernels import add_product
from glenewton.solvers.linalg.sparse_lu import Basis, exchange, solve_column
from glenewton.solvers.tolerances import NEGLIGIBLE_RATE, RATE_ERROR

PROOF = 1e-9  # an equation must hold to this share of its terms
_SETTLED = 10  # a rate that is not this many times its own correction is 0
_MARGIN = 100  # how many times the expected noise a check allows
MOST_UPDATES = 80  # between two factorisations
_MOST_GROWTH = 1e4  # an update that magnifies rounding errors by more than this is replaced by a factorisation


class Unproved(Exception):
    """Rounding errors, or pivots that do not end, stand in the way of a proof."""


class Equations:
    """The two systems of equations, by axis."""

    def __init__(self, A: sp.csc_array) -> None:
        m, n = A.shape
        self.rows = m
        self.columns = sp.hstack([-sp.eye_array(m, format="csc"), A], format="csc")
        self.matrices = self.columns.tocsr(), sp.hstack([A.T, sp.eye_array(n, format="csr")], format="csr")
        self.by_row = Compressed.of(self.matrices[PRIMAL].T)
        self.magnitudes = tuple(abs(matrix) for matrix in self.matrices)
        self.norms = tuple(matrix @ np.ones(m + n) for matrix in self.magnitudes)
        self.signs = tuple(np.random.default_rng(0).standard_normal(size) for size in (m, n))


@dataclass
class Pair:
    """z and d, which meet the bounds and the signs exactly, and the equations up to rounding.

    Attributes:
        values: z and d.
        noise: For each of their entries, an estimate from above of its rounding error.
        right: The right-hand sides of the two systems.
        leftover: The sizes of the residuals that the optimum had at the start.
        shares_basis: Whether the basis must be copied before a pivot. Most copies of a pair never make one.
    """

    equations: Equations
    basis: Basis
    lower: Vector
    upper: Vector
    values: Vector
    noise: Vector
    right: tuple[Vector, Vector]
    leftover: tuple[Vector, ...] = ()
    shares_basis: bool = False

    def copy(self) -> "Pair":
        arrays = {name: getattr(self, name).copy() for name in ("lower", "upper", "values", "noise")}
        self.shares_basis = True
        return replace(self, **arrays)

    def independent(self, axis: int, index: int) -> bool:
        return bool(self.basis.position[index] >= 0) == (axis == DUAL)

    def movable(self, axis: int) -> Mask:
        """The indices that the other axis leaves free to move."""
        z, d = self.values
        return (z == self.lower) | (z == self.upper) if axis == DUAL else (d == 0) & (self.lower < self.upper)

    def at_corner(self, axis: int) -> Mask:
        """The indices whose value is at a bound, or whose reduced cost is 0."""
        return self.values[DUAL] == 0 if axis == DUAL else self.movable(DUAL)

    def residual(self, axis: int, values: Vector) -> Vector:
        return self.equations.matrices[axis] @ values - self.right[axis]

    def correction(self, axis: int, residual: Vector) -> Vector:
        """The change of the dependent indices that cancels a residual of the equations."""
        change, basic = np.zeros(self.lower.size), self.basis.basic
        if axis == PRIMAL:
            change[basic] = self.basis.solve(-residual)
        else:
            change[self.equations.rows :] = -residual
            add_product(*self.equations.by_row, self.basis.solve_transposed(-change[basic]), change)
            change[basic] = 0.0
        return change

    def edge(self, axis: int, index: int) -> Vector:
        """The rates of all indices as one independent index rises by 1."""
        rates = np.zeros(self.lower.size)
        if axis == PRIMAL:
            solve_column(self.basis, index)
            rates[self.basis.basic] = -self.basis.solution
        else:
            unit = np.zeros(self.equations.rows)
            unit[self.basis.position[index]] = 1.0
            add_product(*self.equations.by_row, self.basis.solve_transposed(unit), rates)
            rates[self.basis.basic] = 0.0
        rates[index] = 1.0
        if kernels.drop_negligible(rates):
            self._refine(axis, rates)
        return rates

    def _refine(self, axis: int, rates: Vector) -> None:
        """Tell small rates from rounding errors, by a step of refinement and by the size of their terms."""
        equations = self.equations
        change = self.correction(axis, equations.matrices[axis] @ rates)
        terms = self.correction(axis, equations.signs[axis] * (equations.magnitudes[axis] @ abs(rates)))
        rates += change
        rates[abs(rates) <= RATE_ERROR * abs(terms) + _SETTLED * abs(change)] = 0.0
        kernels.drop_negligible(rates)

    def ratio_test(self, axis: int, rates: Vector, weights: Vector) -> tuple[float, int]:
        z, d = self.values[0], self.values[1]
        return kernels.longest_step(axis, rates, z, d, self.lower, self.upper, self.noise[axis], weights)

    def move(self, axis: int, rates: Vector, step: float) -> None:
        kernels.move(axis, rates, step, self.values[0], self.values[1], self.lower, self.upper, self.noise[axis])

    def pivot(self, axis: int, index: int, blocker: int) -> None:
        """After a move along the edge of `index`, make its blocker independent instead."""
        if blocker == index:
            return
        if self.shares_basis:
            self.basis, self.shares_basis = self.basis.copy(), False
        basis, (leaving, entering) = self.basis, (blocker, index) if axis == PRIMAL else (index, blocker)
        solve_column(basis, entering)
        row, sizes = basis.position[leaving], abs(basis.solution)
        # A small pivot leads into a basis that is nearly singular, and a large one out of it.
        if basis.updates < MOST_UPDATES and sizes.max(initial=1.0) / _MOST_GROWTH < sizes[row] < _MOST_GROWTH:
            exchange(basis, entering, row)
        elif not basis.factorize(np.where(basis.basic == leaving, entering, basis.basic)):
            raise Unproved

    def check(self, axis: int, index: int, shift: float) -> None:
        """Raise `Unproved` unless the pair is optimal once `shift` is added to one of its entries in the equations."""
        z, d = self.values
        holds = (
            (self.lower <= z) & (z <= self.upper) & ((d == 0) | (z == np.where(d > 0, self.lower, self.upper)))
        ).all()
        values, allowed = self.values.copy(), _MARGIN * self.noise
        values[axis, index] += shift
        allowed[axis, index] += PROOF * abs(shift)
        for each in (PRIMAL, DUAL):
            most = self.equations.magnitudes[each] @ allowed[each] + 2 * self.leftover[each]
            holds &= (abs(self.residual(each, values[each])) <= most).all()
        if not holds:
            raise Unproved

    def check_edge(self, axis: int, rates: Vector) -> None:
        """Raise `Unproved` unless a move at these rates keeps the equations."""
        equations, sizes = self.equations, abs(rates)
        dropped = _MARGIN * NEGLIGIBLE_RATE * sizes.max() * equations.norms[axis]
        if not (abs(equations.matrices[axis] @ rates) <= PROOF * (equations.magnitudes[axis] @ sizes) + dropped).all():
            raise Unproved
