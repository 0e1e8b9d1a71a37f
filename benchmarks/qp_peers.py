"""PIQP, Clarabel, OSQP and HiPO on a quadratic program. Writing it in a peer's form is not timed; its setup is."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import highspy
import numpy as np
import osqp
import piqp
import scipy.sparse as sp

from benchmarks import highs
from benchmarks.checks import optimum_fault
from benchmarks.conic import CLARABEL, Conic
from benchmarks.timing import Timing, time_peer
from glenewton import QuadraticProgram
from glenewton.solvers.arrays import Vector

PIQP = "PIQP"
_ACCURACY = 1e-9  # which each peer is asked for, as that is our default; Clarabel needs a tenth of it to pass the check

_Call: TypeAlias = Callable[[], tuple[Vector, Vector]]  # gives x and the row duals of a minimisation


def _piqp(qp: QuadraticProgram) -> _Call:
    rows, equal = sp.csr_array(qp.A), qp.row_lower == qp.row_upper
    P, A, G = (sp.csc_matrix(each, copy=True) for each in (qp.Q, rows[equal], rows[~equal]))
    data = P, qp.c, A, qp.row_lower[equal], G, qp.row_lower[~equal], qp.row_upper[~equal], qp.lower, qp.upper

    def call() -> tuple[Vector, Vector]:
        solver, y = piqp.SparseSolver(), np.empty(equal.size)
        for name in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
            setattr(solver.settings, name, _ACCURACY)
        solver.setup(*data)
        solver.solve()
        y[equal], y[~equal] = -solver.result.y, solver.result.z_l - solver.result.z_u
        return solver.result.x.copy(), y

    return call


def _clarabel(qp: QuadraticProgram) -> _Call:
    form, P, m = Conic.of(qp), sp.triu(qp.Q, format="csc"), qp.row_lower.size

    def call() -> tuple[Vector, Vector]:
        answer = form.solve(P, qp.c, dict.fromkeys(("tol_feas", "tol_gap_abs", "tol_gap_rel"), _ACCURACY / 10))
        return np.array(answer.x), np.bincount(form.sources, -form.signs * np.array(answer.z), m)[:m]

    return call


def _osqp(qp: QuadraticProgram) -> _Call:
    P, A = sp.csc_matrix(sp.triu(qp.Q)), sp.csc_matrix(sp.vstack([qp.A, sp.eye_array(qp.c.size)]))
    sides = np.append(qp.row_lower, qp.lower), np.append(qp.row_upper, qp.upper)

    def call() -> tuple[Vector, Vector]:
        solver = osqp.OSQP()
        solver.setup(
            P, qp.c, A, *sides, eps_abs=_ACCURACY, eps_rel=_ACCURACY, max_iter=10**9, polishing=True, verbose=False
        )
        answer = solver.solve(raise_error=False)
        return answer.x, -answer.y[: qp.row_lower.size]

    return call


def _hipo(qp: QuadraticProgram) -> _Call:
    peer, Q = highs.loaded(qp, {"solver": "hipo", "ipm_optimality_tolerance": _ACCURACY}), sp.tril(qp.Q, format="csc")
    peer.passHessian(qp.c.size, Q.nnz, int(highspy.HessianFormat.kTriangular), Q.indptr, Q.indices, Q.data)
    return lambda: highs.point(qp, highs.solved(peer))


PEERS: dict[str, Callable[[QuadraticProgram], _Call]] = {PIQP: _piqp, CLARABEL: _clarabel, "OSQP": _osqp, "HiPO": _hipo}


def time_qp_peer(name: str, qp: QuadraticProgram, reference: float | None, limit: float) -> Timing:
    def fault(answer: tuple[Vector, Vector]) -> str | None:
        return optimum_fault(qp, np.clip(answer[0], qp.lower, qp.upper), answer[1], reference)

    return time_peer(partial(PEERS[name], qp), fault, limit)
