"""From a Pyomo model, which stays as it is, to a `LinearProgram` in the model's names."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse as sp
from pyomo.core import Block, Constraint, Expression, Objective, Param, Suffix, Var, maximize
from pyomo.core.base.block import BlockData
from pyomo.core.kernel.block import IBlock
from pyomo.dae import DerivativeVar
from pyomo.network import Port

from glenewton import validation
from glenewton.plugins.pyomo.components import Components, Names, collector_paused
from glenewton.plugins.pyomo.expressions import Reader, Row, as_float, blaming
from glenewton.plugins.pyomo.internals import InvalidNumber, other_components
from glenewton.plugins.pyomo.version import changes_reported
from glenewton.program import LinearProgram, Vector, label
from glenewton.validation import ModelError

_FIXING_TOLERANCE = 1e-6  # a value is often fixed at another solver's answer, which holds its bounds no better
_REMEDIES = {
    "SOSConstraint": "deactivate it, or choose a mixed-integer solver",
    "Disjunct": "fix the choice with the transformation 'gdp.fix_disjuncts', or choose a mixed-integer solver",
    "Arc": "apply the transformation 'network.expand_arcs' first",
}


@dataclass(frozen=True)
class Translation:
    """A model as a program. `rows.index(constraint)` and `columns.index(variable)` lead from the one to the other.

    Each active constraint is one row, with its constant terms moved into the bounds. The columns are the unfixed
    variables that the objective or a row mentions, and any other variable whose own bounds leave it no value.
    """

    model: Any
    program: LinearProgram
    rows: Components
    columns: Components
    objective: Any | None


def translate(model: Any) -> Translation:
    """Translate a constructed model or block, kernel or not, or raise a `ModelError` that says why not."""
    if not isinstance(model, BlockData | IBlock):
        raise TypeError(f"expected a Pyomo model or block, not {type(model).__name__}")
    with changes_reported(), collector_paused():
        _refuse_unsupported(model)
        objective, reader = _only_objective(model), Reader()
        cost = Row({}, 0.0) if objective is None else reader.objective(objective)
        rows = Components(list(model.component_data_objects(Constraint, active=True)))
        linear = [reader.constraint(constraint) for constraint in rows.members]
        columns = Components(_columns(model, reader.var_map))
        program = LinearProgram(
            _matrix([cost], columns).toarray()[0],
            _matrix(linear, columns),
            *_row_bounds(linear, Names(rows)),
            *_column_bounds(columns.members),
            offset=cost.constant,
            maximize=objective is not None and objective.sense == maximize,
            row_names=Names(rows),
            column_names=Names(columns),
        )
    return Translation(model, program, rows, columns, objective)


def _refuse_unsupported(model: Any) -> None:
    if isinstance(model, BlockData) and not model.parent_component().is_constructed():
        raise ModelError(f"model '{model.name}' is abstract; solve the instance that its create_instance() returns")
    if not model.active:
        raise ModelError(f"block '{model.name}' is deactivated, so there is nothing to solve; activate it")
    understood = {Block, Constraint, Expression, Objective, Param, Port, Suffix, Var}
    for kind, components in other_components(model, understood).items():
        remedy = _REMEDIES.get(kind.__name__, "deactivate it, or transform it into linear constraints")
        raise ModelError(
            f"{kind.__name__} '{components[0].name}' is not part of a linear program, "
            f"and glenewton solves linear programs only; {remedy}"
        )


def _only_objective(model: Any) -> Any | None:
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) > 1:
        first, second = (objective.name for objective in objectives[:2])
        raise ModelError(f"objectives '{first}' and '{second}' are both active; deactivate all but one")
    return objectives[0] if objectives else None


def _columns(model: Any, mentioned: dict[int, Any]) -> list[Any]:
    """In the order of declaration, then those declared outside the model. This uses up `mentioned`."""
    for variable in mentioned.values():
        if not variable.is_continuous():
            raise ModelError(
                f"variable '{variable.name}' is not continuous, and glenewton solves linear programs only; fix it, "
                "relax it with the transformation 'core.relax_integer_vars', or choose a mixed-integer solver"
            )
    declared: list[Any] = []
    others: list[Any] = []
    for variable in model.component_data_objects(Var, active=True):
        (others if mentioned.pop(id(variable), None) is None else declared).append(variable)
    for variable in mentioned.values():
        if variable.ctype is DerivativeVar:
            raise ModelError(f"variable '{variable.name}' is a derivative; discretise the model first")
    lower, upper = _column_bounds(others)
    return [*declared, *mentioned.values(), *(others[at] for at in np.flatnonzero(~(lower <= upper)))]


def _column_bounds(variables: list[Any]) -> tuple[Vector, Vector]:
    lower, upper = [], []
    try:
        for variable in variables:
            low, high = variable.bounds
            low, high = -math.inf if low is None else as_float(low), math.inf if high is None else as_float(high)
            if variable.fixed:
                low, high = _fixed_bounds(variable.value, low, high)
            lower.append(low)
            upper.append(high)
    except Exception:  # entering `blaming` for each variable would take longer than the loop itself
        with blaming("variable", variable):
            raise
    return np.array(lower, dtype=float), np.array(upper, dtype=float)


def _fixed_bounds(fixed: float | None, low: float, high: float) -> tuple[float, float]:
    """Bounds that cross if the value is outside the variable's own."""
    if fixed is None:
        return low, high
    fixed = as_float(fixed)
    nearest = min(max(fixed, low), high)
    if low <= high and math.isclose(fixed, nearest, rel_tol=_FIXING_TOLERANCE, abs_tol=_FIXING_TOLERANCE):
        return fixed, fixed
    return max(fixed, low), min(fixed, high)


def _row_bounds(rows: list[Row], names: Names) -> tuple[Vector, Vector]:
    """A huge bound is taken for infinite before the constant moves it."""
    name, constants = partial(label, "row", names), np.array([row.constant for row in rows])
    lower = validation.as_bounds(np.array([row.lower for row in rows]), "row_lower", len(rows), name)
    upper = validation.as_bounds(np.array([row.upper for row in rows]), "row_upper", len(rows), name)
    return lower - constants, upper - constants


def _matrix(rows: list[Row], columns: Components) -> sp.csr_array:
    terms = [row.coefficients for row in rows]
    starts = np.cumsum([0, *map(len, terms)])
    indices = np.fromiter(map(columns.index_by_id.__getitem__, chain.from_iterable(terms)), np.int64, starts[-1])
    values = list(chain.from_iterable(map(dict.values, terms)))
    if InvalidNumber in set(map(type, values)):  # as NaN, the program's own check will name it
        values = [math.nan if isinstance(each, InvalidNumber) else each for each in values]
    return sp.csr_array((np.array(values, dtype=float), indices, starts), shape=(len(rows), len(columns.members)))
