"""The loops of an interior step over the finite bounds. Bound k is on x[column[k]]."""

from __future__ import annotations

from glenewton.solvers.arrays import Vector
from glenewton.solvers.runtime.jit import Indices, Out, kernel


@kernel
def add_bound_terms(column: Indices, sign: Vector, s: Vector, z: Vector, dual: Out, inverse_weights: Out) -> None:
    """Take sign z from the dual residual, and add z / s to the inverse of the weights."""
    for k in range(column.size):
        dual[column[k]] -= sign[k] * z[k]
        inverse_weights[column[k]] += z[k] / s[k]


@kernel
def eliminate_bounds(
    column: Indices, sign: Vector, s: Vector, z: Vector, slack: Vector, target: Vector, h: Out
) -> None:
    """Fold the equations of s and z into the dual residual h."""
    for k in range(column.size):
        h[column[k]] -= sign[k] * (target[k] - z[k] * slack[k]) / s[k]


@kernel
def recover_bounds(
    column: Indices, sign: Vector, s: Vector, z: Vector, slack: Vector, target: Vector, dx: Vector, ds: Out, dz: Out
) -> tuple[float, float]:
    """The changes of s and z that go with dx, and the longest steps, up to 1, that keep each nonnegative."""
    primal = dual = 1.0
    for k in range(column.size):
        ds[k] = sign[k] * dx[column[k]] + slack[k]
        dz[k] = (target[k] - z[k] * ds[k]) / s[k]
        if s[k] + primal * ds[k] < 0.0:
            primal = -s[k] / ds[k]
        if z[k] + dual * dz[k] < 0.0:
            dual = -z[k] / dz[k]
    return primal, dual


@kernel
def recenter(
    s: Vector, z: Vector, ds: Vector, dz: Vector, primal: float, dual: float, goal: float, target: Out
) -> None:
    """What would bring each product, after steps of these lengths, within a factor 10 of the goal."""
    for k in range(s.size):
        product = (s[k] + primal * ds[k]) * (z[k] + dual * dz[k])
        target[k] = max(min(max(product, 0.1 * goal), 10.0 * goal) - product, -10.0 * goal)


@kernel
def best_weight(v: Vector, dv: Vector, fix: Vector) -> tuple[float, float]:
    """The weight of `fix`, of a few, that allows the longest step along dv + weight fix; and that step, up to 1."""
    best, longest = 0.0, 0.0
    for weight in (1.0, 0.7, 0.4, 0.0):
        length = 1.0
        for k in range(v.size):
            change = dv[k] + weight * fix[k]
            if v[k] + length * change < 0.0:
                length = -v[k] / change
                if length <= longest:
                    break
        if length > longest:
            best, longest = weight, length
    return best, longest
