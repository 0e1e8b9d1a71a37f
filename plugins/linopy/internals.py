"""What differs between the supported versions of linopy. Version 0.9 has no scaling factors and no `linear_terms`."""

from typing import Any

import linopy
import numpy as np

from glenewton.plugins.linopy.components import Components
from glenewton.program import Vector


def scaling_of(rows: Components, columns: Components) -> tuple[Vector, Vector]:
    """The factors that the model gives to solvers."""
    if not hasattr(linopy.Variable, "solver_scaling"):
        return np.ones(len(rows)), np.ones(len(columns))
    return rows.gathered("scaling"), columns.gathered("solver_scaling")


def objective_scaling(model: Any) -> float:
    return getattr(model.objective, "scaling", 1.0)


def linear_terms(expression: Any) -> tuple[Any, Vector]:
    """The label and the coefficient of each term."""
    if hasattr(expression, "linear_terms"):
        labels, coefficients = expression.linear_terms()
        return labels.astype(int), coefficients
    labels, coefficients = expression.vars.values.ravel().astype(int), expression.coeffs.values.ravel()
    return labels[labels != -1], coefficients[labels != -1]
