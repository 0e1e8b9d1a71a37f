"""SciPy's BLAS and LAPACK for kernels, on column-major blocks within flat arrays."""

from __future__ import annotations

import ctypes
import functools

import numpy as np
from scipy.linalg import cython_blas, cython_lapack, lapack

from glenewton.solvers.arrays import Vector
from glenewton.solvers.runtime.jit import Out, OutIntegers, call_native, helper, signed
from glenewton.solvers.runtime.memory import require_addresses

_BUFFER_BYTES = 34 * 2**20  # what OpenBLAS maps for each thread that calls it
# The slots in a handle. Fortran takes every argument by address, so constants and sizes need a slot too.
_GEMM, _GEMV, _TRSV, _POTRF, _PLAIN, _TRANSPOSED, _LOWER, _ZERO, _ONE, _MINUS_ONE, _UNIT_STRIDE, _SIZES = range(12)
_WORD = 8  # bytes in a float and in a slot; numba's platforms are little-endian, so a slot also reads as a C int


def new_handle() -> OutIntegers:
    """What one thread needs to call BLAS."""
    return _first_handle().copy()


@functools.cache
def _first_handle() -> OutIntegers:
    handle = np.zeros(_SIZES + 6, np.int64)
    handle[[_GEMM, _GEMV, _TRSV, _POTRF]] = list(map(routine_address, ("dgemm", "dgemv", "dtrsv", "dpotrf")))
    handle[[_PLAIN, _TRANSPOSED, _LOWER, _UNIT_STRIDE]] = *b"NTL", 1
    handle.view(np.float64)[[_ONE, _MINUS_ONE]] = 1.0, -1.0
    return handle


@functools.cache
def routine_address(routine: str) -> int:
    capsule = (cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__)[routine]
    name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name(capsule))


def require_buffers(threads: int, beside: int = 0) -> None:
    """Raise MemoryError unless BLAS could map its buffers, `beside` more bytes. OpenBLAS would end the process."""
    _claim_first_buffer()
    if threads > 1:
        require_addresses((threads - 1) * _BUFFER_BYTES + beside, "the factorisation")


@functools.cache
def _claim_first_buffer() -> None:
    """OpenBLAS keeps it for good. It maps more only when calls overlap, which cannot be brought about at will."""
    require_addresses(_BUFFER_BYTES, "the factorisation")
    lapack.dpotrf(np.ones((1, 1)))


@helper
def address(array: Vector | Out, index: int) -> int:
    return signed(array.ctypes.data) + _WORD * index


@helper
def gemm(handle: OutIntegers, m: int, n: int, k: int, a: int, lda: int, b: int, c: int, ldc: int, add: bool) -> None:
    """C = -A B', or with `add`, C -= A B'. A is m x k, and B is n x k without gaps. `a`, `b` and `c` are addresses."""
    at = signed(handle.ctypes.data)
    sizes = at + _WORD * _SIZES
    handle[_SIZES], handle[_SIZES + 1], handle[_SIZES + 2], handle[_SIZES + 3], handle[_SIZES + 4] = m, n, k, lda, ldc
    shape = (at + _WORD * _PLAIN, at + _WORD * _TRANSPOSED, sizes, sizes + _WORD, sizes + 2 * _WORD)
    factors = (at + _WORD * _MINUS_ONE, a, sizes + 3 * _WORD, b, sizes + _WORD)
    call_native(handle[_GEMM], shape + factors + (at + _WORD * (_ONE if add else _ZERO), c, sizes + 4 * _WORD))


@helper
def gemv(handle: OutIntegers, m: int, n: int, a: int, lda: int, x: int, y: int, transposed: bool) -> None:
    """y = -A x, or if `transposed`, y -= A'x. A is m x n. `a`, `x` and `y` are addresses."""
    at = signed(handle.ctypes.data)
    sizes, unit = at + _WORD * _SIZES, at + _WORD * _UNIT_STRIDE
    handle[_SIZES], handle[_SIZES + 1], handle[_SIZES + 2] = m, n, lda
    shape = (at + _WORD * (_TRANSPOSED if transposed else _PLAIN), sizes, sizes + _WORD)
    factors = (at + _WORD * _MINUS_ONE, a, sizes + 2 * _WORD, x, unit)
    call_native(handle[_GEMV], shape + factors + (at + _WORD * (_ONE if transposed else _ZERO), y, unit))


@helper
def potrf(handle: OutIntegers, m: int, matrix: Out) -> bool:
    """Cholesky's factor, in the lower triangle. False if the matrix is not definite."""
    at = signed(handle.ctypes.data)
    size = at + _WORD * _SIZES
    handle[_SIZES], handle[_SIZES + 1] = m, 0
    call_native(handle[_POTRF], (at + _WORD * _LOWER, size, signed(matrix.ctypes.data), size, size + _WORD))
    return handle[_SIZES + 1] == 0


@helper
def trsv(handle: OutIntegers, m: int, matrix: Out, x: Out, transposed: bool) -> None:
    """Solve in place with the lower triangle, or with its transpose."""
    at = signed(handle.ctypes.data)
    size, handle[_SIZES] = at + _WORD * _SIZES, m
    shape = (at + _WORD * _LOWER, at + _WORD * (_TRANSPOSED if transposed else _PLAIN), at + _WORD * _PLAIN, size)
    arrays = (signed(matrix.ctypes.data), size, signed(x.ctypes.data), at + _WORD * _UNIT_STRIDE)
    call_native(handle[_TRSV], shape + arrays)
