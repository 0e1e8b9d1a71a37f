"""The numbers of a compiled program, as functions of the vector of its parameters.

CVXPY stores an array as a sparse "tensor", with a row for each entry in column-major order, a column for each entry of
the parameters, and a last column for the constant part. Its own evaluation builds several sparse matrices every time.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from glenewton.program import Vector

Indices = NDArray[np.intp]


class Affine(NamedTuple):
    """A vector: `constant`, plus a weight times a parameter at each of some positions, which may repeat."""

    constant: Vector
    positions: Indices
    weights: Vector
    parameters: Indices

    def at(self, parameters: Vector) -> Vector:
        """A new array. A bad value is passed on in silence, to be reported with the name of its row or variable."""
        values = self.constant.copy()
        if self.positions.size:
            with np.errstate(invalid="ignore", over="ignore"):
                np.add.at(values, self.positions, self.weights * parameters[self.parameters])
        return values

    @property
    def varies(self) -> NDArray[np.bool_]:
        """Marks the entries that hold a parameter."""
        return np.bincount(self.positions, minlength=self.constant.size) > 0


class Quadratic(NamedTuple):
    """The matrix P of the objective."""

    entries: Affine
    pattern: sp.csc_array

    def at(self, parameters: Vector) -> sp.csc_array:
        """A new matrix. CVXPY lets P be a little unsymmetric; its mean with its transpose has the same x'Px."""
        half = sp.csc_array(
            (self.entries.at(parameters) / 2, self.pattern.indices, self.pattern.indptr), self.pattern.shape
        )
        return half + half.T


class Coefficients(NamedTuple):
    """Of the objective x'Px / 2 + c'x + d and the rows Ax + b.

    A keeps one pattern, so a parameter of 0 gives a stored zero.
    """

    costs: Affine  # c, and then d
    entries: Affine  # the values of A
    constants: Affine  # b
    pattern: sp.csc_array  # A with every parameter at 0
    quadratic: Quadratic | None


def from_tensors(P: Any, objective: Any, rows: Any, m: int, n: int) -> Coefficients:
    """From the tensors of P (or None), of [c d] and of [A b]. The result may share memory with them."""
    costs = _dense(*_terms(objective), 0, n + 1)
    positions, terms = _terms(rows if m else sp.csc_array((0, 1)))
    entries, pattern = _sparse(positions, terms, m, n)
    quadratic = None if P is None else Quadratic(*_sparse(*_terms(P), n, n))
    return Coefficients(costs, entries, _dense(positions, terms, m * n, m), pattern, quadratic)


def _sparse(positions: Indices, terms: Affine, m: int, n: int) -> tuple[Affine, sp.csc_array]:
    """The values and the pattern of the m by n matrix with which a tensor begins."""
    end = np.searchsorted(positions, m * n)
    positions, terms = positions[:end], _within(terms, 0, m * n)._replace(constant=terms.constant[:end])
    if terms.positions.size:
        merged, moved = np.unique(np.concatenate([positions, terms.positions]), return_inverse=True)
        constant = np.zeros(merged.size)
        constant[moved[:end]] = terms.constant
        positions, terms = merged, terms._replace(constant=constant, positions=moved[end:])
    narrow = np.int32 if max(m, n, positions.size) <= np.iinfo(np.int32).max else np.int64
    indices = np.remainder(positions, m, out=np.empty(positions.size, narrow), casting="unsafe")
    starts = np.searchsorted(positions, m * np.arange(n + 1)).astype(narrow)
    return terms, sp.csc_array((terms.constant, indices, starts), shape=(m, n))


def _terms(tensor: Any) -> tuple[Indices, Affine]:
    """The sorted positions of the nonzero constants; and those constants, with the terms that hold a parameter."""
    tensor = tensor.tocsc()
    tensor.sum_duplicates()
    tensor.eliminate_zeros()  # or an infinite parameter would make NaN of them
    positions, values, starts = tensor.indices, np.asarray(tensor.data, float), tensor.indptr[:-1]
    parameters, split = np.arange(starts.size - 1).repeat(starts[1:] - starts[:-1]), starts[-1]
    return positions[split:], Affine(values[split:], positions[:split], values[:split], parameters)


def _within(terms: Affine, first: int, size: int) -> Affine:
    """With only the parameters' terms in this stretch, whose positions then count from its start."""
    inside = ((first <= terms.positions) & (terms.positions < first + size)).nonzero()
    positions = terms.positions[inside].astype(np.intp) - first
    return Affine(terms.constant, positions, terms.weights[inside], terms.parameters[inside])


def _dense(positions: Indices, terms: Affine, first: int, size: int) -> Affine:
    """The last `size` entries of a tensor, which begin at `first`."""
    constant, start = np.zeros(size), np.searchsorted(positions, first)
    constant[positions[start:].astype(np.intp) - first] = terms.constant[start:]
    return _within(terms, first, size)._replace(constant=constant)
