"""Multiply out the products in an objective, all at once.

With the forms f = Fx + g, and the products' weights in a matrix W, their sum is f'Wf. That is x'Qx / 2 + c'x + g'Wg,
where Q = F'(W + W')F and c = F'(W + W')g.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from glenewton.convexity import as_hessian
from glenewton.plugins.pyomo.components import Index
from glenewton.plugins.pyomo.layout import sums
from glenewton.plugins.pyomo.rows import Products
from glenewton.plugins.pyomo.variables import Variables
from glenewton.program import Vector
from glenewton.validation import Namer

_CANCELLED = 1e-13  # of the terms that sum to an entry of Q: what rounding may leave of a sum that is 0


class _Entries(NamedTuple):
    values: Vector
    rows: Index
    columns: Index

    def matrix(self, *shape: int) -> sp.csr_array:
        stored = self.values != 0
        return sp.csr_array((self.values[stored], (self.rows[stored], self.columns[stored])), shape=shape)


class Expansion:
    """Q is built and checked again only if it has changed. A fixed variable in a product is always a constant."""

    def __init__(self) -> None:
        self._source: tuple[Any, ...] = ()
        self._Q: sp.csc_array | None = None

    def of(
        self, products: Products, formulas: Vector, variables: Variables, columns: Index, name: Namer, maximize: bool
    ) -> tuple[sp.csc_array | None, Vector, float]:
        """Q, or None if that is 0; c; and the constant. `columns` has the index of each column's variable."""
        forms, left, right, size = products.forms, products.left, products.right, products.form_count
        weights, numbers = products.numbers(formulas)
        is_constant = variables.fixed[forms.variable]
        g = sums(forms.row, np.where(is_constant, numbers * variables.values[forms.variable], 0.0), size)
        column_of = np.empty(variables.fixed.size, np.intp)
        column_of[columns] = np.arange(columns.size)
        F = _Entries(numbers[~is_constant], forms.row[~is_constant], column_of[forms.variable[~is_constant]])
        W = _Entries(weights, left, right)
        source: tuple[Any, ...] = (*F, *W, columns.size, maximize)
        if not (self._source and all(map(np.array_equal, source, self._source))):
            Q = _hessian(F, W, size, columns.size)
            self._Q, self._source = None if Q is None else as_hessian(Q, columns.size, name, maximize), source
        slopes = sums(left, weights * g[right], size) + sums(right, weights * g[left], size)
        costs = sums(F.columns, F.values * slopes[F.rows], columns.size)
        return self._Q, costs, float(np.sum(weights * g[left] * g[right]))


def _hessian(forms: _Entries, weights: _Entries, size: int, width: int) -> sp.csr_array | None:
    if not (forms.values.any() and weights.values.any()):
        return None
    F, W = forms.matrix(size, width), weights.matrix(size, size)
    Q = _congruent(F, W)
    # Unless these are squares of one sign, terms may cancel, as those of a riskless asset do in E[r^2] - E[r]^2.
    if (weights.rows != weights.columns).any() or weights.values.min() < 0 < weights.values.max():
        rounding = _CANCELLED * _congruent(abs(F), abs(W))
        Q = Q - Q.multiply(abs(Q) < rounding)
    return Q if Q.nnz else None


def _congruent(F: sp.csr_array, W: sp.csr_array) -> sp.csr_array:
    """F'(W + W')F, exactly symmetric."""
    half = F.T @ (W @ F)
    return half + half.T
