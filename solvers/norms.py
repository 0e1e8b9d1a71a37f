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
