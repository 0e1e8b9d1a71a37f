"""The bounds that a problem's variables declare, whether CVXPY has left them on the variables or made rows of them."""

from itertools import takewhile
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import NonNeg

from glenewton.plugins.cvxpy.internals import Compiled
from glenewton.plugins.cvxpy.layout import Layout
from glenewton.program import Vector


def declared_bounds(compiled: Compiled) -> tuple[Vector, Vector]:
    """By column. The arrays that CVXPY makes lose bounds in some versions, so they are not used."""
    lower, upper = np.full(compiled.size, -np.inf), np.full(compiled.size, np.inf)
    for variable, span in compiled.columns:
        attributes, columns = variable.attributes, slice(span.start, span.stop)
        for side, bound in zip((lower, upper), attributes["bounds"] or (), strict=False):
            value: Any = bound.value if isinstance(bound, cp.Expression) else bound
            side[columns] = np.broadcast_to(value, variable.shape).ravel(order="F")
        if attributes["nonneg"] or attributes["pos"]:
            np.maximum(lower[columns], 0.0, out=lower[columns])
        if attributes["nonpos"] or attributes["neg"]:
            np.minimum(upper[columns], 0.0, out=upper[columns])
    return lower, upper


def rows_to_bounds(layout: Layout, A: sp.csc_array, b: Vector, lower: Vector, upper: Vector) -> set[int]:
    """Tighten the bounds by the rows Ax + b >= 0 that CVXPY made of them, and return the ids of those constraints.

    They are then no longer needed. A constraint of the user's always stays, since it must get a dual.
    """
    if layout.problem is None or not layout.compiled.bounds_are_rows:
        return set()
    written = {constraint.id for constraint in layout.problem.constraints}

    def is_attribute(block: tuple[Any, range]) -> bool:
        return block[0].id not in written and len(block[0].variables()) == 1

    by_row, absorbed = A.tocsr(), set()
    for constraint, span in takewhile(is_attribute, (block for block in layout.row_blocks if type(block[0]) is NonNeg)):
        rows, constants = by_row[span.start : span.stop], b[span.start : span.stop]
        counts = np.diff(rows.indptr)  # 0 for an entry that is zero by structure
        if (counts <= 1).all() and (abs(rows.data) == 1).all() and (constants[counts == 0] >= 0).all():
            constants, rises = constants[counts == 1], rows.data > 0
            with np.errstate(invalid="ignore"):  # NaN is kept, to be reported with the variable's name
                np.maximum.at(lower, rows.indices[rises], 0.0 - constants[rises])
                np.minimum.at(upper, rows.indices[~rises], constants[~rises])
            absorbed.add(constraint.id)
    return absorbed
