"""The parts of a CVXPY problem, as explanations and sensitivity reports refer to them."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import Equality, Inequality

from glenewton.explaining.explanation import Part
from glenewton.explaining.subject import Subject, Written
from glenewton.options import OptionError
from glenewton.plugins.cvxpy.translation import translate


class CvxpySubject(Subject):
    def __init__(self, problem: Any, integers: str) -> None:
        if not isinstance(problem, cp.Problem):
            raise TypeError(f"expected a CVXPY problem, not {type(problem).__name__}")
        translation = translate(problem, integers)
        super().__init__(translation.lp, translation.remark)
        self.auxiliary = np.concatenate([translation.auxiliary_rows, translation.auxiliary_columns])
        self._spans: dict[Any, Any] = {variable: [] for variable in problem.variables()}
        self._spans |= translation.rows | {v: self.rows + columns for v, columns in translation.columns.items()}
        self._owners = {index: owner for owner, indices in self._spans.items() for index in map(int, indices)}
        self._constant_sides = {constraint: _constant_side(constraint) for constraint in translation.rows}

    def part(self, index: int) -> Part:
        part, owner = super().part(index), self._owners[index]
        subscripts = part.name.rpartition("[")[2].removesuffix("]").split(",") if owner.shape else []
        return replace(part, component=owner, index=tuple(map(int, subscripts)))

    def written(self, side: int, index: int) -> Written:
        """A constraint's bound is its constant side. If it has none, it is 0, on the left side minus the right."""
        if index >= self.rows:
            return super().written(side, index)
        values, negated = self._constant_sides[self._owners[index]]
        return Written(0.0 if values is None else float(values[self.part(index).index]), negated)

    def indices_of(self, item: Any, option: str) -> Iterable[int] | None:
        if not isinstance(item, cp.Constraint | cp.Expression):
            return None
        if item not in self._spans:
            raise OptionError(
                f"option {option!r} has {item}, which is not one of the problem's own constraints or variables; "
                "pass the very object, or the name of an entry"
            )
        return self._spans[item]


def _constant_side(constraint: Any) -> tuple[Any, bool]:
    """Its present values, if there is one, and whether the rows have the opposite sign."""
    if not isinstance(constraint, Equality | Inequality):
        return None, False
    left, right = constraint.args
    negated = isinstance(constraint, Inequality)  # the row of a <= b is b - a, and that of a == b is a - b
    for side, is_negated in ((right, negated), (left, not negated)):
        if side.is_constant():
            values = side.value
            values = values.toarray() if sp.issparse(values) else np.array(values)
            return np.broadcast_to(values, constraint.shape), is_negated
    return None, negated
