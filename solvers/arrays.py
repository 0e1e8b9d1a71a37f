"""The array types that pass between modules."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Index: TypeAlias = NDArray[np.integer[Any]]
Matrix: TypeAlias = sp.csc_array | NDArray[np.float64]
Precision: TypeAlias = type[np.float32] | type[np.float64]


class Point(NamedTuple):
    """Values of the variables and duals of the rows."""

    x: Vector
    y: Vector


class Farkas(NamedTuple):
    """Multipliers of the rows that are meant to prove infeasibility."""

    y: Vector


class Ray(NamedTuple):
    """A direction along which the cost is meant to fall without end."""

    x: Vector


Certificate: TypeAlias = Farkas | Ray

_BLANK = vars(sp.csc_array((0, 0)))


def unchecked_csc(values: Vector, rows: Index, starts: Index, m: int) -> sp.csc_array:
    """A matrix on arrays that are known to be right, with both indices of one signed type.

    SciPy's constructor spends longer on checks than a small matrix does in use.
    """
    matrix = object.__new__(sp.csc_array)
    vars(matrix).update(_BLANK, data=values, indices=rows, indptr=starts, _shape=(int(m), starts.size - 1))
    return matrix


def diagonal_matrix(values: Vector) -> sp.csc_array:
    """It stores no zero."""
    kept = values.nonzero()[0].astype(np.int32)
    return unchecked_csc(values[kept], kept, np.append(0, np.cumsum(values != 0)).astype(np.int32), values.size)


def entry_columns(A: sp.csc_array) -> Index:
    """The column of each stored entry."""
    return np.repeat(np.arange(A.shape[1]), A.indptr[1:] - A.indptr[:-1])
