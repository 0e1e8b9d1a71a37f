"""An answer as Pyomo's classic `SolverResults`, and as the record in a model's `solutions`."""

import math
import re
from collections.abc import Callable, Iterable
from itertools import compress
from types import SimpleNamespace
from typing import Any

import numpy as np
from pyomo.core import SymbolMap, maximize, minimize
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from glenewton.plugins.pyomo.internals import Entries, record_solution, set_symbols
from glenewton.plugins.pyomo.values_and_duals import Answer
from glenewton.program import Vector
from glenewton.result import Status

# Pyomo refuses to load results whose status is `error`, so a model without an optimum is a `warning`.
_STATUSES = {
    Status.optimal: (SolverStatus.ok, TerminationCondition.optimal),
    Status.infeasible: (SolverStatus.warning, TerminationCondition.infeasible),
    Status.unbounded: (SolverStatus.warning, TerminationCondition.unbounded),
    Status.time_limit: (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    Status.iteration_limit: (SolverStatus.aborted, TerminationCondition.maxIterations),
    Status.interrupted: (SolverStatus.aborted, TerminationCondition.userInterrupt),
    Status.inaccurate: (SolverStatus.warning, TerminationCondition.minStepLength),
}


def described(answer: Answer, solver_name: str, timing_info: dict[str, Any]) -> SolverResults:
    """The results, as yet without a solution."""
    results, translation, result = SolverResults(), answer.translation, answer.result
    lp, problem, solver = translation.program, results.problem, results.solver
    solver.name = solver_name
    solver.status, solver.termination_condition = _STATUSES[result.status]
    solver.message = solver.termination_message = result.message
    solver.time = solver.wallclock_time = result.seconds
    problem.name = translation.model.name
    problem.sense = maximize if lp.maximize else minimize
    problem.number_of_objectives = int(translation.objective is not None)
    problem.number_of_constraints, problem.number_of_variables = lp.A.shape
    problem.number_of_nonzeros = int(lp.A.size)
    values = (None, None) if translation.objective is None else (result.objective_bound, result.objective)
    lower, upper = reversed(values) if lp.maximize else values
    problem.lower_bound = -math.inf if lower is None else float(lower)
    problem.upper_bound = math.inf if upper is None else float(upper)
    # As plain attributes, these stay out of the files that the results are written to.
    vars(results).update(extra_info=SimpleNamespace(**answer.extra_info()), timing_info=timing_info)
    set_symbols(results, None)
    return results


def record(answer: Answer, wanted: Iterable[str]) -> None:
    """Replace what is in the model's `solutions`, which `solutions.store_to` and `pyomo solve` write out."""
    if isinstance(solutions := getattr(answer.translation.model, "solutions", None), ModelSolutions):
        solutions.clear(clear_symbol_maps=False)
        if answer.x is not None:
            record_solution(solutions, _summary(answer), _entries(answer, wanted))


def attach_solution(
    results: SolverResults, answer: Answer, wanted: Iterable[str] | None, labeler: Callable[[Any], str] | None
) -> None:
    """For a later `model.solutions.load_from(results)`, or a kernel model's `load_solution(results.solution(0))`.

    If `wanted` is None, it has no entries at all. mpi-sppy then still reads its status.
    """
    solution, symbols = Solution(), SymbolMap()
    for name, fact in _summary(answer).items():
        setattr(solution, name, fact)
    entries = {} if wanted is None else _entries(answer, wanted)()
    for kind, pairs in entries.items():
        components, contents = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        if labeler is None:
            labels = [f"{kind[0]}{at}" for at in range(len(pairs))]
            symbols.byObject.update(zip(map(id, components), labels, strict=True))
            symbols.bySymbol.update(zip(labels, components, strict=True))
        else:
            labels = [_add_label(symbols, component, labeler(component)) for component in components]
        getattr(solution, kind).update(zip(labels, contents, strict=True))
    vars(solution).update(symbol_map=symbols, default_variable_value=None)
    results.solution.insert(solution)
    set_symbols(results, symbols)


def _add_label(symbols: SymbolMap, component: Any, label: str) -> str:
    while label in symbols.bySymbol:  # a variable of another model may have the name of one of ours
        label += "_"
    symbols.addSymbol(component, label)
    return label


def _summary(answer: Answer) -> dict[str, Any]:
    result, objective, bound = answer.result, answer.result.objective, answer.result.objective_bound
    return {
        "status": SolutionStatus.optimal if result.status is Status.optimal else SolutionStatus.feasible,
        "gap": None if objective is None or bound is None else abs(objective - bound),
    }


def _entries(answer: Answer, wanted: Iterable[str]) -> Callable[[], Entries]:
    """A function that gives the solution as Pyomo records it, with the suffixes that match a pattern.

    The model keeps it, so it holds on to neither the model nor the `Result`.
    """
    translation, objective, lp = answer.translation, answer.translation.objective, answer.translation.program
    columns: dict[str, Any] = {"Value": answer.x}
    rows: dict[str, Any] = {}
    for name, fields in (("rc", columns), ("dual", rows), ("slack", rows)):
        if any(re.fullmatch(pattern, name) for pattern in wanted) and (found := answer.suffix(name)):
            fields[name.title()] = found[1]
    # Pyomo's writers give a solver no row without a bound, and its tests expect none back.
    bounded = np.isfinite(lp.row_lower) | np.isfinite(lp.row_upper)
    objectives = [] if objective is None else [(objective, {"Value": answer.result.objective})]
    variables, constraints = translation.columns.members, translation.rows.members
    return lambda: {
        "variable": _with_fields(variables, columns),
        "constraint": list(compress(_with_fields(constraints, rows), bounded.tolist())),
        "objective": objectives,
    }


def _with_fields(components: list[Any], fields: dict[str, Vector]) -> list[tuple[Any, dict[str, float]]]:
    if not fields:
        return []
    entries: list[dict[str, float]] = [{} for _ in components]
    for name, values in fields.items():
        for entry, number in zip(entries, values.tolist(), strict=True):
            entry[name] = number
    return list(zip(components, entries, strict=True))
