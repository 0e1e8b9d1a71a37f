"""Options that speak of linopy's variables, turned into arrays over the program's columns."""

from collections.abc import Mapping
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from glenewton.options import OptionError
from glenewton.plugins.linopy.translation import Translation, costs_of
from glenewton.program import Vector
from glenewton.result import Result


def as_arrays(options: Mapping[str, Any], translation: Translation) -> dict[str, Any]:
    """The same options, with `then`, `nearest_to`, `weights` and `start` by column."""
    arrays = dict(options)
    if isinstance(later := options.get("then"), list | tuple):
        arrays["then"] = [_later_cost(entry, k, translation) for k, entry in enumerate(later)]
    if (weights := options.get("weights")) is not None:
        arrays["weights"] = np.nan_to_num(_by_column("weights", weights, translation), nan=1.0)
    if (plan := options.get("nearest_to")) is not None and not isinstance(plan, Result):
        plan = _plan("nearest_to", plan, translation)
        arrays["nearest_to"] = np.nan_to_num(plan)
        arrays["weights"] = np.where(np.isnan(plan), 0.0, 1.0 if weights is None else arrays["weights"])
    if (start := options.get("start")) is not None and not isinstance(start, Result):
        duals = translation.rows.current("dual") if isinstance(start, str) else 0.0
        arrays["start"] = np.nan_to_num(_plan("start", start, translation)), np.nan_to_num(duals)
    return arrays


def _later_cost(entry: Any, k: int, translation: Translation) -> Vector:
    """In the model's sense. An expression with dimensions is summed, as `add_objective` does."""
    model, expression, sign = translation.model, entry, 1.0
    if isinstance(entry, linopy.Objective):
        expression, sign = entry.expression, 1.0 if entry.sense == model.sense else -1.0
    if hasattr(expression, "to_linexpr"):
        expression = expression.to_linexpr()
    if not isinstance(expression, linopy.LinearExpression):
        found = type(expression).__name__
        raise OptionError(f"entry {k} of option 'then' must be an objective or a linear expression, not {found}")
    if expression.model is not model:
        raise OptionError(f"entry {k} of option 'then' belongs to another model")
    return sign * costs_of(expression, translation.columns, f"entry {k} of option 'then'")


def _plan(option: str, given: Any, translation: Translation) -> Vector:
    is_current = isinstance(given, str) and given == "current"
    plan = translation.columns.current("solution") if is_current else _by_column(option, given, translation)
    if plan.size and np.isnan(plan).all():
        cause = "is 'current', but the model has no solution yet" if is_current else "gives a value for no variable"
        raise OptionError(f"option {option!r} {cause}")
    return plan


def _by_column(option: str, given: Any, translation: Translation) -> Vector:
    """NaN for the entries that are left out."""
    if not isinstance(given, Mapping):
        word = "" if option == "weights" else ", or be 'current'"
        found = repr(given) if isinstance(given, str) else type(given).__name__
        raise OptionError(f"option {option!r} must map names of variables to values{word}, not {found}")
    columns = translation.columns
    values = np.full(len(columns), np.nan)
    for name, value in given.items():
        if name not in list(translation.model.variables):
            raise OptionError(f"option {option!r} has the key {name!r}, which names no variable of the model")
        if name in columns.members:
            try:
                values[columns.spans[name]] = columns.entries(name, _aligned(value, columns.members[name].labels))
            except (TypeError, ValueError) as error:
                raise OptionError(f"option {option!r} does not fit variable {name!r}: {error}") from None
    if (endless := np.flatnonzero(np.isinf(values))).size:
        at = endless[0]
        raise OptionError(f"option {option!r} has {values[at]} for variable '{columns[at]}'; it must be finite")
    return values


def _aligned(value: Any, labels: xr.DataArray) -> Vector:
    """Labelled values are matched by their coordinates, and others by position."""
    if isinstance(value, pd.Series | pd.DataFrame):
        names = [axis.name or dimension for axis, dimension in zip(value.axes, labels.dims, strict=False)]
        value = xr.DataArray(value, dims=names)
    if not isinstance(value, xr.DataArray):
        if np.shape(value) not in ((), labels.shape):
            raise ValueError(f"it has shape {np.shape(value)}, but the variable has shape {labels.shape}")
        return np.broadcast_to(np.asarray(value, dtype=float), labels.shape)
    if extra := [dimension for dimension in value.dims if dimension not in labels.dims]:
        raise ValueError(f"the variable has no dimension {extra[0]!r}")
    matched = xr.align(labels, value.astype(float), join="left")[1]
    return matched.broadcast_like(labels).transpose(*labels.dims).values
