"""Cholesky's factorisation of a dense matrix, in tiles that a team shares.

Each tile is one call of BLAS on one thread, without the GIL. So the factor has the same bits on any number of threads,
other solves go on beside it, and the clock is read between tiles. BLAS's own threads would give none of these.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from glenewton.solvers.linalg import sharing
from glenewton.solvers.linalg.native_blas import routine_address
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.runtime.jit import call_native
from glenewton.solvers.runtime.threads import Team

TILED_FROM = 2000  # rows
_TILE = 256  # rows and columns


def threads_for(m: int, team: Team) -> int:
    return min(team.size, m // _TILE) if m >= TILED_FROM else 1


def factor_in_place(matrix: NDArray[Any], team: Team, monitor: Monitor) -> bool:
    """Replace the lower triangle of a column-major matrix by its factor. False if the matrix is not definite."""
    m = matrix.shape[0]
    tiles = _Tiles(matrix, _TILE if m >= TILED_FROM else max(m, 1))

    def share(task: Callable[[int, int], None], k: int, work: NDArray[Any]) -> None:
        """task(k, j) for each later tile j."""
        threads = min(threads_for(m, team), work.size)
        dealt = sharing.deal(work, np.zeros(work.size, np.int64), threads)
        stage = [[(j, j + 1) for j in (k + 1 + np.flatnonzero(dealt == own)).tolist()] for own in range(threads)]
        sharing.run([stage], lambda _, j, __: task(k, j), team, monitor)

    for k in range(len(tiles.sizes)):
        if not tiles.factor_diagonal(k):
            return False
        if (later := np.array(tiles.sizes[k + 1 :], float)).size:
            monitor.check_time()
            share(tiles.solve_below, k, later)
            share(tiles.update_column, k, later * (np.cumsum(later[::-1])[::-1] - later / 2))
    return True


class _Tiles:
    """The steps of the right-looking method. A[i, j] is a tile, which becomes L[i, j]."""

    def __init__(self, matrix: NDArray[Any], width: int) -> None:
        self._matrix, self._m = matrix, matrix.shape[0]
        self._edges = [*range(0, self._m, width), self._m]
        self.sizes = [end - first for first, end in itertools.pairwise(self._edges)]

    def factor_diagonal(self, k: int) -> bool:
        """L[k, k] L[k, k]' = A[k, k]."""
        self._call("potrf", b"L", self.sizes[k], *self._at(k, k), failure := np.zeros(1, np.intc))
        return not failure[0]

    def solve_below(self, k: int, i: int) -> None:
        """L[i, k] L[k, k]' = A[i, k]."""
        self._call("trsm", b"R", b"L", b"T", b"N", self.sizes[i], self.sizes[k], 1.0, *self._at(k, k), *self._at(i, k))

    def update_column(self, k: int, j: int) -> None:
        """A[i, j] -= L[i, k] L[j, k]', for all i from j on."""
        shape, row = (self.sizes[j], self.sizes[k]), self._at(j, k)
        self._call("syrk", b"L", b"N", *shape, -1.0, *row, 1.0, *self._at(j, j))
        if below := self._m - self._edges[j + 1]:
            self._call("gemm", b"N", b"T", below, *shape, -1.0, *self._at(j + 1, k), *row, 1.0, *self._at(j + 1, j))

    def _at(self, i: int, j: int) -> tuple[NDArray[Any], int]:
        """Where a tile starts, and the distance between its columns."""
        return self._matrix[self._edges[i] :, self._edges[j] :], self._m

    def _call(self, routine: str, *arguments: Any) -> None:
        """Fortran takes every argument by its address."""
        dtype = self._matrix.dtype
        types: dict[type, Any] = {int: np.intc, float: dtype, bytes: "S1"}
        arrays = [each if isinstance(each, np.ndarray) else np.array(each, types[type(each)]) for each in arguments]
        prefix = "s" if dtype == np.float32 else "d"
        call_native(routine_address(prefix + routine), tuple(each.ctypes.data for each in arrays))
