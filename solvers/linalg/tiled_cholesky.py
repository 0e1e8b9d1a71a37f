"""Cholesky's factorisation of a dense matrix, panel by panel, in tiles that a team shares.

A tile is a call of BLAS on one thread, without the GIL. So other solves go on beside it and cannot change its bits, and
the clock is read between tiles. BLAS's own threads would give none of these.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from glenewton.solvers.arrays import Vector
from glenewton.solvers.linalg import costs, sharing
from glenewton.solvers.linalg.native_blas import routine_address
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.runtime.jit import call_native
from glenewton.solvers.runtime.threads import Team

TILED_FROM = 2000  # rows
_PANEL = 256  # columns
_STRIP = 32  # the rows or columns of a tile are a multiple of this


def threads_for(m: int, team: Team) -> int:
    return min(team.size, m // _PANEL) if m >= TILED_FROM else 1


def factor_in_place(matrix: NDArray[Any], team: Team, monitor: Monitor) -> bool:
    """Replace the lower triangle of a column-major matrix by its factor. False if the matrix is not definite."""
    m = matrix.shape[0]
    width = _PANEL if m >= TILED_FROM else max(m, 1)

    def share(task: Callable[[int, int], None], edges: list[int], flops: Vector) -> None:
        def piece(_: int, first: int, end: int) -> None:
            if first < end:
                task(edges[first], edges[end])

        sharing.run([sharing.even_stage(flops / costs.LAPACK_FLOPS, threads_for(m, team))], piece, team, monitor)

    for first in range(0, m, width):
        panel = _Panel(matrix, first, end := min(first + width, m))
        if not panel.factor_diagonal():
            return False
        if end < m:
            monitor.check_time()
            edges = [*range(end, m, _STRIP), m]
            sizes = np.diff(np.array(edges, float))
            share(panel.solve_rows, edges, sizes * width**2)
            share(panel.update_columns, edges, 2 * sizes * width * (m - np.array(edges[:-1]) - sizes / 2))
    return True


class _Panel:
    """One step of the right-looking method, on the columns P from `first` up to `end`."""

    def __init__(self, matrix: NDArray[Any], first: int, end: int) -> None:
        self._matrix, self._m, self._first, self._width = matrix, matrix.shape[0], first, end - first

    def factor_diagonal(self) -> bool:
        """L[P, P] L[P, P]' = A[P, P]."""
        self._call("potrf", b"L", self._width, *self._at(self._first), failure := np.zeros(1, np.intc))
        return not failure[0]

    def solve_rows(self, first: int, end: int) -> None:
        """L[I, P] L[P, P]' = A[I, P], for these rows I."""
        shape = end - first, self._width
        self._call("trsm", b"R", b"L", b"T", b"N", *shape, 1.0, *self._at(self._first), *self._at(first))

    def update_columns(self, first: int, end: int) -> None:
        """A[:, J] -= L[:, P] L[J, P]', for these columns J, on and below the diagonal."""
        shape, rows = (end - first, self._width), self._at(first)
        self._call("syrk", b"L", b"N", *shape, -1.0, *rows, 1.0, *self._at(first, first))
        if below := self._m - end:
            self._call("gemm", b"N", b"T", below, *shape, -1.0, *self._at(end), *rows, 1.0, *self._at(end, first))

    def _at(self, row: int, column: int | None = None) -> tuple[NDArray[Any], int]:
        """Where a block starts, by default within the panel, and the distance between its columns."""
        return self._matrix[row:, self._first if column is None else column :], self._m

    def _call(self, routine: str, *arguments: Any) -> None:
        """Fortran takes every argument by its address."""
        dtype = self._matrix.dtype
        types: dict[type, Any] = {int: np.intc, float: dtype, bytes: "S1"}
        arrays = [each if isinstance(each, np.ndarray) else np.array(each, types[type(each)]) for each in arguments]
        prefix = "s" if dtype == np.float32 else "d"
        call_native(routine_address(prefix + routine), tuple(each.ctypes.data for each in arrays))
