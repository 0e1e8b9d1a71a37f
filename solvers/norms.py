"""Ways to say how large a vector is."""

import math

import numpy as np
from scipy.linalg import blas

from glenewton.solvers.arrays import Vector


def largest(values: Vector) -> float:
    return abs(values[blas.idamax(values)]) if values.size else np.float64(0.0)


def norm(values: Vector) -> float:
    return np.float64(math.sqrt(values @ values))


def typical_size(values: Vector) -> float:
    """The size of the entries that matter: their mean, weighted by their size. Zeros do not count."""
    total = np.add.reduce(abs(values))  # the bits of BLAS's dasum depend on where the array lies
    return values @ values / total if total else 0.0


def median_size(values: Vector) -> float:
    """The median size, which a few huge entries do not move; but near enough to `typical_size` not to be mere noise."""
    sizes, size = abs(values), typical_size(values)
    sizes = sizes[sizes > 1e-9 * size]
    return max(np.partition(sizes, sizes.size // 2)[sizes.size // 2], 1e-4 * size) if sizes.size else 0.0
