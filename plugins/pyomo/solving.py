"""The steps that both of Pyomo's interfaces share: from a model to an answer, which is not yet loaded."""

import datetime
import io
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from pyomo.common.timing import HierarchicalTimer

from glenewton.feedback import log
from glenewton.plugins.pyomo.config import CONFIG, Config, configured
from glenewton.plugins.pyomo.internals import NoOptimalSolutionError, mark_stale
from glenewton.plugins.pyomo.options import as_arrays, warm_start
from glenewton.plugins.pyomo.translation import Translation
from glenewton.plugins.pyomo.values_and_duals import Answer, import_suffixes
from glenewton.result import Status
from glenewton.solving import solve
from glenewton.version import VERSION

NAME = "glenewton"


@dataclass
class Call:
    """One call of `solve`: its settings and checked options, its log and its clock."""

    config: Config
    options: dict[str, Any]
    timer: HierarchicalTimer
    log: io.StringIO = field(default_factory=io.StringIO)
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
    """What a solver object of either interface keeps between calls: its settings, and the duals for a warm start."""

    CONFIG = CONFIG
    config: Config
    _last_duals: tuple[tuple[Any, float], ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        """For worker processes. The last duals would bring their whole model along."""
        self.config.value()  # Pyomo cannot pickle a setting that has never been read
        return vars(self) | {"_last_duals": ()}

    def version(self) -> tuple[int, ...]:
        return tuple(int(number) for number in re.findall(r"\d+", VERSION)[:3])

    def is_persistent(self) -> bool:
        return False

    def _begin(self, keywords: Mapping[str, Any]) -> Call:
        config, options = configured(self.config, keywords)
        return Call(config, options, config.timer or HierarchicalTimer())

    def _solve(self, translation: Translation, call: Call) -> Answer:
        with call.timed("solve"), log.to_streams([call.log, *call.config.tee]):
            options = as_arrays(call.options, translation)
            if call.config.warmstart and "start" not in options:
                options["start"] = warm_start(translation, self._known_duals(translation))
            answer = Answer(translation, solve(translation.program, **options))
        mark_stale()
        if answer.duals is not None:
            self._last_duals = tuple(translation.rows.paired(answer.duals))
        if call.config.raise_exception_on_nonoptimal_result and answer.result.status is not Status.optimal:
            raise NoOptimalSolutionError(
                f"{answer.result.message} Pass raise_exception_on_nonoptimal_result=False to get the results instead."
            )
        return answer

    def _known_duals(self, translation: Translation) -> dict[int, float]:
        """Those on the model, which go with its values, and otherwise those of this solver's last solve."""
        suffixes = [suffix.items() for suffix in import_suffixes(translation.model) if suffix.local_name == "dual"]
        return {id(constraint): dual for pairs in (self._last_duals, *reversed(suffixes)) for constraint, dual in pairs}
