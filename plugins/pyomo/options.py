"""Turn the options that speak of Pyomo variables into the arrays that `glenewton.solve` takes."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from pyomo.core import Var, value
from pyomo.core.kernel.variable import IVariable

from glenewton.options import OptionError
from glenewton.plugins.pyomo.expressions import as_float
from glenewton.plugins.pyomo.parts import root_of
from glenewton.plugins.pyomo.translation import Translation
from glenewton.program import Vector
from glenewton.result import Result


def as_arrays(options: Mapping[str, Any], translation: Translation) -> dict[str, Any]:
    """The same options, with `nearest_to`, `weights` and `start` by column."""
    arrays, columns = dict(options), translation.columns
    if "weights" in options:
        arrays["weights"] = _filled(_by_column("weights", options["weights"], translation), translation, 1.0)
    if "nearest_to" in options:
        plan = options["nearest_to"]
        if isinstance(plan, str) and plan == "current":
            plan = {at: each.value for at, each in enumerate(columns.members) if each.value is not None}
            if columns.members and not plan:
                raise OptionError("option 'nearest_to' is 'current', but none of the model's variables has a value")
        else:
            plan = _by_column("nearest_to", plan, translation)
        arrays["nearest_to"] = _filled(plan, translation, 0.0)
        if len(plan) < len(columns.members):
            planned = _filled(dict.fromkeys(plan, 1.0), translation, 0.0)
            arrays["weights"] = planned * arrays.get("weights", 1.0)
    if "start" in options and not isinstance(options["start"], Result):
        arrays["start"] = _filled(_by_column("start", options["start"], translation), translation, 0.0)
    return arrays


def warm_start(translation: Translation, duals: Mapping[int, float]) -> tuple[Vector, Vector] | None:
    """The variables' values, and the duals given under the `id` of their constraints. None if neither has any."""
    x = np.array([math.nan if each.value is None else as_float(each.value) for each in translation.columns.members])
    y = np.array([duals.get(id(constraint)) for constraint in translation.rows.members], dtype=float)
    if not (np.isfinite(x).any() or np.isfinite(y).any()):
        return None
    return np.where(np.isfinite(x), x, 0.0), np.where(np.isfinite(y), y, 0.0)


def _filled(entries: Mapping[int, float], translation: Translation, default: float) -> Vector:
    vector = np.full(len(translation.columns.members), default)
    vector[list(entries)] = list(entries.values())
    return vector


def _by_column(option: str, given: Any, translation: Translation) -> dict[int, float]:
    """Variables of the model that are no columns, being fixed or unused, are passed over, as are values of None."""
    if not isinstance(given, Mapping):
        word = " or 'current'" if option == "nearest_to" else ""
        found = repr(given) if isinstance(given, str) else type(given).__name__
        raise OptionError(f"option {option!r} must be a mapping from variables to numbers{word}, not {found}")
    entries, root = {}, root_of(translation.model)
    for key, values in given.items():
        for variable, number in _scalars(option, _variable(option, key, root), values):
            at = translation.columns.index(variable)
            if at is None and root_of(variable) is not root:
                raise OptionError(f"option {option!r} has variable '{variable.name}' of another model")
            if at is not None and number is not None:
                entries[at] = _number(option, variable, number)
    return entries


def _variable(option: str, key: Any, root: Any) -> Any:
    """A key may be a name, since a plain dict cannot hold a single variable."""
    found = key
    if isinstance(key, str):
        found = root.find_component(key) if hasattr(root, "find_component") else None
    if getattr(found, "ctype", None) not in (Var, IVariable):
        raise OptionError(f"option {option!r} has the key '{key}', which is not a variable of the model")
    return found


def _scalars(option: str, variable: Any, values: Any) -> Iterator[tuple[Any, Any]]:
    """An indexed variable takes a mapping by index, a sequence in its own order, or one value for all."""
    if isinstance(variable, IVariable) or (variable.ctype is Var and not variable.is_indexed()):
        yield variable, values
        return
    members = dict(variable.items() if hasattr(variable, "items") else enumerate(variable))
    if hasattr(values, "items"):
        by_index = values.items()
    elif isinstance(values, Iterable) and not isinstance(values, str):
        flat = np.array(list(values), dtype=object).ravel()
        if flat.size != len(members):
            raise OptionError(f"option {option!r} has {flat.size} values for the {len(members)} of '{variable.name}'")
        by_index = zip(members, flat, strict=True)
    else:
        by_index = dict.fromkeys(members, values).items()
    for index, each in by_index:
        if index not in members:
            raise OptionError(f"option {option!r} has the index {index!r}, which variable '{variable.name}' lacks")
        yield from _scalars(option, members[index], each)


def _number(option: str, variable: Any, given: Any) -> float:
    try:
        number = as_float(value(given))
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise OptionError(f"option {option!r} has {given!r} for variable '{variable.name}'; it must be a finite number")
    return number
