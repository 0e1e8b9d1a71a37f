"""Iterations that turn an approximate inverse of A D A' + delta I into a solution."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from glenewton.solvers.arrays import Vector
from glenewton.solvers.linalg.gram import Gram
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.norms import norm

_GRADIENT_PATIENCE = 30  # steps without a new least residual
_REFINEMENTS = 12
_PATIENCE, _PROGRESS = 4, 0.7  # refinement ends when this many steps have not cut the residual to this share
_BORDER_TOLERANCE = 1e-5  # for the image on the border against A'v, in the norm of the weights
_ROUNDING = np.finfo(float).eps


class Solution(NamedTuple):
    """`image` is A'v, summed with v; computed afresh, its rounding would be multiplied by the largest weights.

    `error` is the norm of rhs - A D image - delta v, over that of rhs.
    """

    v: Vector
    image: Vector
    error: float


def conjugate_gradients(
    gram: Gram, rhs: Vector, tolerance: float, steps: int, monitor: Monitor
) -> tuple[Solution | None, int]:
    """For a rough inverse without a border. The solution, if the tolerance was met, and the steps taken."""
    size, least, least_step = norm(rhs), np.inf, 0
    residual, direction, previous = rhs, np.zeros(rhs.size), 1.0
    v, image = direction, np.zeros(1)
    for step in range(1, steps + 1):
        preconditioned = gram.solve(residual)
        energy = float(residual @ preconditioned)
        if not 0 < energy < np.inf:
            break
        direction, previous = preconditioned + energy / previous * direction, energy
        direction_image, product = gram.multiply(direction)
        length = energy / (direction @ product)
        v, residual = v + length * direction, residual - length * product
        image = image + length * direction_image
        if (error := norm(residual) / size) <= tolerance:
            return Solution(v, image, error), step
        if error < least:
            least, least_step = error, step
        if step - least_step >= _GRADIENT_PATIENCE:
            break
        monitor.check_time()
    return None, steps


def minimal_residual(gram: Gram, rhs: Vector, tolerance: float, monitor: Monitor) -> Solution | None:
    """Flexible GMRES (Saad, 1993), for an inverse that is exact but for its shift. None if that is not positive.

    Conjugate gradients would take their step lengths from the nearly dependent rows, where the shift tells most and the
    residual least. The equations of the border are weighted so that their own tolerance counts as much as `tolerance`.
    """
    m, size = rhs.size, norm(rhs)
    goal = np.concatenate([rhs, np.zeros(gram.border)]) if gram.border else rhs
    z = gram.solve(goal)
    energy = float(goal @ z)
    if not 0 < energy < np.inf:
        return None
    image, product = gram.multiply(z)
    weight = tolerance * size / (_BORDER_TOLERANCE * math.sqrt(energy))
    if gram.border:
        product[m:] *= weight
    if norm(residual := goal - product) <= tolerance * size:
        return Solution(z[:m], image, norm(residual[:m]) / size)

    basis, triangle = np.empty((_REFINEMENTS + 1, goal.size)), np.zeros((_REFINEMENTS, _REFINEMENTS))
    basis[0] = goal / size
    steps = [(z[:m], image, product)]
    rotations: list[tuple[float, float]] = []
    reached, errors = np.zeros(_REFINEMENTS), [1.0]
    for k in range(_REFINEMENTS):
        column, remainder = _orthogonalize(basis[: k + 1], product)
        if not _rotate(column, length := norm(remainder), rotations):
            break
        triangle[: k + 1, k], reached[k] = column, rotations[k][0] * errors[k] * size
        errors.append(-rotations[k][1] * errors[k])
        stalled = k >= _PATIENCE and abs(errors[-1]) > _PROGRESS * abs(errors[-1 - _PATIENCE])
        if abs(errors[-1]) <= max(tolerance, _ROUNDING) or stalled or k + 1 == _REFINEMENTS:
            break
        monitor.check_time()
        basis[k + 1] = remainder / length
        z = gram.solve(np.concatenate([basis[k + 1, :m], basis[k + 1, m:] / weight]) if gram.border else basis[k + 1])
        image, product = gram.multiply(z)
        product[m:] *= weight
        steps.append((z[:m], image, product))
    if not (count := len(rotations)):
        return None
    shares = blas.dtrsv(triangle[:count, :count], reached[:count])
    v, image, product = (_combine(shares, vectors) for vectors in zip(*steps[:count], strict=True))
    error = norm(rhs - product[:m]) / size
    return Solution(v, image, error) if error < np.inf else None


def _orthogonalize(basis: Vector, vector: Vector) -> tuple[list[float], Vector]:
    """The coordinates in an orthonormal basis, and what is left. The second pass removes the rounding of the first."""
    columns = basis.T  # for SciPy's BLAS, whose buffer is secured; NumPy's would map one more
    first = blas.dgemv(1.0, columns, vector, trans=1)
    vector = blas.dgemv(-1.0, columns, first, 1.0, vector)
    second = blas.dgemv(1.0, columns, vector, trans=1)
    vector = blas.dgemv(-1.0, columns, second, 1.0, vector, overwrite_y=True)
    return (first + second).tolist(), vector


def _rotate(column: list[float], below: float, rotations: list[tuple[float, float]]) -> bool:
    """Apply the Givens rotations to a new column, and add the one that clears the entry below it, if there is one."""
    for i, (cosine, sine) in enumerate(rotations):
        column[i : i + 2] = cosine * column[i] + sine * column[i + 1], cosine * column[i + 1] - sine * column[i]
    if not 0 < (length := math.hypot(column[-1], below)) < np.inf:
        return False
    rotations.append((column[-1] / length, float(below) / length))
    column[-1] = length
    return True


def _combine(shares: Vector, vectors: tuple[Vector, ...]) -> Vector:
    total = shares[0] * vectors[0]
    for share, vector in zip(shares[1:], vectors[1:], strict=True):
        total += share * vector
    return total
