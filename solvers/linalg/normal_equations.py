"""The linear system of both phases, (A D A' + delta I) v = r, with its regularisation and refinement."""

from typing import NamedTuple

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.linalg.gram import DenseGram, DiagonalGram, Gram, choose_gram
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.norms import norm

_LEAST_SHIFT = 2e-15  # a share of each diagonal entry, just above the rounding of a pivot of a dependent row
_GREATEST_SHIFT = 1e-4
_REFINEMENTS = 12
_MOST_GRADIENT_STEPS = 1000
_WORTH_AVOIDING = 150  # the cost of a factorisation, in products, from which the diagonal is tried first
_WORTH_HALVING = 8  # and in solves, from which single precision is
_SINGLE_SHIFT = 5e-7


class Breakdown(ArithmeticError):
    """No factorisation succeeded, which means that the iterate has overflowed."""


class Solution(NamedTuple):
    """`image` is A'v, summed with v; computed afresh, its rounding would be multiplied by the largest weights."""

    v: Vector
    image: Vector
    error: float


class _StandIn(NamedTuple):
    """A cheaper preconditioner, and the steps of conjugate gradients that it may take for each set of weights."""

    gram: Gram
    budget: int


class NormalEquations:
    """Conjugate gradients on the true matrix, preconditioned by a factorisation of a slightly shifted one.

    The shift makes dependent rows harmless, and the iteration removes its effect. Where a factorisation is expensive,
    the diagonal and then a factorisation in single precision stand in for it, each until it first fails to be cheaper.
    """

    def __init__(self, A: BlockMatrix, monitor: Monitor) -> None:
        self._A, self._monitor = A, monitor
        self._exact = choose_gram(A)
        self._product_cost = 2.0 * A.counts.sum() + 5 * sum(A.shape) + 5e4
        self._stand_ins: list[_StandIn] = []
        if (steps := self._exact.factor_cost / self._product_cost) >= _WORTH_AVOIDING:
            self._stand_ins.append(_StandIn(DiagonalGram(A), int(min(2 * steps, _MOST_GRADIENT_STEPS))))
        if isinstance(self._exact, DenseGram) and (steps := self._solves_per(self._exact)) >= _WORTH_HALVING:
            self._stand_ins.append(_StandIn(DenseGram(A, np.float32), int(6 + min(steps / 2, 30))))
        self._d, self._delta, self._shift = np.empty(0), np.nan, _LEAST_SHIFT
        self._spent = 0  # steps of conjugate gradients with the present weights

    @property
    def _gram(self) -> Gram:
        return self._stand_ins[0].gram if self._stand_ins else self._exact

    @property
    def solves_per_factorization(self) -> float:
        """How many solves cost as much as one factorisation."""
        return self._solves_per(self._gram)

    def _solves_per(self, gram: Gram) -> float:
        return gram.factor_cost / (gram.solve_cost + self._product_cost)

    def set_weights(self, d: Vector, delta: float) -> None:
        if delta != self._delta or not np.array_equal(d, self._d):
            self._d, self._delta = d, delta
            self._factor(max(_LEAST_SHIFT, self._shift / 10))

    def solve(self, rhs: Vector, tolerance: float) -> Solution:
        """Aim for a residual whose norm is `tolerance` times that of the right-hand side."""
        while self._stand_ins:
            solution = self._iterate(rhs, tolerance, self._stand_ins[0].budget - self._spent, patience=30)
            if solution.error <= tolerance:
                return solution
            del self._stand_ins[0]
            self._factor(_LEAST_SHIFT)
        solution = self._iterate(rhs, tolerance, _REFINEMENTS, patience=3)
        while solution.error == np.inf or (solution.error > max(100 * tolerance, 1e-3) and self._shift < 1e-12):
            self._factor(30 * self._shift)
            solution = self._iterate(rhs, tolerance, _REFINEMENTS, patience=3)
        return solution

    def _factor(self, shift: float) -> None:
        self._spent = 0
        while self._stand_ins:
            self._monitor.check_time()
            if self._gram.factor(self._d, self._delta, _SINGLE_SHIFT):
                return
            del self._stand_ins[0]
        while shift <= _GREATEST_SHIFT:
            self._monitor.check_time()
            if not self._A.shape[0] or self._exact.factor(self._d, self._delta, shift):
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
