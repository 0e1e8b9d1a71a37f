"""The exact maximum of the concave, piecewise quadratic function S along a Newton direction."""

from typing import NamedTuple

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.columns import kernels
from glenewton.solvers.problem import BoxProblem

_HORIZONS = (1.5, 30.0, 1e6)  # most steps end before the first, and only the breakpoints before it are sorted


class Length(NamedTuple):
    t: float
    crossings: int  # how many components entered or left the box on the way


def exact_step(problem: BoxProblem, z: Vector, w: Vector, g: Vector, slope: float, curvature: float) -> Length:
    """The root in t of  slope - t curvature - g'(clip(z + t w g) - clip(z)),  the derivative of S along the line."""
    times, changes = np.empty(2 * z.size), np.empty(2 * z.size)
    for horizon in _HORIZONS:
        count, inside = kernels.find_breakpoints(z, w, g, problem.lower, problem.upper, horizon, times, changes)
        order = np.argsort(times[:count])
        knots = np.concatenate([[0.0], times[order], [horizon]])
        curvatures = curvature + np.maximum(np.cumsum(np.concatenate([[inside], changes[order]])), 0.0)
        slopes = slope - np.concatenate([[0.0], np.cumsum(curvatures * np.diff(knots))])
        if slopes[-1] <= 0:
            piece = max(0, int(np.argmax(slopes <= 0)) - 1)
            return Length(float(knots[piece] + slopes[piece] / curvatures[piece]), piece)
    return Length(horizon, count + 1)
