"""A change of variables that parts nearly dependent columns, and its like for rows.

A column of Unix times is a multiple of a column of ones, to nine digits. All that matters lies in the difference,
which A D A' loses, since it squares the condition number. Subtracting the multiple is exact, and brings it to light.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from glenewton.program import LinearProgram, derived
from glenewton.reductions.array_operations import recession, take_columns, unit_columns, without_zeros
from glenewton.reductions.chain import Chain, Reduced, Undo, apply
from glenewton.reductions.equilibration import matrix_factors
from glenewton.reductions.magnitudes import largest_entries
from glenewton.reductions.scaling import Scaling, power_of_two, scaled_matrix, weighted_norms
from glenewton.reductions.slacks import add_slacks
from glenewton.solvers.arrays import Index, Mask, Point, Vector, entry_columns
from glenewton.solvers.columns.exact_sums import product, transposed_product
from glenewton.solvers.runtime import blas
from glenewton.solvers.tolerances import ROUNDING

HUGE = 1e6
"""Coefficients such as timestamps, whose near dependence can hide an error even from the verifier."""

# Distances of a column of norm 1 from the span of others.
_DEPENDENT = 1e-13  # as far as a QR factorisation can tell
_NEARLY_DEPENDENT = 1e-5  # calls for the change
_CLEAR = 1e-2  # needs none
_ONE_ENTRY = 0.9999  # of the sum of fourth powers of a column of norm 1
_GRID = 1e-3  # columns whose random projections agree to this may be parallel
_LARGEST_GROUP = 300  # columns
_MOST_GROUP_ENTRIES = 1e7


def _nearly_parallel(unit: sp.csc_array) -> Mask:
    """The columns, all of norm 1, that have a twin which is close but not the same."""
    owners = entry_columns(unit)
    spread = np.bincount(owners, unit.data**4, unit.shape[1]) < _ONE_ENTRY  # or only one large entry is parallel
    marks = abs(unit.T @ np.random.default_rng(0).standard_normal((unit.shape[0], 4)))
    keys = np.round(marks / _GRID) @ np.sqrt([2.0, 3e8, 5e16, 7e-8]) + np.pi * spread
    _, first, kinds = np.unique(keys, return_index=True, return_inverse=True)
    apart = abs(marks - marks[first[kinds]]).max(axis=1)
    return np.isin(kinds, kinds[spread & (apart > _DEPENDENT) & (apart < 10 * _NEARLY_DEPENDENT)])


def _components(unit: sp.csc_array, marked: Mask) -> list[Index]:
    """The marked columns in groups of two or more that share no row."""
    columns = np.flatnonzero(marked)
    if columns.size < 2:
        return []
    # The graph has a node for each row, and after those one for each column.
    part, m = sp.csc_array(take_columns(unit, columns)), unit.shape[0]
    starts = np.concatenate([np.zeros(m, part.indptr.dtype), part.indptr])
    graph = sp.csr_array((np.ones(part.nnz), part.indices, starts), shape=(starts.size - 1,) * 2)
    labels = connected_components(graph, directed=False)[1][m:]
    shared = np.bincount(labels, minlength=1)[labels] > 1
    columns, labels = columns[shared], labels[shared]
    order = np.argsort(labels, kind="stable")
    return np.split(columns[order], np.flatnonzero(np.diff(labels[order])) + 1) if columns.size else []


def _dense_columns(A: sp.csc_array, columns: Index) -> tuple[Index, Vector]:
    """The rows that the columns meet, and the columns on those rows."""
    spans = [slice(A.indptr[j], A.indptr[j + 1]) for j in columns]
    rows = np.unique(np.concatenate([A.indices[span] for span in spans]))
    block = np.zeros((rows.size, columns.size), order="F")
    for k, span in enumerate(spans):
        block[np.searchsorted(rows, A.indices[span]), k] = A.data[span]
    return rows, block


@blas.one_thread()
def _multiples(block: Vector, free: Mask) -> Vector | None:
    """N such that block (I + N) is well conditioned; None if the block is. Free columns are the first to be kept."""
    preference = 1.0 + free
    R, order = scipy.linalg.qr(block * preference, mode="r", pivoting=True, check_finite=False)
    R, distances = R / preference[order], abs(np.diagonal(R))
    rank, clear = int(np.sum(distances > _DEPENDENT)), int(np.sum(distances > _CLEAR))
    if distances[:rank].min() > _NEARLY_DEPENDENT:
        return None
    N = np.zeros((order.size, order.size))
    for k in range(clear, order.size):
        before = k if k < rank else clear
        multiples = scipy.linalg.solve_triangular(R[:before, :before], R[:before, k], check_finite=False)
        N[order[:before], order[k]] = np.where(abs(multiples) > _CLEAR * distances[min(k, rank - 1)], -multiples, 0.0)
    return N


def _near_dependences(
    unit: sp.csc_array, free: Mask, suspects: Mask, only_twins: bool
) -> Iterator[tuple[Index, Vector]]:
    """Groups of columns with their multiples: among the `free` and near twins, and then among near twins alone."""
    counts, twins = np.diff(unit.indptr), _nearly_parallel(unit)
    untouched = np.ones(twins.size, bool)
    for marked in [twins] if only_twins else [twins | (free & (counts > 1)), twins]:
        for group in _components(unit, marked & untouched):
            rows = min(counts[group].sum(), unit.shape[0])
            if group.size > _LARGEST_GROUP or rows * group.size > _MOST_GROUP_ENTRIES or not suspects[group].any():
                continue
            if (N := _multiples(_dense_columns(unit, group)[1], free[group])) is not None:
                untouched[group] = False
                yield group, N


def _separation(A: sp.csc_array, free: Mask, least_entry: float) -> tuple[sp.csc_array, sp.csc_array] | None:
    """T and A T, whose columns are no longer nearly dependent. Each entry of A T is right to its last digit.

    Scaling the rows can reveal a near dependence. It can also hide one, by blowing up a row such as a penalty on a
    slope, so twins are sought in the user's units too.
    """
    if not A.nnz:
        return None
    suspects, plain = largest_entries(A)[1] >= least_entry, np.ones(A.shape[0])
    return _separation_in(A, matrix_factors(A)[0], free, suspects) or _separation_in(A, plain, free, suspects, True)


def _separation_in(
    A: sp.csc_array, row_factors: Vector, free: Mask, suspects: Mask, only_twins: bool = False
) -> tuple[sp.csc_array, sp.csc_array] | None:
    n, norms = A.shape[1], weighted_norms(A, row_factors)
    unit = scaled_matrix(A, row_factors, 1 / norms)
    steps, entries, kept = [], [], np.ones(n)
    for group, N in _near_dependences(unit, free, suspects, only_twins):
        N *= norms[group] / norms[group, None]
        rows, block = _dense_columns(A, group)
        for k in np.flatnonzero(N.any(axis=0)):
            column = product(block, N[:, k] + (np.arange(group.size) == k))
            dependent = (abs(column.value) <= ROUNDING * column.terms).all()
            entries.append((column.value * (not dependent), rows, np.full(rows.size, group[k])))
            steps.append((N[:, k], group, np.full(group.size, group[k])))
            kept[group[k]] = 0.0
    if not steps:
        return None

    def assembled(base: sp.sparray, parts: list[tuple[Vector, Index, Index]]) -> sp.csc_array:
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        whole = sp.csc_array(base + sp.csc_array((values, (rows, columns)), shape=base.shape))
        whole.sort_indices()
        return without_zeros(whole)

    return assembled(sp.eye_array(n), steps), assembled(A @ sp.diags_array(kept), entries)


@dataclass(frozen=True)
class _NewVariables(Undo):
    """x = T z. The bounds of the variables that are `mixed` are the rows after those of `lp`."""

    lp: LinearProgram
    T: sp.csc_array
    mixed: Index

    def _variables(self, z: Vector, lower: Vector, upper: Vector) -> Vector:
        sums = product(self.T, z)
        x = np.clip(sums.value, lower, upper)
        for bound in (lower, upper):
            x = np.where(abs(x - bound) <= ROUNDING * sums.terms, bound, x)
        return x

    def point(self, point: Point) -> Point:
        lp, prices = self.lp, point.y[self.lp.row_lower.size :]
        x, priced = self._variables(point.x, lp.lower, lp.upper), self.mixed[prices != 0]
        x[priced] = np.where(prices[prices != 0] > 0, lp.lower[priced], lp.upper[priced])
        return Point(x, self.farkas(point.y))

    def farkas(self, y: Vector) -> Vector:
        return y[: self.lp.row_lower.size]

    def ray(self, x: Vector) -> Vector:
        return self._variables(x, recession(self.lp.lower), recession(self.lp.upper))


def _separate_columns(lp: LinearProgram, least_entry: float) -> Reduced:
    A, either_way = without_zeros(sp.csc_array(lp.A)), (lp.lower < 0) & (lp.upper > 0)
    if (found := _separation(A, either_way, least_entry)) is None:
        return Reduced(lp, Chain())
    T, separated = found
    mixed = np.flatnonzero((np.bincount(T.indices) > 1) & (np.isfinite(lp.lower) | np.isfinite(lp.upper)))
    lower, upper = lp.lower.copy(), lp.upper.copy()
    lower[mixed], upper[mixed] = -np.inf, np.inf
    changed = derived(
        lp,
        A=sp.vstack([separated, T[mixed]], format="csc").sorted_indices(),
        c=transposed_product(T, lp.c).value,
        lower=lower,
        upper=upper,
        row_lower=np.concatenate([lp.row_lower, lp.lower[mixed]]),
        row_upper=np.concatenate([lp.row_upper, lp.upper[mixed]]),
    )
    return Reduced(changed, _NewVariables(lp, T, mixed))


@dataclass(frozen=True)
class _NewRows(Undo):
    """The rows are T'A, so y = T w."""

    T: sp.csc_array

    def point(self, point: Point) -> Point:
        return Point(point.x, self.farkas(point.y))

    def farkas(self, y: Vector) -> Vector:
        sums = product(self.T, y)
        return np.where(abs(sums.value) <= ROUNDING * sums.terms, 0.0, sums.value)


