"""The paper's Table 1, beside its printed residuals and HiGHS's best setting; and its rows with each algorithm."""

from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.generator import TABLE_1, Printed, generate
from benchmarks.highs import time_highs
from benchmarks.ours import time_ours
from benchmarks.ratios import against_peer, passes, ratio, speed_ups, spread, versus
from benchmarks.suite import Cell, Row, Settings, Suite
from glenewton import LinearProgram, Result

_ROWS = {row.shape.name: row for row in TABLE_1}
_SETTINGS = ("IPX, no presolve", "HiPO, no presolve")  # the others are never notably faster on these problems
_PRIMAL, _DUAL, _GAP = "primal / printed", "dual / printed", "relative gap"
_ALGORITHMS = ("newton", "interior")
_STEPS, _RATIO = "newton, all steps", "newton / interior"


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


def _measure_algorithms(name: str, settings: Settings) -> Iterator[Row]:
    problem = generate(*settings.shrunk(_ROWS[name].shape))
    newton, interior = (time_ours(problem.lp, problem.value, settings.time_limit, algorithm=a) for a in _ALGORITHMS)
    times = {
        "newton (s)": newton.timing,
        "interior (s)": interior.timing,
        _RATIO: ratio(newton.timing, interior.timing),
    }
    steps = {_STEPS: newton.result and newton.result.iterations, "paper, first round": _ROWS[name].steps}
    yield Row(name, {**times, **steps, "interior, steps": interior.steps})


def _summarize_algorithms(rows: Sequence[Row], _: Settings) -> Iterator[str]:
    yield from (passes(rows, f"{algorithm} (s)", f"Solved and checked by {algorithm}") for algorithm in _ALGORITHMS)
    yield from spread(rows, _RATIO)
    if counts := {row.name: count for row in rows if isinstance(count := row.cells.get(_STEPS), int)}:
        yield f"The most Newton steps: {max(counts.values())}, on {max(counts, key=counts.__getitem__)}."
    yield "The paper prints the steps of its first maximisation only. Ours are those of the whole solve."


ALGORITHMS = Suite(
    "algorithms",
    "The paper's Table 1, by Newton and by interior steps",
    _ROWS.keys,
    _measure_algorithms,
    _summarize_algorithms,
)
TABLE1 = Suite("table1", "The paper's Table 1, against HiGHS's best", _ROWS.keys, _measure, _summarize)
