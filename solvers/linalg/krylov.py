"""Iterations that turn an approximate inverse of A D A' + delta I into a solution v.

Each also gives the image A'v, summed with v: computed afresh, its rounding would be multiplied by the largest weights.
Each returns the norm of rhs - A D image - delta v, over that of rhs; infinity if it has failed.
"""

from __future__ import annotations

import math

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.linalg.gram import Gram, check_time, precondition
from glenewton.solvers.linalg.gram_product import multiply
from glenewton.solvers.runtime.jit import Out, Record, kernel, part
from glenewton.solvers.tolerances import EPSILON
from glenewton.solvers.vectors import add, assign, dot, fill, length

_GRADIENT_PATIENCE = 30  # steps without a new least residual
_REFINEMENTS = 12
_PATIENCE, _PROGRESS = 4, 0.7  # refinement ends when this many steps have not cut the residual to this share
_BORDER_TOLERANCE = 1e-5  # for the image on the border against A'v, in the norm of the weights


class Krylov(Record):
    """The workspace. Its first four arrays hold one vector for each step. `steps` counts the products."""

    basis: Out
    solutions: Out
    images: Out
    products: Out
    goal: Out
    residual: Out
    triangle: Out
    cosines: Out
    sines: Out
    errors: Out
    steps: int

    def __init__(self, height: int, n: int) -> None:
        k = _REFINEMENTS
        self.basis, self.solutions, self.products = np.empty(k * height), np.empty(k * height), np.empty(k * height)
        self.images, self.goal, self.residual = np.empty(k * n), np.empty(height), np.empty(height)
        self.triangle, self.errors = np.empty(k * k), np.empty(k + 1)
        self.cosines, self.sines = np.empty(k), np.empty(k)


@kernel
def conjugate_gradients(
    gram: Gram, room: Krylov, rhs: Vector, tolerance: float, steps: int, v: Out, image: Out
) -> float:
    """For a rough inverse, which is without a border. It takes at most so many steps."""
    m = rhs.size
    residual, direction, preconditioned = part(room.residual, 0, m), part(room.goal, 0, m), part(room.solutions, 0, m)
    direction_image, product = part(room.images, 0, image.size), part(room.products, 0, m)
    size, error, least, idle, previous = length(rhs), np.inf, np.inf, 0, 1.0
    fill(direction, 0.0)
    assign(residual, 1.0, rhs)
    for _ in range(steps):
        precondition(gram, residual, preconditioned)
        energy = dot(residual, preconditioned)
        if not 0 < energy < np.inf or idle >= _GRADIENT_PATIENCE:
            break
        for i in range(rhs.size):
            direction[i] = preconditioned[i] + energy / previous * direction[i]
        multiply(gram.product, gram.d, gram.delta, direction, direction_image, product)
        step, previous = energy / dot(direction, product), energy
        add(v, step, direction)
        add(image, step, direction_image)
        add(residual, -step, product)
        room.steps += 1
        error = length(residual) / size
        if error <= tolerance:
            break
        least, idle = (error, 0) if error < least else (least, idle + 1)
        check_time(gram)
    return error


@kernel
def _extend(gram: Gram, room: Krylov, k: int, vector: Vector) -> None:
    """Step k: the inverse's solution for a vector, with its image and its product."""
    solution, image = part(room.solutions, k, vector.size), part(room.images, k, gram.product.count)
    precondition(gram, vector, solution)
    multiply(gram.product, gram.d, gram.delta, solution, image, part(room.products, k, room.goal.size))
    room.steps += 1


