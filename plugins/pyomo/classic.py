"""glenewton behind Pyomo's classic interface: `pyomo.environ.SolverFactory` and the `pyomo solve` command."""

import logging
import math
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from pyomo.common.collections import Bunch
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.common.results import Results
from pyomo.core import SymbolMap, maximize, minimize
from pyomo.core.base.PyomoModel import ModelSolution, ModelSolutions
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from glenewton.options import OptionError
from glenewton.plugins.pyomo.components import collector_paused
from glenewton.plugins.pyomo.solver import Solver, timed
from glenewton.plugins.pyomo.values_and_duals import Loader, import_suffixes
from glenewton.plugins.pyomo.version import changes_reported
from glenewton.result import Status

Entries = dict[str, list[tuple[Any, dict[str, Any]]]]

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
# Frameworks pass these to every solver. They concern files and programs, and there are none.
_IGNORED = ("solver_io", "executable", "validate", "keepfiles", "solnfile", "file_determinism", "io_options")


class ClassicSolver(LegacySolverWrapper, Solver):
    """Behaves as Pyomo's older solvers do, where the stock wrapper raises or forgets."""

    _capabilities = Bunch(linear=True)

    def __init__(self, **keywords: Any) -> None:
        options = keywords.pop("options", None)
        super().__init__(**_relevant(keywords))
        self.config.raise_exception_on_nonoptimal_result = keywords.get("raise_exception_on_nonoptimal_result", False)
        self.set_options(options)

    def set_options(self, options: str | Mapping[str, Any] | None) -> None:
        """Keep these options, a mapping or text such as "time_limit=60 vertex=true", for all later solves."""
        self.options.update(_as_options(options))

    def warm_start_capable(self) -> bool:
        return True

    def has_capability(self, capability: str) -> bool:
        return bool(self._capabilities.get(capability))

    def solve(
        self,
        model: Any,
        *,
        options: str | Mapping[str, Any] | None = None,
        options_string: str | None = None,
        timelimit: float | None = None,
        suffixes: Sequence[str] | None = None,
        logfile: str | Path | None = None,
        report_timing: bool = False,
        **keywords: Any,
    ) -> SolverResults:
        """Solve a model. The keywords are Pyomo's settings and glenewton's options, for this call only."""
        keywords = _relevant(keywords)
        keywords["solver_options"] = {
            **_as_options(keywords.get("solver_options")),
            **_as_options(options),
            **_as_options(options_string),
            **_as_options({"timelimit": timelimit}),
        }
        results = self._results(model, keywords)
        if logfile is not None:
            Path(logfile).write_text(results.solver_log, encoding="utf-8")
        loader, timer = results.solution_loader, results.timing_info.timer
        with timed(timer, "load"), changes_reported(), collector_paused():
            classic = _classic_results(results)
            wanted = [*(suffixes or ()), *(re.escape(suffix.local_name) for suffix in import_suffixes(model))]
            if results.solver_config.load_solutions:
                _load(loader, wanted)
            elif loader.get_number_of_solutions():
                _attach_solution(classic, loader, wanted)
        if report_timing:
            print(timer)
        return classic


def _relevant(keywords: Mapping[str, Any]) -> dict[str, Any]:
    return {name: given for name, given in keywords.items() if name not in _IGNORED}


def _as_options(given: str | Mapping[str, Any] | None) -> dict[str, Any]:
    """`pyomo solve` passes text, and a `timelimit` that is None unless the user has set one."""
    if isinstance(given, str):
        words = shlex.split(given)
        words = shlex.split(words[0]) if len(words) == 1 and given.strip()[0] in "'\"" else words
        if bare := [word for word in words if "=" not in word]:
            raise OptionError(f"an option in text must have the form name=value, not {bare[0]!r}")
        given = dict(word.split("=", 1) for word in words)
    options = dict(given.items()) if given else {}
    if (limit := options.pop("timelimit", None)) is not None:
        options["time_limit"] = limit
    return options


