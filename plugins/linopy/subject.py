"""The parts of a linopy model, as explanations and sensitivity reports refer to them."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import linopy
from linopy.variables import ScalarVariable

from glenewton.explaining.explanation import Part
from glenewton.explaining.subject import Subject
from glenewton.options import OptionError
from glenewton.plugins.linopy.translation import translate


class LinopySubject(Subject):
    def __init__(self, model: Any, integers: str) -> None:
        translation = translate(model, integers)
        super().__init__(translation.program, translation.remark)
        self._model, self._rows, self._columns = model, translation.rows, translation.columns

    def part(self, index: int) -> Part:
        components, at = (self._rows, index) if index < self.rows else (self._columns, index - self.rows)
        name, position = components.locate(at)
        return replace(super().part(index), component=components.members[name], index=position)

    def indices_of(self, item: Any, option: str) -> Iterable[int] | None:
        """A selection, such as `x.sel(...)`, stands for its own entries. A masked entry has no index and needs none."""
        if isinstance(item, linopy.Variables | linopy.Constraints):
            return list(self.indices([each for _, each in item.items()], option))
        if isinstance(item, str):
            named = [group[item] for group in (self._model.constraints, self._model.variables) if item in list(group)]
            return list(self.indices(named, option)) if named else None
        if not isinstance(item, linopy.Variable | ScalarVariable | linopy.ConstraintBase):
            if type(item).__module__.startswith("linopy."):
                raise OptionError(f"option {option!r} takes constraints and variables, not a {type(item).__name__}")
            return None
        if item.model is not self._model:
            raise OptionError(f"option {option!r} has a constraint or variable of another model")
        if not isinstance(item, linopy.ConstraintBase):
            labels = item.label if isinstance(item, ScalarVariable) else item.labels.values
            return (self.rows + self._columns.indices_of(labels)).tolist()
        if not item.is_assigned:
            raise OptionError(f"option {option!r} has a constraint that was never added to the model")
        return self._rows.indices_of(item.labels.values).tolist()
