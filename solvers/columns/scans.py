"""Single passes over long arrays that make no temporary array. Their loops have no branches, so they vectorise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.runtime.jit import Indices, Integers, is_compiled, kernel, signed

# Without its sign, a float's bits sort as its size does, and NaN comes after infinity.
_SIZE_BITS = 2**63 - 1
_INFINITY_BITS = 0x7FF << 52
_PIECE = 2**16


class SizeRange(NamedTuple):
    """The least and the largest size that is neither 0 nor infinite nor NaN: (inf, 0) if there is none."""

    least: float
    largest: float
    below_infinity: bool  # every value is; so none is NaN
    above_minus_infinity: bool

    @property
    def all_finite(self) -> bool:
        return self.below_infinity and self.above_minus_infinity


@kernel
def _size_range(bits: Integers) -> tuple[float, float, bool, bool]:
    least, largest, top, bottom = _INFINITY_BITS, 0, 0, 0
    for k in range(bits.size):
        size = bits[k] & _SIZE_BITS
        least = min(least, size if size else _INFINITY_BITS)
        largest = max(largest, size if size < _INFINITY_BITS else 0)
        top, bottom = max(top, bits[k]), max(bottom, ~bits[k] ^ _SIZE_BITS)  # the same with the sign turned
    below = top < _INFINITY_BITS and bottom <= _INFINITY_BITS
    above = bottom < _INFINITY_BITS and top <= _INFINITY_BITS
    return np.int64(least).view(np.float64), np.int64(largest).view(np.float64), below, above


def size_range(values: Vector) -> SizeRange:
    """NumPy serves until a solve has needed the kernels, so that building a program never waits for the compiler."""
    flat = values.ravel("K").astype(np.float64, copy=False)
    if is_compiled():
        return SizeRange(*_size_range(flat.view(np.int64)))
    least, largest = np.inf, 0.0
    for first in range(0, flat.size, _PIECE):
        sizes = abs(flat[first : first + _PIECE])
        least = sizes.min(initial=least, where=sizes > 0)
        largest = sizes.max(initial=largest, where=sizes < np.inf)
    return SizeRange(least, largest, bool(flat.max(initial=0) < np.inf), bool(flat.min(initial=0) > -np.inf))


@kernel
def is_canonical(starts: Indices, rows: Indices, m: int) -> bool:
    """Whether these are the columns of a matrix with m rows and some entries, each with its rows in rising order.

    They are if every position where the row fails to rise is the start of a column.
    """
    if starts[0] != 0 or starts[starts.size - 1] != rows.size or rows.size == 0:
        return False
    falls, top, last = 0, rows[0], rows.size - 1
    for k in range(last):
        falls += rows[k + 1] <= rows[k]
        top = max(top, rows[k + 1])
    ordered = True
    for j in range(starts.size - 1):
        first, end = signed(starts[j]), signed(starts[j + 1])
        ordered &= first <= end
        at, before = np.uint64(min(first, last)), np.uint64(max(min(first, last) - 1, 0))
        falls -= (first > 0) & (first < end) & (rows[at] <= rows[before])
    return ordered and falls == 0 and top < m
