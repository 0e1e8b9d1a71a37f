"""From a linopy model, which stays as it is, to a linear or quadratic program in the model's names and units."""

from typing import Any, NamedTuple

import linopy
import numpy as np
import scipy.sparse as sp

from glenewton.integers import continuous
from glenewton.options import warn
from glenewton.plugins.linopy.components import Components, name_of_entry
from glenewton.plugins.linopy.internals import linear_terms, quadratic_terms, scaling_of
from glenewton.program import LinearProgram, Vector, program
from glenewton.validation import ModelError

_ONLY_LINEAR = "and glenewton takes continuous variables and linear constraints only"


class Translation(NamedTuple):
    """A model as a program. The scaling factors that the model gives to solvers are not in the program."""

    model: Any
    program: LinearProgram
    rows: Components
    columns: Components
    row_scaling: Vector
    column_scaling: Vector
    remark: str


def translate(model: Any, integers: str) -> Translation:
    if not isinstance(model, linopy.Model):
        advice = "; for a PyPSA network, pass network.optimize.create_model()" if hasattr(model, "optimize") else ""
        raise TypeError(f"expected a linopy model, not {type(model).__name__}{advice}")
    _refuse_unsupported(model)
    matrices = model.matrices
    rows, columns = Components(model.constraints, matrices.clabels), Components(model.variables, matrices.vlabels)
    lower, upper, sides = columns.gathered("lower"), columns.gathered("upper"), rows.gathered("rhs")
    for at in np.flatnonzero(matrices.vtypes == "S")[:1]:
        raise ModelError(f"variable '{columns[at]}' is semi-continuous, {_ONLY_LINEAR}; choose a mixed-integer solver")
    _warn_of_empty_rows(model, rows)
    row_scaling, column_scaling = scaling_of(rows, columns)
    A = sp.csr_array((0, len(columns))) if matrices.A is None else matrices.A
    if (row_scaling != 1).any() or (column_scaling != 1).any():
        A = sp.diags_array(1 / row_scaling) @ A @ sp.diags_array(column_scaling)
    lp = program(
        _hessian(model.objective.expression, columns) if model.is_quadratic else None,
        costs_of(model.objective.expression, columns, "the objective"),
        A,
        np.where(matrices.sense == "<", -np.inf, sides),
        np.where(matrices.sense == ">", np.inf, sides),
        lower,
        upper,
        maximize=model.sense == "max",
        row_names=rows,
        column_names=columns,
    )
    discrete = np.flatnonzero((matrices.vtypes != "C") & ~((lower == upper) & (lower == np.round(lower))))
    lp, remark = continuous(lp, discrete, integers, lambda: columns.current("solution")[discrete])
    return Translation(model, lp, rows, columns, row_scaling, column_scaling, remark)


def costs_of(expression: Any, columns: Components, owner: str) -> Vector:
    labels, coefficients = linear_terms(expression)
    return np.bincount(_indices(labels, columns, owner), coefficients, len(columns)).astype(float, copy=False)


def _hessian(objective: Any, columns: Components) -> sp.csc_array:
    labels, coefficients = quadratic_terms(objective)
    i, j = (_indices(each, columns, "the objective") for each in labels)
    products = sp.csc_array((coefficients, (i, j)), (len(columns), len(columns)), float)
    return products + products.T


def _indices(labels: Any, columns: Components, owner: str) -> Any:
    if (indices := columns.indices_of(labels)).size < labels.size:
        raise ModelError(f"{owner} has a variable that was removed from the model")
    return indices


def _warn_of_empty_rows(model: Any, rows: Components) -> None:
    """linopy drops a constraint whose variables are all masked, even if it says 0 >= 8, and models rely on that."""
    for name, item in model.constraints.items():
        if len(rows.spans.get(name, ())) == item.range[1] - item.range[0] or not isinstance(item, linopy.Constraint):
            continue
        labels, signs, sides = (each.values.ravel() for each in (item.labels, item.sign, item.rhs))
        is_dropped = (labels != -1) & ~np.isin(labels, rows.labels[rows.spans.get(name, [])])
        is_violated = ((sides > 0) & (signs != "<=")) | ((sides < 0) & (signs != ">="))
        for at in np.flatnonzero(is_dropped & is_violated)[:1]:
            warn(
                f"constraint '{name_of_entry(item, at)}' says 0 {signs[at]} {sides[at]:g}, as all its variables are "
                "masked; linopy leaves such a constraint out, so it is not enforced"
            )


def _refuse_unsupported(model: Any) -> None:
    for name in model.variables.sos:
        raise ModelError(f"variable '{name}' has an SOS constraint, {_ONLY_LINEAR}; choose a mixed-integer solver")
    for name in model.indicator_constraints:
        raise ModelError(f"constraint '{name}' is an indicator, {_ONLY_LINEAR}; choose a mixed-integer solver")
