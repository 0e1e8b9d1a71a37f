"""The parts of a Pyomo model, as explanations and sensitivity reports refer to them."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from pyomo.core import Constraint, Var, value
from pyomo.core.base.component import ComponentBase
from pyomo.core.kernel.base import ICategorizedObject

from glenewton.explaining.explanation import Part
from glenewton.explaining.subject import Subject, Written
from glenewton.options import OptionError
from glenewton.plugins.pyomo.expressions import as_float
from glenewton.plugins.pyomo.parts import root_of, singles
from glenewton.plugins.pyomo.translation import translate


class PyomoSubject(Subject):
    def __init__(self, model: Any, integers: str) -> None:
        translation = translate(model, integers)
        super().__init__(translation.program, translation.remark)
        self._model, self._members = model, translation.rows.members + translation.columns.members
        self._index_by_id = {id(member): index for index, member in enumerate(self._members)}
        self._kept_sides: list[tuple[Any, Any]] = []
        # A variable fixed outside its bounds has its value for one bound. The rows rely on that value.
        for index, variable in enumerate(translation.columns.members, self.rows):
            if variable.fixed:
                self.pinned[:, index] = self.bounds[:, index] == variable.value

    def part(self, index: int) -> Part:
        return replace(super().part(index), component=self._members[index], index=None)

    def written(self, side: int, index: int) -> Written:
        if index >= self.rows:
            return super().written(side, index)
        return Written(as_float((self._kept_sides[index] if self._kept_sides else self._sides(index))[side]))

    def keep_written(self) -> None:
        self._kept_sides = list(map(self._sides, range(self.rows)))

    def _sides(self, row: int) -> tuple[Any, Any]:
        lower, _, upper = self._members[row].to_bounded_expression()
        return lower if lower is None else value(lower), upper if upper is None else value(upper)

    def indices_of(self, item: Any, option: str) -> Iterable[int] | None:
        """An inactive constraint, or a variable that is fixed or unused, has no index and needs none."""
        if not isinstance(item, ComponentBase | ICategorizedObject):
            return None
        if root_of(item) is not root_of(self._model):
            raise OptionError(f"option {option!r} has '{item.name}', which belongs to another model")
        leaves = [leaf for single in singles(item) for leaf in _leaves(single, option)]
        return [self._index_by_id[id(each)] for each in leaves if id(each) in self._index_by_id]


def _leaves(item: Any, option: str) -> list[Any]:
    """The constraints and variables of a single block, or else the single constraint or variable itself."""
    if hasattr(item, "component_data_objects"):
        return [each for kind in (Constraint, Var) for each in item.component_data_objects(kind)]
    if not (hasattr(item, "to_bounded_expression") or (hasattr(item, "fixed") and item.is_variable_type())):
        raise OptionError(
            f"option {option!r} takes constraints, variables and blocks, but '{item.name}' is none of these"
        )
    return [item]