@kernel
def _orthogonalize(room: Krylov, k: int) -> float:
    """Column k of the triangle, and in `residual` what the basis leaves of product k. Returns the norm of that.

    A second pass removes the rounding of the first. A Givens rotation clears the entry below the diagonal.
    """
    left, column, cosines, sines = room.residual, part(room.triangle, k, _REFINEMENTS), room.cosines, room.sines
    assign(left, 1.0, part(room.products, k, room.goal.size))
    fill(column, 0.0)
    for turn in range(2 * k + 2):
        earlier = part(room.basis, turn % (k + 1), room.goal.size)
        share = dot(earlier, left)
        add(left, -share, earlier)
        column[turn % (k + 1)] += share
    for i in range(k):
        upper, lower = column[i], column[i + 1]
        column[i], column[i + 1] = cosines[i] * upper + sines[i] * lower, cosines[i] * lower - sines[i] * upper
    below = length(left)
    pivot = np.sqrt(column[k] * column[k] + below * below)
    cosines[k], sines[k], column[k] = column[k] / pivot, below / pivot, pivot
    return below if 0 < pivot < np.inf else -1.0


@kernel
def _combine(room: Krylov, count: int, size: float, v: Out, image: Out) -> None:
    """Add up the steps in their least-squares shares, and leave the residual of that."""
    shares, triangle = room.sines, room.triangle
    assign(room.residual, 1.0, room.goal)
    for k in range(count - 1, -1, -1):
        share = room.cosines[k] * room.errors[k] * size
        for later in range(k + 1, count):
            share -= triangle[later * _REFINEMENTS + k] * shares[later]
        shares[k] = share / triangle[k * _REFINEMENTS + k]
        add(v, shares[k], part(room.solutions, k, room.goal.size))
        add(image, shares[k], part(room.images, k, image.size))
        add(room.residual, -shares[k], part(room.products, k, room.goal.size))


@kernel
def minimal_residual(gram: Gram, room: Krylov, rhs: Vector, tolerance: float, v: Out, image: Out) -> float:
    """Flexible GMRES (Saad, 1993), for an inverse that is exact but for its shift. It fails if that is not positive.

    Conjugate gradients would take their step lengths from the nearly dependent rows, where the shift tells most and the
    residual least. The equations of the border are weighted so that their own tolerance counts as much as `tolerance`.
    Their right-hand side is what `rhs` has beyond the size of v, and then zeros.
    """
    m, size, goal, residual, errors = v.size, length(rhs), room.goal, room.residual, room.errors
    fill(goal, 0.0)
    assign(goal, 1.0, rhs)
    _extend(gram, room, 0, goal)
    energy = dot(part(goal, 0, m), room.solutions)
    for i in range(m, rhs.size):  # the corner is negative definite
        energy -= goal[i] * room.solutions[i]
    if not 0 < energy < np.inf:
        return np.inf
    weight, count = tolerance * size / (_BORDER_TOLERANCE * math.sqrt(energy)), 0
    for i in range(m, rhs.size):
        goal[i] *= weight
    for k in range(_REFINEMENTS):
        product = part(room.products, k, room.goal.size)
        for i in range(m, goal.size):
            product[i] *= weight
        if k == 0:
            for i in range(goal.size):
                residual[i] = goal[i] - product[i]
            if length(residual) <= tolerance * size:
                assign(v, 1.0, room.solutions)
                assign(image, 1.0, room.images)
                return length(part(residual, 0, m)) / size
            errors[0] = length(goal) / size if rhs.size > m else 1.0
            assign(room.basis, 1 / (errors[0] * size), goal)
        below = _orthogonalize(room, k)
        if below < 0:
            break
        count, errors[k + 1] = k + 1, -room.sines[k] * errors[k]
        stalled = k >= _PATIENCE and abs(errors[count]) > _PROGRESS * abs(errors[count - _PATIENCE])
        if abs(errors[count]) <= max(tolerance, EPSILON) or stalled or count == _REFINEMENTS:
            break
        check_time(gram)
        following = part(room.basis, count, room.goal.size)
        for i in range(goal.size):
            following[i] = residual[i] / below
            residual[i] = following[i] if i < m else following[i] / weight
        _extend(gram, room, count, residual)
    _combine(room, count, size, v, image)
    return length(part(residual, 0, m)) / size if count else np.inf
