"""Single passes over long arrays that make no temporary array. Their loops have no branches, so they vectorise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.runtime.jit import Integers, is_compiled, kernel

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
