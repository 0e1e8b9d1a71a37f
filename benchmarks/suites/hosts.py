"""The whole `solve` call of Pyomo and of CVXPY. Each solver, ours too, gets a process, and a fresh model each run."""

import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo

from benchmarks import checks, models
from benchmarks.ours import warm_up
from benchmarks.ratios import against_peer, versus
from benchmarks.suite import Row, Settings, Suite
from benchmarks.timing import Trial, fastest, time_peer
from glenewton.plugins.cvxpy.translation import program_of

_TRANSPORT = {"transport-400x600": (400, 600)}


def _preparing(solve: Callable[[Any], object], build: Callable[[], Any], tiny: Callable[[], Any]) -> Callable[[], Any]:
    solve(tiny())  # so that the clock sees no imports
    model = build()

    def call() -> Any:
        solve(model)
        return model

    return call


def _pyomo(name: str, settings: Settings) -> Iterator[Row]:
    lp = models.transport(*map(settings.side, _TRANSPORT[name]))
    build, tiny = partial(models.pyomo_transport, lp), partial(models.pyomo_transport, models.transport(2, 2))

    def trial(solver: str) -> Trial:
        def fault(model: Any) -> str | None:
            x, y = models.pyomo_point(model)
            return checks.optimum_fault(lp, x if solver == "glenewton" else np.maximum(x, 0), y)

        return partial(time_peer, partial(_preparing, lambda m: pyo.SolverFactory(solver).solve(m), build, tiny), fault)

    warm_up()
    ours = trial("glenewton")(settings.time_limit)
    trials = fastest({"default": trial("highs")}, settings.peer_limit) if settings.peers else []
    yield Row(name, versus(ours, trials), trials)


def _user_fault(problem: cp.Problem, reference: float | None) -> str | None:
    """Judge the values of the user's variables, since CVXPY does not show the duals of its own constraints."""
    if any(variable.value is None for variable in problem.variables()):
        return f"status {problem.status}"
    for constraint in problem.constraints:
        size = 1 + max(np.abs(side.value).max() for side in constraint.args)
        if fault := checks.excess("constraint violation", np.max(constraint.violation()) / size, checks.RESIDUAL):
            return fault
    return checks.objective_fault(problem.objective.value, reference)


def _cvxpy(name: str, settings: Settings) -> Iterator[Row]:
    model, *sizes = models.CVXPY_MODELS[name]
    build, tiny = partial(model, *map(settings.side, sizes)), partial(model, 2, 2)
    proven = multiprocessing.RawValue("d", np.nan)  # shared with the forks

    def our_fault(problem: cp.Problem) -> str | None:
        lp, result = program_of(problem.get_problem_data("GLENEWTON")[0]), problem.solver_stats.extra_stats
        if fault := checks.result_fault(lp, result, None) or _user_fault(problem, float(lp.c @ result.x + lp.offset)):
            return fault
        proven.value = problem.objective.value
        return None

    def peer_fault(problem: cp.Problem) -> str | None:
        return _user_fault(problem, None if np.isnan(proven.value) else proven.value)

    def trial(solver: str, fault: Callable[[cp.Problem], str | None]) -> Trial:
        return partial(time_peer, partial(_preparing, lambda problem: problem.solve(solver=solver), build, tiny), fault)

    warm_up()
    ours = trial("GLENEWTON", our_fault)(settings.time_limit)
    peers = {solver: trial(solver, peer_fault) for solver in ("CLARABEL", "HIGHS") if settings.peers}
    trials = fastest(peers, settings.peer_limit)
    yield Row(name, versus(ours, trials), trials)


def _cvxpy_summary(rows: Sequence[Row], settings: Settings) -> Iterator[str]:
    yield from against_peer(rows, settings)
    yield (
        "Our answer gets the full check, on the LP that CVXPY compiled. A peer's must meet the user's constraints, "
        "and reach the value that ours proved if there is one."
    )


PYOMO = Suite("pyomo", "The whole Pyomo call, against SolverFactory('highs')", _TRANSPORT.keys, _pyomo, against_peer)
CVXPY = Suite(
    "cvxpy",
    "The whole CVXPY call, against the faster of HIGHS and CLARABEL",
    models.CVXPY_MODELS.keys,
    _cvxpy,
    _cvxpy_summary,
)
