"""HiGHS as a peer. It runs only in forked processes, and loading the model into it is not timed."""

import os
from collections.abc import Sequence
from functools import partial
from typing import TypeAlias

import highspy
import numpy as np
import scipy.sparse as sp

from benchmarks.checks import optimum_fault
from benchmarks.timing import Timing, Trial, deadline, fastest, in_child, time_peer
from glenewton import LinearProgram
from glenewton.solvers.arrays import Matrix, Vector
from glenewton.solvers.runtime.threads import cores

HighsOptions: TypeAlias = dict[str, str | float]

SETTINGS: dict[str, HighsOptions] = {"default": {}} | {
    name + suffix: {"solver": name.lower(), "presolve": presolve, "run_crossover": "off", "threads": cores()}
    for suffix, presolve in ((", no presolve", "off"), ("", "on"))
    for name in ("simplex", "IPX", "HiPO")
}
EVERY_SETTING = tuple(name for name in SETTINGS if name != "default")  # the likeliest to win on a wide problem first
# An answer often misses our check narrowly. Counting a far slower setting in its place would flatter us.
_TIGHT: HighsOptions = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "ipm_optimality_tolerance": 1e-10,
}

# HiGHS keeps one pool of threads for the process. A fork would inherit its size, but not its threads.
os.register_at_fork(before=lambda: highspy.Highs.resetGlobalScheduler(True))


def loaded(lp: LinearProgram, options: HighsOptions | None = None) -> highspy.Highs:
    highs = highspy.Highs()
    highs.silent()
    for name, value in (options or {}).items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise RuntimeError(f"HiGHS refuses {name}={value}")
    (m, n), A = lp.A.shape, _by_columns(lp.A)
    sense = highspy.ObjSense.kMaximize if lp.maximize else highspy.ObjSense.kMinimize
    header = (n, m, A.nnz, int(highspy.MatrixFormat.kColwise), int(sense), lp.offset)
    vectors = map(np.ascontiguousarray, (lp.c, lp.lower, lp.upper, lp.row_lower, lp.row_upper))
    if highs.passModel(*header, *vectors, A.indptr, A.indices, A.data, np.zeros(n, np.int32)).name == "kError":
        raise RuntimeError("HiGHS refuses the model")
    return highs


def _by_columns(A: Matrix) -> sp.csc_array:
    """SciPy's conversion of a dense array searches it for zeros and sorts, which takes many times as long."""
    if not isinstance(A, np.ndarray):
        return A
    m, n = A.shape
    rows, starts = np.tile(np.arange(m, dtype=np.int32), n), m * np.arange(n + 1, dtype=np.int32)
    return sp.csc_array((A.ravel(order="F"), rows, starts), shape=A.shape)


def solved(highs: highspy.Highs) -> highspy.Highs:
    highs.run()
    return highs


def point(lp: LinearProgram, highs: highspy.Highs) -> tuple[Vector, Vector]:
    """x and the row duals. x is clipped to its bounds, which the check wants exactly and HiGHS does not promise."""
    solution = highs.getSolution()
    if not (solution.value_valid and solution.dual_valid):
        raise RuntimeError(f"HiGHS has no solution; its status is {_status(highs)}")
    return np.clip(solution.col_value, lp.lower, lp.upper), np.array(solution.row_dual)


def time_highs(lp: LinearProgram, reference: float | None, settings: Sequence[str], limit: float) -> list[Timing]:
    """A timing for each setting, with the one that counts first."""

    def fault(highs: highspy.Highs) -> str | None:
        return optimum_fault(lp, *point(lp, highs), reference)

    def trial(options: HighsOptions) -> Trial:
        return partial(time_peer, lambda: partial(solved, loaded(lp, options)), fault)

    retries = {name: trial(SETTINGS[name] | _TIGHT) for name in settings if name != "default"}
    return fastest({name: trial(SETTINGS[name]) for name in settings}, limit, retries)


def verdict(lp: LinearProgram, limit: float) -> tuple[str, float]:
    """HiGHS's status, in our words, and its objective. Raises `CutOff` at the limit."""

    def task() -> tuple[str, float]:
        with deadline(limit):
            highs = solved(loaded(lp))
            if _status(highs) in ("optimal", "infeasible", "unbounded"):
                return _status(highs), highs.getObjectiveValue()
            highs.setOptionValue("presolve", "off")  # which may leave "infeasible or unbounded" open
            return _status(solved(highs)), highs.getObjectiveValue()

    return in_child(task)


def _status(highs: highspy.Highs) -> str:
    return highs.modelStatusToString(highs.getModelStatus()).lower()
