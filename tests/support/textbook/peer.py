"""HiGHS's answers to a program. On lines, far bounds and penalties it is sometimes wrong, so it has several tries."""

import numpy as np
from problems import changed

from benchmarks import highs

_STATUSES = {"kOptimal": "optimal", "kInfeasible": "infeasible", "kUnbounded": "unbounded"}
_STRICT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_METHODS = (_STRICT, {}, _STRICT | {"solver": "ipx"}, {"presolve": "off", "simplex_strategy": 4})
_FAR = 1e9


def peer_answers(lp):
    """The status and the point of each try that reaches a verdict. The first tries are without the far bounds."""
    limits = {"simplex_iteration_limit": 10 * sum(lp.A.shape), "ipm_iteration_limit": 200, "small_matrix_value": 1e-12}
    near = changed(
        lp, lower=np.where(lp.lower > -_FAR, lp.lower, None), upper=np.where(lp.upper < _FAR, lp.upper, None)
    )
    for program, method in [*((near, method) for method in _METHODS), (lp, _STRICT)]:
        peer = highs.loaded(program, limits | method)
        peer.run()
        if status := _STATUSES.get(peer.getModelStatus().name):
            yield status, np.clip(peer.getSolution().col_value, lp.lower, lp.upper) if status == "optimal" else None
