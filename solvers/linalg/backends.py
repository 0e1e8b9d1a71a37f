"""Factorisations of a symmetric matrix, from libraries. Regularisation and refinement live above them, in `normal`.

The sparse ones are built from a pattern, the upper triangle in compressed columns, and analyse it once.
"""

import functools
import logging
import os
from contextlib import nullcontext
from typing import Any, Protocol

import numpy as np
import qdldl
import scipy.sparse as sp
from scipy.linalg import blas, lapack

from glenewton.solvers.arrays import Precision, Vector
from glenewton.solvers.norms import largest
from glenewton.solvers.runtime import memory
from glenewton.solvers.runtime.threads import Team, threaded_blas

# Costs are in units of the time that one entry of A takes in a product, so that choices need no clock.
_LAPACK_FLOPS = 40.0
_SUPERNODAL_FLOPS = 25.0
_SIMPLICIAL_FLOPS = 3.0
_THREADED_ROWS = 2000
# Minimum degree, raced against nested dissection once the work is enough to repay it.
_ORDERING: dict[str, Any] = {
    "race_candidates": ["amd"],
    "race_nd_min_n": 1000,
    "race_nd_min_work": 80_000_000,
    "race_assumed_workers": 1,
}


class Backend(Protocol):
    factor_cost: float
    solve_cost: float

    def factor(self, values: Vector) -> bool:
        """Factor the matrix with these values, which may be overwritten. False if a pivot broke down."""

    def solve(self, rhs: Vector) -> Vector: ...


def dense_cost(m: int) -> float:
    return m**3 / 3 / _LAPACK_FLOPS + m**2


class Lapack:
    """Dense Cholesky. Its values are a square array, of which it reads the upper triangle."""

    def __init__(self, m: int, team: Team, precision: Precision = np.float64) -> None:
        self.factor_cost, self.solve_cost = dense_cost(m), m**2 / 4
        self._team, self._precision = team, precision
        self._potrf, self._trsv = (
            lapack.get_lapack_funcs("potrf", dtype=precision),
            blas.get_blas_funcs("trsv", dtype=precision),
        )
        self._factor: Any = None

    def factor(self, values: Vector) -> bool:
        with threaded_blas(self._team) if len(values) >= _THREADED_ROWS else nullcontext():
            self._factor, failure = self._potrf(
                values.astype(self._precision, copy=False).T, lower=True, clean=False, overwrite_a=True
            )
        return not failure

    def solve(self, rhs: Vector) -> Vector:
        size = largest(rhs) or 1.0  # single precision has a short range
        half = self._trsv(self._factor, rhs / size, lower=True)
        return size * self._trsv(self._factor, half, lower=True, trans=1, overwrite_x=True).astype(float, copy=False)


class Qdldl:
    """Simplicial LDL', the fastest when fill is light. It may not report a bad pivot: the residual shows it."""

    def __init__(self, pattern: sp.csc_array, flops: float, fill: float) -> None:
        self.factor_cost, self.solve_cost = flops / _SIMPLICIAL_FLOPS + 5 * fill, 2 * fill
        self._matrix = sp.csc_matrix(pattern)
        self._solver: Any = None

    def factor(self, values: Vector) -> bool:
        self._matrix.data = values
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(self._matrix, upper=True)
            else:
                self._solver.update(self._matrix, upper=True)
        except (RuntimeError, ValueError):
            return False
        return True

    def solve(self, rhs: Vector) -> Vector:
        return self._solver.solve(rhs)


_RSLAB_FAULTS = (ImportError, RuntimeError, ValueError, TypeError, KeyError)


@functools.cache
def _first_rslab_process() -> int:
    return os.getpid()


def _claim_rslab() -> None:
    if _first_rslab_process() != os.getpid():
        raise RuntimeError("its threads did not survive a fork")


def _note_fallback(error: Exception) -> None:
    logging.getLogger("glenewton").info("rslab failed (%s); factoring with qdldl", error)


class Rslab:
    """Supernodal LDL', for heavy fill. Its analysis also predicts the work and the memory of the other back ends."""

    def __init__(self, pattern: sp.csc_array, team: Team) -> None:
        _claim_rslab()
        import rslab

        lower = sp.csc_array(sp.csc_array((np.arange(1.0, pattern.nnz + 1), pattern.indices, pattern.indptr)).T)
        self._order = lower.data.astype(np.intp) - 1
        self._analysis: Any = rslab.analyze(lower, path="ldlt", threads=team.size, force_accept=True, **_ORDERING)
        estimate = self._analysis.estimate_memory()
        self.flops, self.fill = float(estimate["factor_flops"]), float(self._analysis.factor_nnz)
        self.peak_bytes = float(estimate["transient_peak_bytes"])
        self.factor_cost = self.flops / _SUPERNODAL_FLOPS + 40 * self.fill + 300 * pattern.shape[0] + 5e5
        self.solve_cost = 2 * self.fill
        self.simplicial = Qdldl(pattern, self.flops, self.fill)
        self._factor: Any = None

    def factor(self, values: Vector) -> bool:
        """It is told to accept any pivot, so an error is the library's own, and qdldl takes over for good."""
        if self._factor is not self.simplicial:
            self._factor = None
            try:
                self._factor = self._analysis.factor(values[self._order])
                return True
            except _RSLAB_FAULTS as error:
                _note_fallback(error)
                self._factor = self.simplicial
        return self.simplicial.factor(values)

    def solve(self, rhs: Vector) -> Vector:
        return self._factor.solve(rhs)


def sparse_backend(pattern: sp.csc_array, team: Team) -> Backend:
    """The back end with the least predicted work on this pattern."""
    try:
        supernodal = Rslab(pattern, team)
    except _RSLAB_FAULTS as error:
        _note_fallback(error)
        return Qdldl(pattern, flops=10.0 * pattern.nnz, fill=pattern.nnz)
    memory.require(supernodal.peak_bytes, f"the sparse factorisation of {pattern.shape[0]} rows")
    return supernodal if supernodal.factor_cost <= supernodal.simplicial.factor_cost else supernodal.simplicial
