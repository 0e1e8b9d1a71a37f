"""Where the interior method starts."""

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.interior.path import Bounds, Variables
from glenewton.solvers.linalg.normal_equations import NormalEquations
from glenewton.solvers.norms import largest
from glenewton.solvers.problem import BoxProblem
from glenewton.solvers.vectors import median_size, typical_size

_LEAST_SIZE = 1e-9
_COLD_MU = 10.0  # on a scaled problem
_CENTERING, _INTERIOR_CENTERING = 5.0, 0.1  # a priced variable starts this many misfits from its bound


def cold_start(problem: BoxProblem, bounds: Bounds, normal: NormalEquations) -> Variables:
    """Mehrotra's: least-squares x and y, with s and z pushed inside. A far bound takes no part in the averages."""
    A = problem.A
    normal.set_weights(bounds.movable, 1e-8)
    x = problem.clip(np.zeros(A.shape[1]))
    x += bounds.movable * normal.solve(problem.b - A.times(x), 1e-4).image
    gradient = problem.gradient(x)
    y, image, _ = normal.solve(A.times(bounds.movable * gradient), 1e-4)
    s = bounds.distances(x)
    z = bounds.multipliers(gradient - image) / np.bincount(bounds.column)[bounds.column]
    near = s <= 1e3 * (1 + largest(x))
    if not near.any():
        return Variables(x, y, s, 1 / s)
    s = s + max(-1.5 * s.min(), 1e-2)
    z = z + max(-1.5 * z[near].min(), 1e-2)
    product = s[near] @ z[near]
    s, z = s + product / z[near].sum() / 2, z + product / s[near].sum() / 2
    return Variables(x, y, s, np.where(near, z, np.mean(s[near] * z[near]) / s))


def warm_start(problem: BoxProblem, bounds: Bounds, x: Vector, y: Vector, is_interior: bool) -> Variables | None:
    """The given point, moved onto the central path just far enough out for its residuals to be mended.

    With s and z in comparable units, each pair keeps its difference and takes the product mu. None if that is
    no smaller than a cold start's would be. A point that `is_interior` has many tiny entries, and needs less room.
    """
    x = problem.clip(x)
    d = bounds.movable * (problem.gradient(x) - problem.A.transposed_times(y))
    s, z = bounds.distances(x), np.maximum(bounds.multipliers(d), 0.0)
    primal_size = (typical_size(x) if is_interior else median_size(x, x.copy())) + _LEAST_SIZE
    dual_size = median_size(d, d.copy()) + _LEAST_SIZE
    ratio = primal_size / dual_size
    pressing = ratio * z > s
    unpriced = d - np.bincount(bounds.column, bounds.sign * z * pressing, x.size)
    misfit = max(typical_size(problem.b - problem.A.times(x)), ratio * typical_size(unpriced))
    gap = np.mean((s * z)[pressing]) if pressing.any() else 0.0
    centering = _INTERIOR_CENTERING if is_interior else _CENTERING
    mu = max(gap, misfit**2 / ratio / 2, centering * misfit * dual_size, 1e-10 * primal_size * dual_size)
    if not mu <= _COLD_MU:
        return None
    difference = s - ratio * z
    larger = (abs(difference) + np.sqrt(difference**2 + 4 * ratio * mu)) / 2
    s = np.where(difference > 0, larger, ratio * mu / larger)
    return Variables(x, y, s, mu / s)
