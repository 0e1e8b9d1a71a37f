"""glenewton behind Pyomo's classic interface: `pyomo.environ.SolverFactory` and the `pyomo solve` command."""

import io
import logging
import re
from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any

from pyomo.common.collections import Bunch
from pyomo.core.kernel.block import IBlock
from pyomo.opt import OptSolver, SolverResults

from glenewton.options import OptionError
from glenewton.plugins.pyomo.classic_results import attach_solution, described, record
from glenewton.plugins.pyomo.components import collector_paused
from glenewton.plugins.pyomo.config import GivenOptions, as_mapping, merged
from glenewton.plugins.pyomo.solving import NAME, Solving
from glenewton.plugins.pyomo.values_and_duals import Answer, import_suffixes
from glenewton.plugins.pyomo.version import changes_reported
from glenewton.result import Status

# Keywords of Pyomo's other classic solvers that cannot change the answer here.
_IGNORED = frozenset(
    {
        # for the solver's program and its files
        *("available", "executable", "keepfiles", "save_results", "solnfile", "solver_io", "use_signal_handling"),
        *("validate", "warmstart_file"),
        # for the writers of LP, MPS and NL files
        *("allow_quadratic_constraint", "allow_quadratic_objective", "column_order", "export_defined_variables"),
        *("export_nonlinear_variables", "file_determinism", "force_objective_constant", "include_all_variable_bounds"),
        *("io_options", "linear_presolve", "output_fixed_variable_bounds", "row_order", "scale_model"),
        *("show_section_timing", "skip_objective_sense", "skip_trivial_constraints", "writer_config"),
    }
)


class _StoredOptions(Bunch):
    def update(self, *args: Any, **kwargs: Any) -> None:
        """A `Bunch` would turn a plan for `nearest_to` into a `Bunch` too, whose keys must be text."""
        dict.update(self, *args, **kwargs)


class ClassicSolver(Solving, OptSolver):
    """It also has the `config` of the new interface."""

    __module__ = "glenewton"

    def __init__(self, **keywords: Any) -> None:
        identity = {name: keywords.pop(name) for name in ("type", "name", "doc") if name in keywords}
        super().__init__(**{"type": NAME} | identity)
        keywords = {"raise_exception_on_nonoptimal_result": False} | relevant(keywords)
        for name in ("solver_options", "options"):
            self.set_options(keywords.pop(name, None))
        self.config = self.CONFIG(value={name: keywords.pop(name) for name in keywords.keys() & set(self.CONFIG)})
        self.set_options(keywords)  # the factory swallows errors, so a misspelt option waits for `solve` to report it

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_options": dict(self.options)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        OptSolver.__init__(self, type=NAME)
        super().__setstate__(state)
        if self.__dict__.pop("options", None) is not None:  # the first release kept them in the configuration
            self._options = self.config.solver_options.value()
            self.config.solver_options.reset()
        self.options = self._options

    @property
    def options(self) -> Bunch:
        """The options for all later solves. Assigning to it replaces them."""
        return self._options

    @options.setter
    def options(self, options: GivenOptions) -> None:
        self._options = _StoredOptions()
        self.set_options(options)

    def set_options(self, options: GivenOptions) -> None:
        """Add to `options`, from a mapping or from text such as "time_limit=60 vertex=true"."""
        self.options.update(as_mapping(options))

    def warm_start_capable(self) -> bool:
        return True

    def has_capability(self, capability: str) -> bool:
        return capability in ("linear", "quadratic_objective")

    def solve(self, model: Any, **keywords: Any) -> SolverResults:
        """Solve a model. The keywords are Pyomo's settings and glenewton's options, for this call only."""
        return self._run(model, True, **keywords)[1]

    def _run(
        self,
        model: Any,
        attach: bool,
        /,
        *,
        options: GivenOptions = None,
        options_string: str | None = None,
        suffixes: Sequence[str] | None = None,
        select: int | None = 0,
        labeler: Callable[[Any], str] | None = None,
        logfile: str | Path | None = None,
        report_timing: bool = False,
        **keywords: Any,
    ) -> tuple[Answer, SolverResults]:
        """Unless `attach` is set, a solution in the results has only its status and gap, as with other solvers."""
        if select not in (0, -1, None):
            raise OptionError(f"option 'select' must be 0 or None, as there is only one solution, not {select!r}")
        given = merged(self.options, keywords.pop("solver_options", None), options, options_string)
        call = self._begin(relevant(keywords) | {"solver_options": given})
        call.log = None if logfile is None else io.StringIO()
        answer = self._solve(model, call)
        if logfile is not None and call.log is not None:
            Path(logfile).write_text(call.log.getvalue(), encoding="utf-8")
        with call.timed("load"), changes_reported(), collector_paused():
            results = described(answer, self.name, call.timing_info(answer))
            imports = import_suffixes(model)
            wanted = [*(suffixes or ()), *(re.escape(suffix.local_name) for suffix in imports)]
            kernel = isinstance(model, IBlock)
            if call.settings["load_solutions"]:
                if select is not None or kernel:
                    _load(answer, imports)
                record(answer, wanted)
            # A kernel model has no `solutions`, so Pyomo leaves the solution in the results even when it is loaded.
            if answer.x is not None and (kernel or not call.settings["load_solutions"]):
                by_name = attrgetter("name") if call.settings["symbolic_solver_labels"] else None
                attach_solution(results, answer, wanted if attach else None, labeler or by_name)
        if report_timing:
            print(call.timer)
        return answer, results


def relevant(keywords: Mapping[str, Any]) -> dict[str, Any]:
    return {name: given for name, given in keywords.items() if name not in _IGNORED}


def _load(answer: Answer, suffixes: list[Any]) -> None:
    if answer.result.status is not Status.optimal:
        loaded = "The variables keep their values." if answer.x is None else "A feasible point is loaded."
        name = answer.translation.model.name
        logging.getLogger("pyomo.solvers").warning("glenewton, model '%s': %s %s", name, answer.result.message, loaded)
    answer.load_values()
    answer.load_suffixes(suffixes)
