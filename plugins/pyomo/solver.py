"""glenewton behind Pyomo's new solver interface, `pyomo.contrib.solver`."""

import datetime
import importlib.metadata
import io
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError, NoOptimalSolutionError
from pyomo.core.staleflag import StaleFlagManager

from glenewton.feedback import log
from glenewton.plugins.pyomo.config import Config, configured
from glenewton.plugins.pyomo.options import as_arrays, warm_start
from glenewton.plugins.pyomo.translation import Translation, translate
from glenewton.plugins.pyomo.values_and_duals import Loader, import_suffixes
from glenewton.plugins.pyomo.version import changes_reported
from glenewton.result import Status
from glenewton.solving import solve

_TERMINATIONS = {
    Status.optimal: TerminationCondition.convergenceCriteriaSatisfied,
    Status.infeasible: TerminationCondition.provenInfeasible,
    Status.unbounded: TerminationCondition.unbounded,
    Status.time_limit: TerminationCondition.maxTimeLimit,
    Status.iteration_limit: TerminationCondition.iterationLimit,
    Status.interrupted: TerminationCondition.interrupted,
    Status.inaccurate: TerminationCondition.minStepLength,
}


@cache
def _version() -> tuple[int, ...]:
    return tuple(int(number) for number in re.findall(r"\d+", importlib.metadata.version("glenewton"))[:3])


@contextmanager
def timed(timer: HierarchicalTimer, stage: str) -> Iterator[None]:
    timer.start(stage)
    try:
        yield
    finally:
        timer.stop(stage)


class Solver(SolverBase):
    """Translates the model anew for each solve, and keeps only the last duals, for a warm start."""

    name = "glenewton"
    CONFIG = Config()

    def __init__(self, **keywords: Any) -> None:
        known = {name: given for name, given in keywords.items() if name == "name" or name in self.CONFIG}
        super().__init__(**known)
        # Pyomo's classic factory swallows errors here, so a misspelt option waits for `solve` to report it.
        self.config.solver_options.set_value({name: keywords[name] for name in keywords.keys() - known})
        self._last_duals: list[tuple[Any, float]] = []

    def __getstate__(self) -> dict[str, Any]:
        """For worker processes. The last duals would bring their whole model along."""
        self.config.value()  # Pyomo cannot pickle a setting that has never been read
        return vars(self) | {"_last_duals": []}

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return _version()

    def solve(self, model: Any, **keywords: Any) -> Results:
        """Solve a model. The keywords are Pyomo's settings and glenewton's options, for this call only."""
        results = self._results(model, keywords)
        config, loader = results.solver_config, results.solution_loader
        if config.load_solutions:
            if not loader.get_number_of_solutions():
                raise NoFeasibleSolutionError(f"{loader.result.message} {NoFeasibleSolutionError.default_message}")
            with changes_reported():
                loader.load_solution()
        return results

    def _results(self, model: Any, keywords: Mapping[str, Any]) -> Results:
        """Solve, and load nothing."""
        timestamp, started = datetime.datetime.now(datetime.UTC), time.perf_counter()
        config, options = configured(self.config, keywords)
        timer, text = config.timer or HierarchicalTimer(), io.StringIO()
        with timed(timer, "translate"):
            translation = translate(model)
            options = as_arrays(options, translation)
            if config.warmstart and "start" not in options:
                options["start"] = warm_start(translation, self._known_duals(translation))
        with timed(timer, "solve"), log.to_streams([text, *config.tee]):
            loader = Loader(translation, solve(translation.program, **options))
        StaleFlagManager.mark_all_as_stale()
        if loader.duals is not None:
            self._last_duals = list(translation.rows.paired(loader.duals))
        if config.raise_exception_on_nonoptimal_result and loader.result.status is not Status.optimal:
            raise NoOptimalSolutionError(f"{loader.result.message} {NoOptimalSolutionError.default_message}")
        with changes_reported():
            results = _described(loader)
            results.solver_name, results.solver_version = self.name, self.version()
            results.solver_config, results.solver_log = config, text.getvalue()
            results.timing_info.start_timestamp, results.timing_info.timer = timestamp, timer
            results.timing_info.solver_time = loader.result.seconds
            results.timing_info.wall_time = time.perf_counter() - started
        return results

    def _known_duals(self, translation: Translation) -> dict[int, float]:
        """Those on the model, which go with its values, and otherwise those of this solver's last solve."""
        suffixes = [suffix.items() for suffix in import_suffixes(translation.model) if suffix.local_name == "dual"]
        return {id(constraint): dual for pairs in (self._last_duals, *suffixes) for constraint, dual in pairs}


def _described(loader: Loader) -> Results:
    results, result = Results(), loader.result
    results.solution_loader = loader
    results.termination_condition = _TERMINATIONS[result.status]
    if loader.get_number_of_solutions():
        results.solution_status = SolutionStatus.optimal if result.status is Status.optimal else SolutionStatus.feasible
    if loader.translation.objective is not None:
        results.incumbent_objective, results.objective_bound = result.objective, result.objective_bound
    results.extra_info.set_value(loader.extra_info())
    return results
