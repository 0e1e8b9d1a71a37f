"""A `Result` on the model's own variables, constraints and suffixes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pyomo.core import Suffix
from pyomo.core.kernel.block import IBlock

from glenewton.plugins.pyomo.components import Components, collector_paused
from glenewton.plugins.pyomo.internals import mark_stale, set_values
from glenewton.plugins.pyomo.parts import active_components
from glenewton.plugins.pyomo.translation import Translation
from glenewton.program import Vector
from glenewton.result import Result, Status


def import_suffixes(model: Any) -> list[Any]:
    """The active suffixes that a solver may fill, those nearest the root first."""
    kernel = isinstance(model, IBlock)
    found = model.component_objects(Suffix, active=True) if kernel else active_components(model, (Suffix,))[0][Suffix]
    wanted = [each for each in found if each.import_enabled()]
    return sorted(wanted, key=_depth) if len(wanted) > 1 else wanted


def _depth(component: Any) -> int:
    """In blocks. A kernel component's parent may also be a container."""
    parent = component.parent_block() if hasattr(component, "parent_block") else component.parent
    return 0 if parent is None else _depth(parent) + hasattr(parent, "component_objects")


class Answer:
    """A result beside its translation. It has a point only if that is feasible, and duals only if they are too."""

    def __init__(self, translation: Translation, result: Result) -> None:
        self.translation, self.result = translation, result
        self.x = None if result.objective is None else result.x
        priced = self.x is not None and result.objective_bound is not None
        self.duals = result.row_duals if priced else None
        self.reduced_costs = result.reduced_costs if priced else None

    def load_values(self, only: Iterable[Any] | None = None) -> None:
        """Without a point, the variables keep their values."""
        if self.x is None:
            return
        if only is None:
            set_values(self.translation.columns.members, self.x.tolist())
        else:
            for variable, number in self.translation.columns.paired(self.x, only):
                variable.set_value(number, True)
        mark_stale(delayed=True)

    def load_suffixes(self, suffixes: list[Any]) -> None:
        """Empty the import suffixes, and fill the outermost of each name that there are values for."""
        filled = set()
        with collector_paused():
            for suffix in suffixes:
                suffix.clear()
                if suffix.local_name not in filled and (found := self.suffix(suffix.local_name)):
                    components, values = found
                    components.fill(suffix, values)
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
