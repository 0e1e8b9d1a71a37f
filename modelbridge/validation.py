"""Turn what a caller passes into clean read-only arrays, or say which entry is wrong."""

import math
from collections.abc import Callable, Mapping, Sized
from typing import Any

import numpy as np
import scipy.sparse as sp

from glenewton.solvers.arrays import Matrix, Vector, unchecked_csc
from glenewton.solvers.columns.scans import size_range

INFINITE_BOUND = 1e20
Namer = Callable[[int], str]


class ModelError(ValueError):
    """The model cannot be solved as given. The message names the part at fault."""


def read_only(array: Any) -> Any:
    """A view that cannot write to the caller's memory."""
    view = array.view()
    view.setflags(False)
    return view


def as_floats(values: Any, what: str) -> Vector:
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values
    try:
        if np.ma.is_masked(values):
            raise TypeError("it has masked entries")
        array = np.asarray(values)
        if array.dtype.kind in "cSUmMV":
            raise TypeError(f"it holds {array.dtype.name} values")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise ModelError(f"{what} must be an array of real numbers: {error}") from None


def as_vector(values: Any, what: str, size: int | None = None) -> Vector:
    """A contiguous vector. When the size is known, a single number stands for every entry."""
    array = as_floats(values, what)
    if array.ndim == 0 and size is not None:
        array = np.full(size, array) if array else np.zeros(size)
    if array.ndim != 1 or size not in (None, array.size):
        expected = "be one-dimensional" if size is None else f"be a number or have shape ({size},)"
        raise ModelError(f"{what} must {expected}, but it has shape {array.shape}")
    return read_only(np.ascontiguousarray(array))


def as_matrix(values: Any, columns: int) -> Matrix:
    """A dense array stays dense; any sparse format becomes CSC with sorted, distinct indices."""
    if values is None:
        return sp.csc_array((0, columns))
    matrix = values if sp.issparse(values) else as_floats(values, "A")
    if matrix.shape == (0,):
        return sp.csc_array((0, columns))
    if matrix.ndim != 2 or matrix.shape[1] != columns:
        raise ModelError(f"A must have one column for each of the {columns} costs, but it has shape {matrix.shape}")
    if not isinstance(matrix, np.ndarray):
        return as_csc(matrix, "A")
    return read_only(matrix if matrix.flags.forc else np.ascontiguousarray(matrix))


def as_csc(matrix: Any, what: str) -> sp.csc_array:
    if matrix.dtype.kind == "c":
        raise ModelError(f"{what} must be an array of real numbers: it holds {matrix.dtype.name} values")
    if matrix.format in ("csc", "csr"):
        _check_structure(matrix, what)
    # Widen first: duplicates of a narrow type would be summed in that type.
    csc = sp.csc_array(matrix.astype(np.float64, copy=False))
    if not csc.has_canonical_format:
        csc = csc.copy()
        csc.sum_duplicates()
    return held(csc)


def held(csc: Any) -> sp.csc_array:
    """A read-only view, with the 32-bit indices that kernels take unless it is too large for them."""
    index = np.int32 if max(csc.data.size, *csc.shape) < 2**31 else np.int64
    rows, starts = np.ascontiguousarray(csc.indices, index), np.ascontiguousarray(csc.indptr, index)
    return unchecked_csc(read_only(np.ascontiguousarray(csc.data)), read_only(rows), read_only(starts), csc.shape[0])


def _check_structure(matrix: Any, what: str) -> None:
    """Compiled code follows the index arrays without checking them."""
    limit = matrix.shape[matrix.format == "csr"]
    starts, indices = matrix.indptr, matrix.indices
    unsigned = indices.view(f"u{indices.itemsize}")  # a negative index reads as a huge one
    if (starts[1:] < starts[:-1]).any() or starts[-1] > indices.size or (indices.size and unsigned.max() >= limit):
        raise ModelError(f"{what} is a corrupt {matrix.format} matrix: its index arrays point outside it")


def check_finite(values: Vector, what: str, name: Namer) -> None:
    if not size_range(values).all_finite:
        at = int(np.argmin(np.isfinite(values)))
        raise ModelError(f"the {what} of {name(at)} is {values[at]}; it must be a finite number")


def check_coefficients(A: Matrix, row: Namer, column: Namer) -> None:
    if size_range(A if isinstance(A, np.ndarray) else A.data).all_finite:
        return
    if isinstance(A, np.ndarray):
        i, j = np.argwhere(~np.isfinite(A))[0]
    else:
        at = np.argmin(np.isfinite(A.data))
        i, j = A.indices[at], np.searchsorted(A.indptr, at, side="right") - 1
    raise ModelError(f"the coefficient of {column(int(j))} in {row(int(i))} is {A[i, j]}; it must be a finite number")


def as_bounds(values: Any, what: str, size: int, name: Namer) -> Vector:
    """The bounds called `what`, with None and magnitudes of 1e20 and beyond as infinite."""
    side, absent = ("lower", -np.inf) if what.endswith("lower") else ("upper", np.inf)
    if values is None:
        values = absent
    if isinstance(values, float | int) and (values == absent or abs(values) < INFINITE_BOUND):
        return read_only(np.full(size, float(values)) if values else np.zeros(size))
    if isinstance(values, np.ndarray) and values.dtype == object:
        values = values.tolist()
    if isinstance(values, list | tuple):
        values = [absent if value is None else value for value in values]
    bounds = as_vector(values, what, size)
    _, largest, below_infinity, above_minus_infinity = size_range(bounds)
    if largest < INFINITE_BOUND and (below_infinity if side == "lower" else above_minus_infinity):
        return bounds
    outward = bounds if side == "upper" else -bounds
    if not outward.min(initial=0.0) > -INFINITE_BOUND:
        at = int(np.argmin(outward > -INFINITE_BOUND))
        raise ModelError(f"the {side} bound of {name(at)} is {bounds[at]}; it must be a finite number or {absent}")
    return read_only(np.where(outward >= INFINITE_BOUND, absent, bounds))


def as_offset(value: Any) -> float:
    if not (isinstance(value, float) and math.isfinite(value)):
        check_finite(constant := as_vector(value, "offset", 1), "offset", lambda _: "the objective")
        value = constant[0]
    return float(value)


def check_names(names: Any, what: str, size: int) -> None:
    """The names themselves are not read, since a host may work them out on demand."""
    if names is None:
        return
    if isinstance(names, str | bytes | Mapping) or not (isinstance(names, Sized) and hasattr(names, "__getitem__")):
        raise ModelError(f"{what} must be a list of names, not a {type(names).__name__}")
    if len(names) != size:
        raise ModelError(f"{what} has {len(names)} entries for {size} {what.removesuffix('_names')}s")
