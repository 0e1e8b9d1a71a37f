"""The infinity norm, for Python to call. It needs no compiler; kernels have `vectors.peak`."""

import numpy as np
from scipy.linalg import blas

from glenewton.solvers.arrays import Vector


def largest(values: Vector) -> float:
    return abs(values[blas.idamax(values)]) if values.size else np.float64(0.0)
