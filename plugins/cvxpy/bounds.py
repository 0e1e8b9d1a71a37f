"""The bounds that a problem's variables declare, whether CVXPY has left them on the variables or made rows of them."""

from itertools import takewhile
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import NonNeg

from glenewton.plugins.cvxpy.coefficients import Indices
from glenewton.plugins.cvxpy.layout import Layout
from glenewton.program import Vector


class Bounds:
    """Where each bound comes from. The arrays that CVXPY makes lose bounds in some versions, so they are not used.

    Attributes:
        absorbed: The ids of the constraints that CVXPY made of bounds, and that are no longer needed. They are the same
            for all values of the parameters. A constraint of the user's always stays, since it must get a dual.
    """

    def __init__(self, layout: Layout) -> None:
        compiled = layout.compiled
        self._signs = np.full(compiled.size, -np.inf), np.full(compiled.size, np.inf)
        self._bounded: list[tuple[Any, slice]] = []
        for variable, span in compiled.columns:
            attributes, columns = variable.attributes, slice(span.start, span.stop)
            if attributes["bounds"]:
                self._bounded.append((variable, columns))
            if attributes["nonneg"] or attributes["pos"]:
                self._signs[0][columns] = 0.0
            if attributes["nonpos"] or attributes["neg"]:
                self._signs[1][columns] = 0.0
        self._signs[0][compiled.booleans] = 0.0
        self._signs[1][compiled.booleans] = np.minimum(self._signs[1][compiled.booleans], 1.0)
        self.absorbed, self._rows = _bound_rows(layout)

    def at(self, constants: Vector) -> tuple[Vector, Vector]:
        """New arrays, by column, given the b of all rows Ax + b. NaN is kept, to be reported with the variable."""
        lower, upper = self._signs[0].copy(), self._signs[1].copy()
        for variable, columns in self._bounded:
            sides = zip((lower[columns], upper[columns]), (np.maximum, np.minimum), strict=True)
            for (side, tighter), bound in zip(sides, variable.attributes["bounds"], strict=True):
                tighter(side, _by_column(bound, variable.shape), out=side)
        if self._rows is not None:
            rows, bounded, rises = self._rows
            with np.errstate(invalid="ignore"):
                np.maximum.at(lower, bounded[rises], 0.0 - constants[rows[rises]])
                np.minimum.at(upper, bounded[~rises], constants[rows[~rises]])
        return lower, upper


def _by_column(bound: Any, shape: tuple[int, ...]) -> Vector:
    value = np.asarray(bound.value if isinstance(bound, cp.Expression) else bound, float)
    return (value if value.shape in ((), shape) else np.broadcast_to(value, shape)).ravel(order="F")


def _bound_rows(layout: Layout) -> tuple[set[int], tuple[Indices, Indices, Any] | None]:
    """The ids of the absorbed constraints; and their rows ±x + b >= 0, each one's column, and which have +x."""
    if layout.written is None or not layout.compiled.bounds_are_rows:
        return set(), None
    written = {constraint.id for constraint in layout.written.constraints}

    def is_attribute(block: tuple[Any, range]) -> bool:
        return block[0].id not in written and len(block[0].variables()) == 1

    _, entries, constants, A, _ = layout.compiled.coefficients
    known = np.where(entries.varies, np.nan, entries.constant)
    by_row = sp.csc_array((known, A.indices, A.indptr), shape=A.shape).tocsr()
    counts = np.diff(by_row.indptr)  # 0 for an entry that is zero by structure
    is_bound = (counts == 0) & ~constants.varies & (constants.constant >= 0)
    is_bound[counts == 1] = abs(by_row.data[by_row.indptr[:-1][counts == 1]]) == 1
    absorbed, taken = set(), np.zeros_like(is_bound)
    for constraint, span in takewhile(is_attribute, (block for block in layout.row_blocks if type(block[0]) is NonNeg)):
        if is_bound[span.start : span.stop].all():
            absorbed.add(constraint.id)
            taken[span.start : span.stop] = True
    rows = np.flatnonzero(taken & (counts == 1))
    return absorbed, (rows, by_row.indices[by_row.indptr[rows]], by_row.data[by_row.indptr[rows]] > 0)
