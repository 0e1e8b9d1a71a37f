"""The linear system of both phases, (A D A' + delta I) v = r, with its regularisation and refinement."""

from typing import NamedTuple

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.blocks import BlockMatrix
from glenewton.solvers.gram import DiagonalGram, Gram, choose_gram
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.sizes import norm

_LEAST_SHIFT = 2e-15  # a share of each diagonal entry, just above the rounding of a pivot of a dependent row
_GREATEST_SHIFT = 1e-4
_REFINEMENTS = 12
_MOST_GRADIENT_STEPS = 1000
_WORTH_AVOIDING = 300  # steps of conjugate gradients; they are tried first if two factorisations cost this many


class Breakdown(ArithmeticError):
    """No factorisation succeeded, which means that the iterate has overflowed."""


class Solution(NamedTuple):
    """`image` is A'v, summed with v; computed afresh, its rounding would be multiplied by the largest weights."""

    v: Vector
    image: Vector
    error: float


class NormalEquations:
    """Conjugate gradients on the true matrix, preconditioned by a factorisation of a slightly shifted one.

    The shift makes dependent rows harmless, and the iteration removes its effect. Where a factorisation is dear, the
    diagonal stands in for it until it first fails to be cheaper.
    """

    def __init__(self, A: BlockMatrix, monitor: Monitor) -> None:
        self._A, self._monitor = A, monitor
        self._exact = choose_gram(A)
        self._product_cost = 2.0 * A.counts.sum() + 5 * sum(A.shape) + 5e4
        self._budget = int(min(2 * self._exact.factor_cost / self._product_cost, _MOST_GRADIENT_STEPS))
        self._spent = 0  # steps of conjugate gradients with the present weights
        self._gram: Gram = DiagonalGram(A) if self._budget >= _WORTH_AVOIDING else self._exact
        self._d, self._delta, self._shift = np.empty(0), np.nan, _LEAST_SHIFT

    @property
    def solves_per_factorization(self) -> float:
        """How many solves cost as much as one factorisation."""
        return self._gram.factor_cost / (self._gram.solve_cost + self._product_cost)

    def set_weights(self, d: Vector, delta: float) -> None:
        if delta != self._delta or not np.array_equal(d, self._d):
            self._d, self._delta, self._spent = d, delta, 0
            self._factor(max(_LEAST_SHIFT, self._shift / 10))

    def solve(self, rhs: Vector, tolerance: float) -> Solution:
        """Aim for a residual whose norm is `tolerance` times that of the right-hand side."""
        if self._gram is not self._exact:
            solution = self._iterate(rhs, tolerance, self._budget - self._spent, patience=30)
            if solution.error <= tolerance:
                return solution
            self._gram = self._exact
            self._factor(_LEAST_SHIFT)
        solution = self._iterate(rhs, tolerance, _REFINEMENTS, patience=3)
        while solution.error == np.inf or (solution.error > max(100 * tolerance, 1e-3) and self._shift < 1e-12):
            self._factor(30 * self._shift)
            solution = self._iterate(rhs, tolerance, _REFINEMENTS, patience=3)
        return solution

    def _factor(self, shift: float) -> None:
        while shift <= _GREATEST_SHIFT:
            self._monitor.check_time()
            if not self._A.shape[0] or self._gram.factor(self._d, self._delta, shift):
                self._shift = shift
                return
            shift *= 30
        self._delta = np.nan
        raise Breakdown

    def _iterate(self, rhs: Vector, tolerance: float, steps: int, patience: int) -> Solution:
        """The best iterate after the first. Its error is infinite when the preconditioner is not positive definite."""
        v, image = np.zeros(self._A.shape[0]), np.zeros(self._A.shape[1])
        size = norm(rhs)
        if size == 0:
            return Solution(v, image, 0.0)
        best, best_step = Solution(v, image, np.inf), 0
        residual, direction, previous = rhs, v, 1.0
        for step in range(steps):
            self._spent += 1
            preconditioned = self._gram.solve(residual)
            energy = float(residual @ preconditioned)
            if not 0 < energy < np.inf:
                break
            direction, previous = preconditioned + energy / previous * direction, energy
            direction_image = self._A.transposed_times(direction)
            product = self._A.times(self._d * direction_image) + self._delta * direction
            length = energy / (direction @ product)
            v, image = v + length * direction, image + length * direction_image
            residual = residual - length * product
            if (error := norm(residual) / size) < best.error:
                best, best_step = Solution(v, image, error), step
            if best.error <= tolerance or step - best_step >= patience:
                break
            self._monitor.check_time()
        return best
