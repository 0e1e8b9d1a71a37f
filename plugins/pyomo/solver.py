"""glenewton behind Pyomo's new solver interface, `pyomo.contrib.solver`."""

from collections.abc import Sequence
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoDualsError, NoFeasibleSolutionError, NoReducedCostsError, NoSolutionError

from glenewton.feedback.log import Stored
from glenewton.plugins.pyomo.config import set_to_copy
from glenewton.plugins.pyomo.solving import NAME, Call, Solving
from glenewton.plugins.pyomo.values_and_duals import Answer, import_suffixes
from glenewton.plugins.pyomo.version import changes_reported
from glenewton.program import Vector
from glenewton.result import Status

_TERMINATIONS = {
    Status.optimal: TerminationCondition.convergenceCriteriaSatisfied,
    Status.infeasible: TerminationCondition.provenInfeasible,
    Status.unbounded: TerminationCondition.unbounded,
    Status.time_limit: TerminationCondition.maxTimeLimit,
    Status.iteration_limit: TerminationCondition.iterationLimit,
    Status.interrupted: TerminationCondition.interrupted,
    Status.inaccurate: TerminationCondition.minStepLength,
}


class Solver(Solving, SolverBase):
    """The `Results` of one solve stay valid after the next."""

    __module__ = "glenewton"
    name = NAME

    def __init__(self, **keywords: Any) -> None:
        known = {name: given for name, given in keywords.items() if name == "name" or name in self.CONFIG}
        super().__init__(**known)
        # As in the classic interface, a misspelt option waits for `solve` to report it.
        self.config.solver_options.set_value({name: keywords[name] for name in keywords.keys() - known})

    def available(self) -> Availability:
        return Availability.FullLicense

    def solve(self, model: Any, **keywords: Any) -> Results:
        """Solve a model. The keywords are Pyomo's settings and glenewton's options, for this call only."""
        call = self._begin(keywords)
        call.log = log = Stored()
        answer = self._solve(model, call)
        with changes_reported():
            results = self._results(answer, call)
            results.solver_log = log.getvalue()
            if call.settings["load_solutions"]:
                if answer.x is None:
                    raise NoFeasibleSolutionError(f"{answer.result.message} {NoFeasibleSolutionError.default_message}")
                results.solution_loader.load_solution()
        return results

    def _results(self, answer: Answer, call: Call) -> Results:
        results, result = Results(), answer.result
        results.solution_loader = Loader(answer)
        results.termination_condition = _TERMINATIONS[result.status]
        if answer.x is not None:
            optimal = result.status is Status.optimal
            results.solution_status = SolutionStatus.optimal if optimal else SolutionStatus.feasible
        if answer.translation.objective is not None:
            results.incumbent_objective, results.objective_bound = result.objective, result.objective_bound
        results.solver_name, results.solver_version = self.name, self.version()
        set_to_copy(results.get("solver_config"), self.config, call.settings, call.options)
        results.extra_info.set_value(answer.extra_info())
        results.timing_info.set_value(call.timing_info(answer))
        return results


class Loader(SolutionLoader):
    """An answer behind Pyomo's methods, which raise for what it does not have."""

    def __init__(self, answer: Answer) -> None:
        self._answer, self._rows, self._columns = answer, answer.translation.rows, answer.translation.columns

    def __setstate__(self, state: dict[str, Any]) -> None:
        """In the first release's pickles, a loader is its own answer."""
        Loader.__init__(self, state.get("_answer") or Answer(state["translation"], state["result"]))

    def get_number_of_solutions(self) -> int:
        return int(self._answer.x is not None)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> ComponentMap:
        return self._columns.mapped(_required(self._answer.x, NoSolutionError), vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        return dict(self._rows.paired(_required(self._answer.duals, NoDualsError), cons_to_load))

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> ComponentMap:
        return self._columns.mapped(_required(self._answer.reduced_costs, NoReducedCostsError), vars_to_load)

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        _required(self._answer.x, NoSolutionError)
        self._answer.load_values(vars_to_load)

    def load_import_suffixes(self) -> None:
        self._answer.load_suffixes(import_suffixes(self._answer.translation.model))


def _required(values: Vector | None, error: type[Exception]) -> Vector:
    if values is None:
        raise error()
    return values