def _classic_results(results: Results) -> SolverResults:
    classic, loader = SolverResults(), results.solution_loader
    translation, result = loader.translation, loader.result
    lp, problem, solver = translation.program, classic.problem, classic.solver
    solver.name = results.solver_name
    solver.status, solver.termination_condition = _STATUSES[result.status]
    solver.message = solver.termination_message = result.message
    solver.time = solver.wallclock_time = result.seconds
    problem.name = translation.model.name
    problem.sense = maximize if lp.maximize else minimize
    problem.number_of_objectives = int(translation.objective is not None)
    problem.number_of_constraints, problem.number_of_variables = lp.A.shape
    problem.number_of_nonzeros = int(lp.A.size)
    values = (results.objective_bound, results.incumbent_objective)
    lower, upper = reversed(values) if lp.maximize else values
    problem.lower_bound = -math.inf if lower is None else lower
    problem.upper_bound = math.inf if upper is None else upper
    # As plain attributes, these stay out of the files that the results are written to.
    vars(classic).update(
        extra_info=SimpleNamespace(**results.extra_info.value()),
        timing_info=results.timing_info.value(),
        _smap=None,
        _smap_id=None,
    )
    return classic


def _summary(loader: Loader) -> dict[str, Any]:
    result, objective, bound = loader.result, loader.result.objective, loader.result.objective_bound
    return {
        "status": SolutionStatus.optimal if result.status is Status.optimal else SolutionStatus.feasible,
        "gap": None if objective is None or bound is None else abs(objective - bound),
    }


def _entries(loader: Loader, wanted: Iterable[str]) -> Entries:
    """The solution as Pyomo records it: for each component, its value and the suffixes that match a pattern."""
    translation, objective = loader.translation, loader.translation.objective
    entries: Entries = {
        "variable": [(variable, {"Value": number}) for variable, number in loader.values()],
        "constraint": [(constraint, {}) for constraint in translation.rows.members],
        "objective": [] if objective is None else [(objective, {"Value": loader.result.objective})],
    }
    for name, kind in (("rc", "variable"), ("dual", "constraint"), ("slack", "constraint")):
        if any(re.fullmatch(pattern, name) for pattern in wanted) and (found := loader.suffix(name)):
            for (_, entry), number in zip(entries[kind], found[1].tolist(), strict=True):
                entry[name.title()] = number
    # Pyomo's writers give a solver no row without a bound, and its tests expect none back.
    bounded = np.isfinite(translation.program.row_lower) | np.isfinite(translation.program.row_upper)
    entries["constraint"] = [pair for pair in compress(entries["constraint"], bounded) if pair[1]]
    return entries


def _load(loader: Loader, wanted: Iterable[str]) -> None:
    """Load straight into the model: `solutions.load_from` would need a symbol for each component."""
    model, result, solved = loader.translation.model, loader.result, loader.get_number_of_solutions()
    if result.status is not Status.optimal:
        loaded = "A feasible point is loaded." if solved else "The variables keep their values."
        logging.getLogger("pyomo.solvers").warning("glenewton, model '%s': %s %s", model.name, result.message, loaded)
    if solved:
        loader.load_vars()
    loader.load_import_suffixes()
    if isinstance(solutions := getattr(model, "solutions", None), ModelSolutions):
        solutions.clear(clear_symbol_maps=False)
        if solved:  # `solutions.store_to`, and so `pyomo solve`, write what is recorded here
            record = ModelSolution()
            record._metadata.update(_summary(loader))
            for kind, pairs in _entries(loader, wanted).items():
                record._entry[kind] = {id(pair[0]): pair for pair in pairs}
            solutions.solutions.append(record)
            solutions.index = 0


def _attach_solution(classic: SolverResults, loader: Loader, wanted: Iterable[str]) -> None:
    """For a later `model.solutions.load_from(results)`, or a kernel model's `load_solution(results.solution(0))`."""
    solution, symbols = Solution(), SymbolMap()
    for name, fact in _summary(loader).items():
        setattr(solution, name, fact)
    for kind, pairs in _entries(loader, wanted).items():
        labels = [f"{kind[0]}{at}" for at in range(len(pairs))]
        symbols.addSymbols(zip((component for component, _ in pairs), labels, strict=True))
        getattr(solution, kind).update(zip(labels, (entry for _, entry in pairs), strict=True))
    vars(solution).update(symbol_map=symbols, default_variable_value=None)
    classic.solution.insert(solution)
    classic._smap, classic._smap_id = symbols, id(symbols)