def separate_rows(lp: LinearProgram, least_entry: float) -> Reduced:
    """Only equations can be combined, so an inequality that takes part gets a slack first.

    What is left of a row is scaled up to its former size, or it would be taken for dust.
    """
    transposed = without_zeros(sp.csc_array(lp.A.T))
    if (found := _separation(transposed, lp.row_lower == lp.row_upper, least_entry)) is None:
        return Reduced(lp, Chain())
    T, separated = found
    involved = (np.bincount(T.indices) > 1) | (np.diff(T.indptr) > 1)
    rows = np.flatnonzero(slacked := involved & (lp.row_lower != lp.row_upper))
    equations, slacks = add_slacks(lp, slacked)
    sides = transposed_product(T, np.where(involved, equations.row_lower, 0.0)).value
    changed = derived(
        equations,
        A=sp.hstack([separated.T, T.T @ unit_columns(rows, -1.0, involved.size)], format="csc").sorted_indices(),
        row_lower=np.where(involved, sides, lp.row_lower),
        row_upper=np.where(involved, sides, lp.row_upper),
    )
    ones = np.ones(lp.c.size)
    before, after = (weighted_norms(A, ones) for A in (transposed, separated))
    scaling = Scaling(power_of_two(np.maximum(before / after, 1.0)), np.ones(changed.c.size), 1.0)
    return Reduced(scaling.apply(changed), Chain((slacks, _NewRows(T), scaling)))


def recondition(lp: LinearProgram, least_entry: float = 0.0) -> Reduced | None:
    """An equivalent program with no near dependence among its columns or rows; None if none was found.

    Only groups are examined that hold an entry of at least this size.
    """
    reduced = apply(lp, *(partial(each, least_entry=least_entry) for each in (_separate_columns, separate_rows)))
    return None if reduced.lp is lp else reduced
