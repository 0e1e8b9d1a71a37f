"""The dual problem, which has a row for each column and so is the smaller system when the problem is tall."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import recession, settled, take_columns, unit_columns, with_columns
from glenewton.reductions.chain import Reduced, Undo
from glenewton.reductions.presolve.statistics import Statistics, is_wide
from glenewton.solvers.arrays import Certificate, Farkas, Index, Point, Ray, Vector

_FEWER_ROWS = 3  # the dual must have this many times fewer rows
_FEW_ROWS = 200  # and either system is quick below this


class _Multipliers(NamedTuple):
    """A variable for each finite bound, of the sign that prices it, and one free variable for two equal bounds."""

    owners: Index
    bounds: Vector
    lower: Vector
    upper: Vector

    @staticmethod
    def of(lower: Vector, upper: Vector) -> "_Multipliers":
        has_lower, has_upper, equal = np.isfinite(lower), np.isfinite(upper), lower == upper
        first, second = np.flatnonzero(has_lower | has_upper), np.flatnonzero(has_lower & has_upper & ~equal)
        owners = np.concatenate([first, second])
        on_lower = np.concatenate([has_lower[first], np.zeros(second.size, bool)])
        return _Multipliers(
            owners,
            np.where(on_lower, lower[owners], upper[owners]),
            np.where(on_lower & ~equal[owners], 0.0, -np.inf),
            np.where(on_lower, np.inf, 0.0),
        )

    def parts(self, prices: Vector) -> Vector:
        return np.clip(prices[self.owners], self.lower, self.upper)


@dataclass(frozen=True)
class _Dualized(Undo):
    lp: LinearProgram
    of_rows: _Multipliers
    of_columns: _Multipliers

    def _row_duals(self, variables: Vector) -> Vector:
        owners = self.of_rows.owners
        return np.bincount(owners, variables[: owners.size], self.lp.row_lower.size).astype(float)

    def point(self, point: Point) -> Point:
        lp, x, y = self.lp, 0.0 - point.y, self._row_duals(point.x)
        return Point(settled(x, lp.lower, lp.upper, (lp.c - y @ lp.A) / (1 + abs(lp.c)), 1 + abs(x)), y)

    def certificate(self, certificate: Certificate) -> Certificate:
        """A ray of the dual gives Farkas multipliers, and the other way round."""
        if isinstance(certificate, Ray):
            return Farkas(self._row_duals(certificate.x))
        return Ray(np.clip(0.0 - certificate.y, recession(self.lp.lower), recession(self.lp.upper)))

    def forward(self, point: Point) -> Point:
        parts = self.of_rows.parts(point.y), self.of_columns.parts(self.lp.c - point.y @ self.lp.A)
        return Point(np.concatenate(parts), -point.x)


def dualize(lp: LinearProgram) -> Reduced:
    """The dual, A'y + z = c with y and z pricing the bounds, as a minimisation whose value is minus that of `lp`.

    An infeasible dual gives only a ray: `lp` is unbounded if it also has a feasible point, which the caller must find.
    """
    of_rows = _Multipliers.of(lp.row_lower, lp.row_upper)
    # The multiplier of a bound at 0 has no cost, so it is just the slack of the dual's row.
    of_columns = _Multipliers.of(np.where(lp.lower == 0, -np.inf, lp.lower), np.where(lp.upper == 0, np.inf, lp.upper))
    transposed = lp.A.T if isinstance(lp.A, np.ndarray) else sp.csc_array(lp.A.T)
    dual = derived(
        lp,
        A=with_columns(take_columns(transposed, of_rows.owners), unit_columns(of_columns.owners, 1.0, lp.c.size)),
        c=0.0 - np.concatenate([of_rows.bounds, of_columns.bounds]),
        offset=-lp.offset,
        lower=np.concatenate([of_rows.lower, of_columns.lower]),
        upper=np.concatenate([of_rows.upper, of_columns.upper]),
        row_lower=np.where(lp.lower == 0, -np.inf, lp.c),
        row_upper=np.where(lp.upper == 0, np.inf, lp.c),
    )
    return Reduced(dual, _Dualized(lp, of_rows, of_columns))


def _dual_rows(stats: Statistics) -> int:
    """The rows of the dual after presolve. A singleton column gives just a bound, unless it or its row has two."""
    lp, singletons = stats.lp, stats.singleton_columns
    ranged = np.isfinite(lp.row_lower) & np.isfinite(lp.row_upper) & (lp.row_lower < lp.row_upper)
    gives_row = (stats.column_counts > 1) | (np.isfinite(lp.lower) & np.isfinite(lp.upper))
    gives_row[singletons.columns[ranged[singletons.rows]]] = True
    return int(np.count_nonzero(gives_row))


def _gram_entries(counts: Index, size: int) -> float:
    """At most this many entries are in the product of a matrix and its transpose, given the lengths of its columns."""
    return min(float(np.square(counts, dtype=float).sum()), float(size) ** 2)


def dual_is_smaller(stats: Statistics) -> bool:
    """Whether the dual has far fewer rows, and an A A' with no more entries."""
    m = stats.lp.A.shape[0]
    if m < _FEW_ROWS or stats.wide or _FEWER_ROWS * (rows := _dual_rows(stats)) > m:
        return False
    return _gram_entries(stats.row_counts, rows) <= _gram_entries(stats.column_counts, m)


def dual_is_wide(stats: Statistics) -> bool:
    """Whether the dual is so wide that more presolve would not pay."""
    return not stats.wide and is_wide(_dual_rows(stats), stats.lp.A.shape[0], stats.lp.A.size)
