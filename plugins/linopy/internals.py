"""What differs between the supported versions of linopy. Version 0.9 has no scaling factors and no `linear_terms`."""

from typing import Any

import linopy
import numpy as np
from linopy.constants import FACTOR_DIM

from glenewton.plugins.linopy.components import Components
from glenewton.program import Vector


def scaling_of(rows: Components, columns: Components) -> tuple[Vector, Vector]:
    """The factors that the model gives to solvers."""
    if not hasattr(linopy.Variable, "solver_scaling"):
        return np.ones(len(rows)), np.ones(len(columns))
    return rows.gathered("scaling"), columns.gathered("solver_scaling")


def objective_scaling(model: Any) -> float:
    return getattr(model.objective, "scaling", 1.0)


def _factors(expression: Any) -> tuple[Any, Vector]:
    """Of a quadratic expression: two rows of labels, with -1 for no variable, and the coefficient of each term."""
    coefficients = expression.coeffs
    labels = expression.vars.transpose(FACTOR_DIM, *coefficients.dims).values
    return labels.reshape(2, -1).astype(int), coefficients.values.ravel()


def quadratic_terms(expression: Any) -> tuple[Any, Vector]:
    """The two labels and the coefficient of each product."""
    labels, coefficients = _factors(expression)
    kept = (labels != -1).all(axis=0) & (coefficients != 0)
    return labels[:, kept], coefficients[kept]


def linear_terms(expression: Any) -> tuple[Any, Vector]:
    """The label and the coefficient of each term that has one variable."""
    if hasattr(expression, "linear_terms"):
        labels, coefficients = expression.linear_terms()
        return labels.astype(int), coefficients
    if isinstance(expression, linopy.QuadraticExpression):
        labels, coefficients = _factors(expression)
        kept = (labels != -1).sum(axis=0) == 1
        return labels.max(axis=0)[kept], coefficients[kept]
    labels, coefficients = expression.vars.values.ravel().astype(int), expression.coeffs.values.ravel()
    return labels[labels != -1], coefficients[labels != -1]
