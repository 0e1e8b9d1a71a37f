"""HiGHS's answers to a program. On lines, far bounds and penalties it is sometimes wrong, so it has several tries."""

import numpy as np
import scipy.sparse as sp
from problems import changed

from benchmarks import checks, highs

_STATUSES = {"kOptimal": "optimal", "kInfeasible": "infeasible", "kUnbounded": "unbounded"}
_STRICT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_METHODS = (_STRICT, {}, _STRICT | {"solver": "ipx"}, {"presolve": "off", "simplex_strategy": 4})
_FAR = 1e9


def _equilibrated(lp):
    """With a largest entry of 1 in each row, and then in each column; and the units of its variables."""
    rows = 1 / np.maximum(abs(sp.csr_array(lp.A)).max(axis=1).toarray().ravel(), 1e-9)
    units = 1 / np.maximum(abs(A := sp.diags_array(rows) @ sp.csr_array(lp.A)).max(axis=0).toarray().ravel(), 1e-9)
    sides = {"row_lower": rows * lp.row_lower, "row_upper": rows * lp.row_upper}
    box = {"lower": lp.lower / units, "upper": lp.upper / units}
    return changed(lp, A=A @ sp.diags_array(units), c=np.clip(lp.c * units, -1e15, 1e15), **sides, **box), units


def _is_proved(lp, peer, status):
    """It often takes a line that costs nothing for an improving ray, and now and then a penalty for infeasibility."""
    if status == "unbounded":
        return checks.ray_fault(lp, np.array(peer.getPrimalRay()[-1])) is None
    return status == "optimal" or checks.farkas_fault(lp, np.array(peer.getDualRay()[-1])) is None


def peer_answers(lp):
    """The verdict and the point of each try. All but one are without the far bounds."""
    limits = {"simplex_iteration_limit": 10 * sum(lp.A.shape), "ipm_iteration_limit": 200, "small_matrix_value": 1e-12}
    lower, upper = np.where(lp.lower > -_FAR, lp.lower, -np.inf), np.where(lp.upper < _FAR, lp.upper, np.inf)
    near = changed(lp, c=lp.c / min(abs(lp.c).max() or 1, 1), lower=lower, upper=upper)  # its tolerances are absolute
    for program, method in [*((near, method) for method in _METHODS), (lp, _STRICT), (near, None)]:
        program, units = (program, 1.0) if method is not None else _equilibrated(program)
        peer = highs.loaded(program, limits | (_STRICT if method is None else method))
        peer.run()
        status = _STATUSES.get(peer.getModelStatus().name)
        if status and _is_proved(program, peer, status):
            yield status, np.clip(units * np.array(peer.getSolution().col_value), lp.lower, lp.upper)
