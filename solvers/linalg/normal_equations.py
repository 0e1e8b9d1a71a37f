"""The linear system of both phases, (A D A' + delta I) v = r, with its regularisation and refinement."""

from typing import NamedTuple

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.columns.blocks import BlockMatrix
from glenewton.solvers.linalg.gram import DenseGram, DiagonalGram, Gram, choose_gram
from glenewton.solvers.linalg.krylov import Solution, conjugate_gradients, minimal_residual
from glenewton.solvers.monitor import Monitor

__all__ = ["Breakdown", "NormalEquations", "Solution"]

_LEAST_SHIFT = 5e-16  # a share of each diagonal entry, about the rounding of a pivot of a dependent row
_GREATEST_SHIFT = 1e-4
_SHIFT_GROWTH, _SHIFT_DECAY = 30, 10  # after a failure, and from one set of weights to the next
_POOR_ERROR, _HARMLESS_SHIFT = 1e-3, 1e-12  # a solve with a larger error is tried again, up to this shift
_MOST_GRADIENT_STEPS = 1000
_WORTH_AVOIDING = 150  # the cost of a factorisation, in products, from which the diagonal is tried first
_WORTH_HALVING = 8  # and in solves, from which single precision is
_SINGLE_SHIFT = 5e-7


class Breakdown(ArithmeticError):
    """No factorisation succeeded, which means that the iterate has overflowed."""


class _StandIn(NamedTuple):
    """A cheaper preconditioner, and the steps of conjugate gradients that it may take for each set of weights."""

    gram: Gram
    budget: int


class NormalEquations:
    """A Krylov method on the true matrix, preconditioned by a factorisation of a slightly shifted one.

    The shift makes dependent rows harmless, and the iteration removes its effect. Where a factorisation is expensive,
    the diagonal and then a factorisation in single precision stand in for it, each until it first fails to be cheaper.
    """

    def __init__(self, A: BlockMatrix, monitor: Monitor) -> None:
        self._A, self._monitor = A, monitor
        self._exact = choose_gram(A, monitor)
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
            self._factor(max(_LEAST_SHIFT, self._shift / _SHIFT_DECAY))

    def solve(self, rhs: Vector, tolerance: float) -> Solution:
        """Aim for a residual whose norm is `tolerance` times that of the right-hand side."""
        if not rhs @ rhs:
            return Solution(np.zeros(rhs.size), np.zeros(self._d.size), 0.0)
        while self._stand_ins:
            budget = self._stand_ins[0].budget - self._spent
            solution, steps = conjugate_gradients(self._gram, rhs, tolerance, budget, self._monitor)
            self._spent += steps
            if solution is not None:
                return solution
            del self._stand_ins[0]
            self._factor(_LEAST_SHIFT)
        while True:
            solution = minimal_residual(self._exact, rhs, tolerance, self._monitor)
            if solution is not None and (
                solution.error <= max(100 * tolerance, _POOR_ERROR) or self._shift >= _HARMLESS_SHIFT
            ):
                return solution
            self._factor(_SHIFT_GROWTH * self._shift)

    def _factor(self, shift: float) -> None:
        delta, self._delta, self._spent = self._delta, np.nan, 0  # an exception leaves no weights set
        while self._stand_ins:
            self._monitor.check_time()
            if self._gram.factor(self._d, delta, _SINGLE_SHIFT):
                self._delta = delta
                return
            del self._stand_ins[0]
        while shift <= _GREATEST_SHIFT:
            self._monitor.check_time()
            if not self._A.shape[0] or self._exact.factor(self._d, delta, shift):
                self._delta, self._shift = delta, shift
                return
            shift *= _SHIFT_GROWTH
        raise Breakdown
