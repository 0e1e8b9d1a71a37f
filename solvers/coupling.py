"""The entries of Q off its diagonal. They couple some columns; all others have a cost of their own."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from numpy import uint64 as at

from glenewton.solvers.arrays import Vector, entry_columns
from glenewton.solvers.columns.compressed import unsigned
from glenewton.solvers.runtime.jit import Indices, Integers, Out, Record, kernel


class Coupling(Record):
    """A symmetric matrix C among the coupled `columns`. Its compressed lists number them by their place there."""

    columns: Integers
    starts: Indices
    others: Indices
    values: Vector

    def has_pattern_of(self, other: Coupling) -> bool:
        return all(np.array_equal(vars(self)[name], vars(other)[name]) for name in ("columns", "starts", "others"))


UNCOUPLED = Coupling(np.empty(0, np.int64), np.zeros(1, np.uint32), np.empty(0, np.uint32), np.empty(0))


def split(Q: sp.csc_array) -> tuple[Vector, Coupling]:
    """The diagonal q and the C of Q = diag(q) + C. Rounding dust that is negative counts as 0."""
    columns, n = entry_columns(Q), Q.shape[1]
    is_off = Q.indices != columns
    q = np.zeros(n)
    q[columns[~is_off]] = np.maximum(Q.data[~is_off], 0.0)
    if not is_off.any():
        return q, UNCOUPLED
    counts = np.bincount(columns[is_off], minlength=n)
    coupled, places = counts.nonzero()[0].astype(np.int64), np.cumsum(counts > 0) - 1
    starts = unsigned(np.append(0, np.cumsum(counts[coupled])))
    return q, Coupling(coupled, starts, unsigned(places[Q.indices[is_off]]), Q.data[is_off])


@kernel
def add_coupling(C: Coupling, factor: float, x: Vector, out: Out) -> None:
    """out += factor C x, where both have an entry for every column."""
    columns, starts, others, values = C.columns, C.starts, C.others, C.values
    for k in range(columns.size):
        total = 0.0
        for t in range(starts[k], starts[k + 1]):
            total += values[at(t)] * x[at(columns[others[at(t)]])]
        out[at(columns[k])] += factor * total
