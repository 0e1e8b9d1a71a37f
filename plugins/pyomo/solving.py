"""The steps that both of Pyomo's interfaces share: from a model to an answer, which is not yet loaded."""

import datetime
import io
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.common.timing import HierarchicalTimer

from glenewton.feedback import log
from glenewton.plugins.pyomo.config import CONFIG, Config, configured
from glenewton.plugins.pyomo.formulas import as_numbers
from glenewton.plugins.pyomo.internals import NoOptimalSolutionError, mark_stale
from glenewton.plugins.pyomo.kept import Keeper, Optimum
from glenewton.plugins.pyomo.later_objectives import LaterObjectives
from glenewton.plugins.pyomo.options import as_arrays, warm_start
from glenewton.plugins.pyomo.parts import Parts, check_model, solvable_parts
from glenewton.plugins.pyomo.translation import Translation
from glenewton.plugins.pyomo.values_and_duals import Answer, import_suffixes
from glenewton.plugins.pyomo.version import changes_reported
from glenewton.result import Status
from glenewton.solving import solve_translated
from glenewton.version import VERSION

NAME = "glenewton"
_VERSION = tuple(int(number) for number in re.findall(r"\d+", VERSION)[:3])


@dataclass
class Call:
    """One call of `solve`: its settings and checked options, its log and its clock."""

    settings: dict[str, Any]
    options: dict[str, Any]
    timer: HierarchicalTimer
    log: io.StringIO | None = None
    timestamp: datetime.datetime = field(default_factory=lambda: datetime.datetime.now(datetime.UTC))
    started: float = field(default_factory=time.perf_counter)

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        self.timer.start(stage)
        try:
            yield
        finally:
            self.timer.stop(stage)

    def timing_info(self, answer: Answer) -> dict[str, Any]:
        return {
            "start_timestamp": self.timestamp,
            "wall_time": time.perf_counter() - self.started,
            "timer": self.timer,
            "solver_time": answer.result.seconds,
        }


class Solving:
    """What a solver object of any interface has between calls: its settings, and the key to what it keeps."""

    CONFIG = CONFIG
    config: Config

    @cached_property
    def _keeper(self) -> Keeper:
        return Keeper()

    def __getstate__(self) -> dict[str, Any]:
        """A copy has the settings, as plain data, and has solved nothing."""
        return {name: held for name, held in vars(self).items() if name != "_keeper"} | {"config": self.config.value()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Settings that are newer than the pickle get their defaults. Older pickles hold a whole `Config`."""
        vars(self).update(state, config=self.CONFIG(value=state["config"]))

    def reset(self) -> None:
        """Free what is kept of earlier solves. The options stay."""
        vars(self).pop("_keeper", None)

    def version(self) -> tuple[int, ...]:
        return _VERSION

    def is_persistent(self) -> bool:
        return False

    def _begin(self, keywords: Mapping[str, Any]) -> Call:
        settings, options = configured(self.config, keywords)
        return Call(settings, options, settings["timer"] or HierarchicalTimer())

    def _parts(self, model: Any, later: LaterObjectives) -> Parts:
        return solvable_parts(model, later.objectives)

    def _solve(self, model: Any, call: Call) -> Answer:
        check_model(model)
        kept, integers = self._keeper.of(model), call.options.get("integers", "refuse")
        with call.timed("translate"), changes_reported():
            later = LaterObjectives(call.options.get("then", ()), model)
            parts = self._parts(model, later)
            with kept.translator(fixed_columns=self.is_persistent()) as translator:
                translation = translator.translate(model, parts, integers, later.variables)
        with call.timed("solve"), log.to_streams([call.log, *call.settings["tee"]]):
            options = as_arrays(call.options, translation)
            if later.objectives:
                options["then"] = later.costs(translation.columns, translation.program.maximize)
            if "start" not in options and (start := _start(translation, kept.optimum, call)) is not None:
                options["start"] = start
            answer = Answer(translation, solve_translated(translation.program, options, translation.remark))
        mark_stale()
        if answer.result.status is Status.optimal:
            kept.optimum = Optimum(answer.result, translation.rows, translation.columns, translation.program.A)
        elif call.settings["raise_exception_on_nonoptimal_result"]:
            raise NoOptimalSolutionError(
                f"{answer.result.message} Pass raise_exception_on_nonoptimal_result=False to get the results instead."
            )
        return answer


def _start(translation: Translation, last: Optimum | None, call: Call) -> Any:
    """With `warmstart`, the model's values and duals win over the last optimum, unless they are that optimum."""
    if not (warmstart := call.settings["warmstart"]):
        return None if last is None or warmstart is not None else last.as_start(translation)
    suffixes = [suffix.items() for suffix in import_suffixes(translation.model) if suffix.local_name == "dual"]
    duals = {id(constraint): dual for pairs in reversed(suffixes) for constraint, dual in pairs}
    if last is None or last.result.x is None or last.result.row_duals is None:
        return warm_start(translation, duals)
    last_duals = dict(zip(map(id, last.rows.members), last.result.row_duals.tolist(), strict=True))
    values = as_numbers([variable.value for variable in last.columns.members])
    if np.array_equal(values, last.result.x) and all(last_duals.get(key, dual) == dual for key, dual in duals.items()):
        return last.as_start(translation)
    return warm_start(translation, last_duals | duals)
