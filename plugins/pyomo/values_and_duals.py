"""A `Result` on the model's own variables, constraints and suffixes."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoDualsError, NoReducedCostsError, NoSolutionError
from pyomo.core import Suffix
from pyomo.core.staleflag import StaleFlagManager

from glenewton.plugins.pyomo.components import Components, collector_paused
from glenewton.plugins.pyomo.translation import Translation
from glenewton.program import Vector
from glenewton.result import Result, Status


def import_suffixes(model: Any) -> list[Any]:
    """The active suffixes that a solver may fill, the model's own before those of its blocks."""
    return [suffix for suffix in model.component_objects(Suffix, active=True) if suffix.import_enabled()]


class Loader(SolutionLoader):
    """Gives a point only if it is feasible, and duals only if they are feasible too."""

    def __init__(self, translation: Translation, result: Result) -> None:
        self._pyomo_model = translation.model
        self.translation, self.result = translation, result
        self.x = None if result.objective is None else result.x
        priced = self.x is not None and result.objective_bound is not None
        self.duals = result.row_duals if priced else None
        self.reduced_costs = result.reduced_costs if priced else None

    def get_number_of_solutions(self) -> int:
        return int(self.x is not None)

    def values(self, only: Sequence[Any] | None = None) -> Iterator[tuple[Any, float]]:
        return self.translation.columns.paired(_required(self.x, NoSolutionError), only)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> ComponentMap:
        return ComponentMap(self.values(vars_to_load))

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        return dict(self.translation.rows.paired(_required(self.duals, NoDualsError), cons_to_load))

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> ComponentMap:
        return self.translation.columns.mapped(_required(self.reduced_costs, NoReducedCostsError), vars_to_load)

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        for variable, number in self.values(vars_to_load):
            variable.set_value(number, True)
        StaleFlagManager.mark_all_as_stale(delayed=True)

    def load_import_suffixes(self) -> None:
        """Empty the import suffixes, and fill the outermost of each name that there are values for."""
        filled = set()
        with collector_paused():
            for suffix in import_suffixes(self.translation.model):
                suffix.clear()
                if suffix.local_name not in filled and (found := self.suffix(suffix.local_name)):
                    components, values = found
                    suffix.update(components.paired(values))
                    filled.add(suffix.local_name)

    def suffix(self, name: str) -> tuple[Components, Vector] | None:
        """The components and values of a suffix, if this result has them. The certificates have AMPL's names."""
        rows, columns, result = self.translation.rows, self.translation.columns, self.result
        components, values = {
            "dual": (rows, self.duals),
            "rc": (columns, self.reduced_costs),
            "slack": (rows, self._slacks() if name == "slack" else None),
            "dunbdd": (rows, result.certificate if result.status is Status.infeasible else None),
            "unbdd": (columns, result.certificate if result.status is Status.unbounded else None),
        }.get(name, (rows, None))
        return None if values is None else (components, values)

    def _slacks(self) -> Vector | None:
        """Bound minus body, and for a range the bound that is farther away, as Pyomo's classic solvers have it."""
        if self.x is None:
            return None
        lp = self.translation.program
        body = lp.A @ self.x
        below, above = lp.row_lower - body, lp.row_upper - body
        return np.where(np.isfinite(below) & (np.isinf(above) | (-below >= above)), below, above)

    def extra_info(self) -> dict[str, Any]:
        """What Pyomo's results have no field for."""
        result, found = self.result, self.suffix("dunbdd") or self.suffix("unbdd")
        certificate = found and {each.name: number for each, number in found[0].paired(found[1]) if number}
        return {
            "result": result,
            "phases": result.phases,
            "certificate": certificate,
            "unique": result.unique,
            "alternative": None if result.alternative is None else self.translation.columns.mapped(result.alternative),
        }


def _required(values: Vector | None, error: type[Exception]) -> Vector:
    if values is None:
        raise error()
    return values
