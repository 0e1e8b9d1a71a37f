"""Options that speak of CVXPY's variables, turned into arrays over the program's columns."""

import textwrap
from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from glenewton import validation
from glenewton.options import OptionError, own_options, parse_options
from glenewton.plugins.cvxpy.internals import current_value
from glenewton.plugins.cvxpy.layout import Layout
from glenewton.plugins.cvxpy.translation import translate
from glenewton.program import Vector
from glenewton.result import Result

ByVariable = dict[cp.Variable, Vector]  # a value for each of `Layout.entries`
_OF_CVXPY = ("use_quad_obj",)  # CVXPY uses it, and passes it on as well
_OF_VARIABLES = frozenset(("start", "check_unique", "min_norm", "nearest_to", "then"))


def array_options(given: Mapping[str, Any], layout: Layout) -> dict[str, Any]:
    """The keywords for `glenewton.solve`."""
    options = own_options({name: value for name, value in given.items() if name not in _OF_CVXPY})
    if _OF_VARIABLES.isdisjoint(options):
        return options
    checked = parse_options(options)
    if checked.start is not None and not isinstance(checked.start, Result):
        plan = _plan("start", checked.start, layout)
        options["start"], _ = _by_column(plan, {}, layout)
    if checked.then:
        options["then"] = [_later_cost(entry, k, layout) for k, entry in enumerate(checked.then)]
    if checked.check_unique:
        _user_variables("check_unique", layout)
    if checked.projects:
        if checked.min_norm:
            plan = _checked("min_norm", dict.fromkeys(_user_variables("min_norm", layout), 0.0), layout)
        else:
            plan = _plan("nearest_to", checked.nearest_to, layout)
        target, options["weights"] = _by_column(plan, _weights(checked.weights, plan, layout), layout)
        if not checked.min_norm:
            options["nearest_to"] = target
    return options


def _later_cost(entry: Any, k: int, layout: Layout) -> Vector:
    """In the problem's sense. The coefficients are those of a problem that has only this objective."""
    is_objective = isinstance(entry, cp.Minimize | cp.Maximize)
    expression, what = entry.expr if is_objective else entry, f"entry {k} of option 'then'"
    if not isinstance(expression, cp.Expression):
        raise OptionError(f"{what} must be an objective or a linear expression, not {type(entry).__name__}")
    if not (expression.is_scalar() and expression.is_real() and expression.is_affine()):
        raise OptionError(
            f"{what} must be a real linear expression of one entry, not {textwrap.shorten(str(expression), 80)}"
        )
    known = set(_user_variables("then", layout, expression.variables()))
    for variable in expression.variables():
        if variable not in known:
            raise OptionError(f"{what} has variable '{variable.name()}', which is not in the problem")
    alone, cost = translate(cp.Problem(cp.Minimize(expression)), "relax"), np.zeros(layout.compiled.size)
    for variable, columns in alone.columns.items():
        cost[layout.variables[variable]] = alone.lp.c[columns]
    return -cost if is_objective and isinstance(entry, cp.Maximize) != layout.maximize else cost


def _by_column(plan: ByVariable, weights: ByVariable, layout: Layout) -> tuple[Vector, Vector]:
    """The target and the weight of each column; both are 0 outside the plan.

    Mirrored entries share a column. Their two squared distances are, up to a constant, one from their weighted mean.
    """
    sums, totals = np.zeros(layout.compiled.size), np.zeros(layout.compiled.size)
    for variable, values in plan.items():
        columns, weight = layout.entries(variable).columns, weights.get(variable, 1.0)
        np.add.at(totals, columns, weight)
        shares = weight / np.where(totals[columns] > 0, totals[columns], 1.0)
        np.add.at(sums, columns, shares * values)
    return sums, totals


def _user_variables(option: str, layout: Layout, only: Any = None) -> list[cp.Variable]:
    """The problem's variables, provided that each one (or each one in `only`) has columns in its own units."""
    if layout.written is None:
        raise OptionError(f"option {option!r} needs the user's problem: call problem.solve()")
    if layout.compiled.is_geometric:
        raise OptionError(f"option {option!r} does not work with gp=True, which solves for logarithms")
    for variable in layout.written.variables if only is None else only:
        if not variable.is_real():
            raise OptionError(
                f"option {option!r} needs real variables, but '{variable.name()}' is complex; "
                "model its real and imaginary parts as two variables"
            )
    return layout.written.variables


def _plan(option: str, given: Any, layout: Layout) -> ByVariable:
    if isinstance(given, str):
        if given != "current":
            raise OptionError(f"option {option!r} must map variables to values, or be 'current', not {given!r}")
        values = {v: current_value(v) for v in _user_variables(option, layout, ())}
        given = {variable: value for variable, value in values.items() if value is not None}
        if not given:
            raise OptionError(f"option {option!r} is 'current', but no variable has a value yet")
    plan = _checked(option, given, layout)
    if not plan:
        raise OptionError(f"option {option!r} gives a value for no variable")
    return plan


def _weights(given: Any, plan: ByVariable, layout: Layout) -> ByVariable:
    weights = {} if given is None else _checked("weights", given, layout)
    for variable, values in weights.items():
        if variable not in plan:
            raise OptionError(f"option 'weights' has variable '{variable.name()}', for which 'nearest_to' has no value")
        _require("weights", values >= 0, "0 or more", variable, values, layout)
    return weights


def _checked(option: str, given: Any, layout: Layout) -> ByVariable:
    """From a mapping, or from a bare value when the problem has one variable."""
    variables = _user_variables(option, layout, ())
    if not isinstance(given, Mapping):
        if len(variables) != 1:
            raise OptionError(f"option {option!r} must map variables to values, as in {{x: values}}")
        given = {variables[0]: given}
    known = set(variables)
    for key in given:
        if key not in known:
            raise OptionError(f"option {option!r} has the key '{key}', which is not a whole variable of this problem")
    _user_variables(option, layout, given)
    return {v: _entry_values(option, v, value, layout) for v, value in given.items() if v in layout.variables}


def _entry_values(option: str, variable: cp.Variable, value: Any, layout: Layout) -> Vector:
    what = f"the value for variable '{variable.name()}' in option {option!r}"
    try:
        array = validation.as_floats(value.toarray() if sp.issparse(value) else value, what)
    except validation.ModelError as error:
        raise OptionError(str(error)) from None
    if array.shape not in ((), variable.shape):
        raise OptionError(f"{what} must be a number or have shape {variable.shape}, but it has shape {array.shape}")
    values = np.broadcast_to(array, variable.shape or (1,))[layout.entries(variable).index]
    _require(option, np.isfinite(values), "a finite number", variable, values, layout)
    return values


def _require(option: str, holds: Any, expected: str, variable: cp.Variable, values: Vector, layout: Layout) -> None:
    if not holds.all():
        at = int(np.argmin(holds))
        name = layout.column_names[layout.entries(variable).columns[at]]
        raise OptionError(f"option {option!r} has {values[at]} for variable '{name}'; it must be {expected}")
