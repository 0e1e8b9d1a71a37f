"""From a linopy model, which stays as it is, to a `LinearProgram` in the model's names and units."""

from typing import Any, NamedTuple

import linopy
import numpy as np
import scipy.sparse as sp

from glenewton.plugins.linopy.components import Components
from glenewton.program import LinearProgram, Vector
from glenewton.validation import ModelError

_ONLY_LINEAR = "and glenewton solves linear programs only"


class Translation(NamedTuple):
    """A model as a program. The scaling factors that the model gives to solvers are not in the program."""

    model: Any
    program: LinearProgram
    rows: Components
    columns: Components
    row_scaling: Vector
    column_scaling: Vector


def translate(model: Any) -> Translation:
    if not isinstance(model, linopy.Model):
        advice = "; for a PyPSA network, pass network.optimize.create_model()" if hasattr(model, "optimize") else ""
        raise TypeError(f"expected a linopy model, not {type(model).__name__}{advice}")
    _refuse_unsupported(model)
    matrices = model.matrices
    rows, columns = Components(model.constraints, matrices.clabels), Components(model.variables, matrices.vlabels)
    lower, upper, sides = columns.gathered("lower"), columns.gathered("upper"), rows.gathered("rhs")
    fixed = (lower == upper) & (lower == np.round(lower)) & (matrices.vtypes != "S")
    if (discrete := np.flatnonzero((matrices.vtypes != "C") & ~fixed)).size:
        raise ModelError(
            f"variable '{columns[discrete[0]]}' is not continuous, {_ONLY_LINEAR}; fix it, "
            "relax it with model.variables.relax(), or choose a mixed-integer solver"
        )
    row_scaling, column_scaling = rows.gathered("scaling"), columns.gathered("solver_scaling")
    A = sp.csr_array((0, len(columns))) if matrices.A is None else matrices.A
    if (row_scaling != 1).any() or (column_scaling != 1).any():
        A = sp.diags_array(1 / row_scaling) @ A @ sp.diags_array(column_scaling)
    costs, (labels, coefficients) = np.zeros(len(columns)), model.objective.linear_terms()
    np.add.at(costs, columns.indices_of(labels.astype(int)), coefficients)
    program = LinearProgram(
        costs,
        A,
        np.where(matrices.sense == "<", -np.inf, sides),
        np.where(matrices.sense == ">", np.inf, sides),
        lower,
        upper,
        maximize=model.sense == "max",
        row_names=rows,
        column_names=columns,
    )
    return Translation(model, program, rows, columns, row_scaling, column_scaling)


def _refuse_unsupported(model: Any) -> None:
    if model.is_quadratic:
        raise ModelError(f"the objective is quadratic, {_ONLY_LINEAR}")
    for name in model.variables.sos:
        raise ModelError(f"variable '{name}' has an SOS constraint, {_ONLY_LINEAR}; choose a mixed-integer solver")
    for name in model.indicator_constraints:
        raise ModelError(f"constraint '{name}' is an indicator, {_ONLY_LINEAR}; choose a mixed-integer solver")
