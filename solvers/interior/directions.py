"""The direction of one interior step: Mehrotra's predictor and corrector, and Gondzio's centrality correctors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.interior import kernels
from glenewton.solvers.interior.starting_point import Bounds, Variables
from glenewton.solvers.linalg.normal_equations import NormalEquations
from glenewton.solvers.norms import norm
from glenewton.solvers.problem import BoxProblem

_LOOSEST_SOLVE, _TIGHTEST_SOLVE = 1e-3, 1e-15  # relative residuals
_PREDICTOR_LAXITY = 1e3  # it only predicts, so it may miss by this much more
_LEAST_CENTERING = 1e-6  # the goal for the products s z, as a share of their mean
_SHORT_PREDICTOR = 0.1  # below this length, its second-order term overstates what a step will meet
_MOST_CORRECTORS = 4
_SOLVES_PER_CORRECTOR = 4  # one more corrector each time the cost of a factorisation, in such solves, doubles
_LONG_STEP = 0.9  # needs no corrector
_AMBITION = 1.5, 0.2  # a corrector aims at this multiple of the step's length, plus this
_WORTHWHILE = 1.01  # the gain in length that earns another corrector
_DAMPING = 2.0  # in barriers; more than one, to outweigh the one that pushes
_MOST_DAMPED_MU = 1.0  # a larger mu comes from far bounds, and says nothing of the scale of x


class Direction(NamedTuple):
    dx: Vector
    dy: Vector
    ds: Vector
    dz: Vector
    lengths: tuple[float, float]  # of the longest primal and dual steps, up to 1, that stay inside
    slack: Vector  # what a full step removes of the bounds' residuals
    miss: float  # the norm of what a full step leaves of b - Ax


@dataclass(frozen=True)
class Linearization:
    """The optimality conditions at a point, with A D A' factored."""

    problem: BoxProblem
    bounds: Bounds
    normal: NormalEquations
    point: Variables
    d: Vector
    primal: Vector  # b - Ax
    dual: Vector  # c + qx - A'y - sum of sign z
    slack: Vector  # sign (x - bound) - s
    accuracy: float  # the miss that a step can afford

    def direction(self, drift_limit: float) -> Direction:
        s, z = self.point.s, self.point.z
        products = s * z
        if not products.size:
            return self._solved(self.primal, self.dual.copy(), self.slack, products, self.accuracy)
        affine = self._solved(self.primal, self.dual.copy(), self.slack, -products, _PREDICTOR_LAXITY * self.accuracy)
        mu, (primal, dual) = products.sum() / s.size, affine.lengths
        predicted = (s + primal * affine.ds) @ (z + dual * affine.dz) / s.size
        goal = mu * min(1.0, max(_LEAST_CENTERING, (predicted / mu) ** 3))  # Mehrotra's rule
        target = goal - products - min(1.0, min(primal, dual) / _SHORT_PREDICTOR) * affine.ds * affine.dz
        best = self._solved(self.primal, *self._damped_residuals(goal, drift_limit), target, self.accuracy)
        affordable = 1 + np.log2(1 + self.normal.solves_per_factorization / _SOLVES_PER_CORRECTOR)
        for _ in range(int(min(_MOST_CORRECTORS, affordable))):
            if min(best.lengths) > _LONG_STEP:
                break
            before, best = sum(best.lengths), self._recentered(best, goal)
            if sum(best.lengths) < _WORTHWHILE * before:
                break
        return best

    def _damped_residuals(self, mu: float, limit: float) -> tuple[Vector, Vector]:
        """A barrier pushes x without end along a ray that costs nothing, and z along a ray of the dual.

        A cost of 2 mu log(limit + |x|) outweighs that push once x is beyond the limit. It fades with mu, so the optimum
        stays, and a variable that truly is large feels it no more than one more barrier. Moving each bound outwards by
        2 mu / (limit + z) does the same for the multipliers.
        """
        force = _DAMPING * min(mu, _MOST_DAMPED_MU)
        dual = self.dual + force * self.bounds.open_side / (limit + abs(self.point.x))
        return dual, self.slack + force / (limit + self.point.z)

    def _solved(self, primal: Vector | float, h: Vector, slack: Vector, target: Vector, accuracy: float) -> Direction:
        """The Newton direction that removes these residuals, and changes the products s z by `target`. It spends h."""
        pairs = (self.bounds.column, self.bounds.sign, self.point.s, self.point.z, slack, target)
        kernels.eliminate_bounds(*pairs, h)
        rhs = primal + self.problem.A.times(self.d * h)
        size = norm(rhs)
        tolerance = min(_LOOSEST_SOLVE, max(_TIGHTEST_SOLVE, accuracy / (size or 1.0)))
        dy, image, error = self.normal.solve(rhs, tolerance)
        dx, ds, dz = self.d * (image - h), np.empty(target.size), np.empty(target.size)
        lengths = kernels.recover_bounds(*pairs, dx, ds, dz)
        if self.problem.q is not None:  # which ties the dual residual to x
            lengths = (min(lengths), min(lengths))
        return Direction(dx, dy, ds, dz, lengths, slack, error * size)

    def _recentered(self, step: Direction, goal: float) -> Direction:
        """The step with as much of a centrality corrector as makes it longest (Colombo and Gondzio)."""
        s, z, target = self.point.s, self.point.z, np.empty(step.ds.size)
        primal, dual = (min(1.0, _AMBITION[0] * length + _AMBITION[1]) for length in step.lengths)
        kernels.recenter(s, z, step.ds, step.dz, primal, dual, goal, target)
        fix = self._solved(0.0, np.zeros(self.d.size), np.zeros(s.size), target, self.accuracy)
        if self.problem.q is None:
            (of_x, primal), (of_y, dual) = (
                kernels.best_weight(s, step.ds, fix.ds),
                kernels.best_weight(z, step.dz, fix.dz),
            )
        else:
            both = (np.concatenate(pair) for pair in ((s, z), (step.ds, step.dz), (fix.ds, fix.dz)))
            of_x, primal = of_y, dual = kernels.best_weight(*both)
        moves = step.dx + of_x * fix.dx, step.dy + of_y * fix.dy, step.ds + of_x * fix.ds, step.dz + of_y * fix.dz
        return Direction(*moves, (primal, dual), step.slack, step.miss + of_x * fix.miss)
