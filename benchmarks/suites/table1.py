"""The paper's Table 1, beside its printed residuals and HiGHS's best setting."""

from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.generator import TABLE_1, Printed, generate
from benchmarks.highs import time_highs
from benchmarks.ours import time_ours
from benchmarks.ratios import against_peer, speed_ups, versus
from benchmarks.suite import Cell, Row, Settings, Suite
from glenewton import LinearProgram, Result

_ROWS = {row.shape.name: row for row in TABLE_1}
_SETTINGS = ("IPX, no presolve", "HiPO, no presolve")  # the others are never notably faster on these problems
_PRIMAL, _DUAL, _GAP = "primal / printed", "dual / printed", "relative gap"


def _accuracy(lp: LinearProgram, result: Result | None, printed: Printed) -> dict[str, Cell]:
    if result is None or result.x is None or result.row_duals is None:
        return {}
    x, u, b = result.x, result.row_duals, lp.row_lower
    primal = float(np.linalg.norm(lp.A @ x - b))
    dual = float(np.linalg.norm(np.maximum(lp.A.T @ u - lp.c, 0)))
    return {
        "‖Ax-b‖": primal,
        _PRIMAL: primal / printed.primal,
        "‖(A'u-c)+‖": dual,
        _DUAL: dual / printed.dual,
        _GAP: float(abs(lp.c @ x - b @ u) / max(1, abs(lp.c @ x))),
    }


def _measure(name: str, settings: Settings) -> Iterator[Row]:
    problem = generate(*settings.shrunk(_ROWS[name].shape))
    run = time_ours(problem.lp, problem.value, settings.time_limit)
    trials = time_highs(problem.lp, problem.value, _SETTINGS, settings.peer_limit) if settings.peers else []
    accuracy = _accuracy(problem.lp, run.result, _ROWS[name])
    yield Row(name, {**versus(run.timing, trials), "steps": run.steps, **accuracy}, trials)


def _summarize(rows: Sequence[Row], settings: Settings) -> Iterator[str]:
    yield from against_peer(rows, settings)
    first = [row for row in rows if row.name in list(_ROWS)[:3]]
    yield from speed_ups(first, settings, what="Speed-up on the first three rows")
    for title, limit in ((_PRIMAL, 10), (_DUAL, 10), (_GAP, 1e-12)):
        if values := [cell for row in rows if isinstance(cell := row.cells.get(title), float)]:
            within = sum(value <= limit for value in values)
            yield f"Column '{title}' is at most {limit:g} in {within} of {len(rows)} rows; worst {max(values):.2g}."


TABLE1 = Suite("table1", "The paper's Table 1, against HiGHS's best", _ROWS.keys, _measure, _summarize)
