"""The entries of the option `then`, which are objectives or linear expressions."""

import numbers
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import maximize

from glenewton.options import OptionError
from glenewton.plugins.pyomo.components import Components
from glenewton.plugins.pyomo.expressions import Reader, as_float
from glenewton.plugins.pyomo.parts import root_of
from glenewton.program import Vector


class _Expression(NamedTuple):
    """In place of an objective. It has the sense of the first."""

    expr: Any
    name: str
    sense: None = None


class LaterObjectives:
    """Their `variables` need columns, even those that no constraint has."""

    def __init__(self, entries: Iterable[Any], model: Any) -> None:
        self.objectives = [_as_objective(entry, k) for k, entry in enumerate(entries)]
        self.variables: list[Any] = []
        self._coefficients: list[dict[int, Any]] = []
        if self.objectives:
            reader = Reader()
            self._coefficients = [reader.later_objective(each).coefficients for each in self.objectives]
            self.variables = list(reader.var_map.values())
        for variable in self.variables:
            if root_of(variable) is not root_of(model):
                raise OptionError(f"option 'then' has variable '{variable.name}' of another model")

    def costs(self, columns: Components, is_maximized: bool) -> list[Vector]:
        """By column, in the sense of the first objective."""
        costs = np.zeros((len(self.objectives), len(columns.members)))
        for cost, objective, coefficients in zip(costs, self.objectives, self._coefficients, strict=True):
            is_opposed = objective.sense is not None and (objective.sense == maximize) != is_maximized
            for key, number in coefficients.items():
                cost[columns.index_by_id[key]] = -as_float(number) if is_opposed else as_float(number)
        return list(costs)


def _as_objective(entry: Any, k: int) -> Any:
    is_indexed = hasattr(entry, "is_indexed") and entry.is_indexed()
    if is_indexed or not (
        isinstance(entry, numbers.Real) or (hasattr(entry, "is_numeric_type") and entry.is_numeric_type())
    ):
        raise OptionError(
            f"entry {k} of option 'then' must be one objective or linear expression, not {type(entry).__name__}"
        )
    return entry if hasattr(entry, "sense") else _Expression(entry, f"then[{k}]")
