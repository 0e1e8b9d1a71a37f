"""From a CVXPY problem to a `LinearProgram`.

The rows are CVXPY's own, unchanged: `a == b` is a - b = 0, and both `a >= b` and `b <= a` are a - b >= 0, each with
its constant moved to the right. On the way lies CVXPY's "problem data", which a caller may read and edit.
"""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy import settings
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from numpy.typing import NDArray

from glenewton.plugins.cvxpy.bounds import declared_bounds, rows_to_bounds
from glenewton.plugins.cvxpy.internals import NAME, Compiled, current_value
from glenewton.plugins.cvxpy.layout import Indices, Layout
from glenewton.plugins.cvxpy.refusals import refusal
from glenewton.program import LinearProgram, Vector

LAYOUT = "layout"  # the one key that we add to CVXPY's problem data


class Translation(NamedTuple):
    """A problem as a named program, in the user's sense.

    Attributes:
        rows: The rows of each of the user's constraints, entries in column-major order.
        columns: The columns of each of the user's real variables, likewise. A diagonal, symmetric or sparse variable
            has columns for its free entries only; `lp.column_names` says which they are.
        auxiliary_rows: Marks the rows that CVXPY added to express atoms such as abs and max.
        auxiliary_columns: Marks the columns that it added.
    """

    lp: LinearProgram
    rows: dict[cp.Constraint, Indices]
    columns: dict[cp.Variable, Indices]
    auxiliary_rows: NDArray[np.bool_]
    auxiliary_columns: NDArray[np.bool_]


def translate(problem: cp.Problem) -> Translation:
    """Translate without solving. The problem keeps its values, its status and its compiled form."""
    for parameter in problem.parameters():
        if current_value(parameter) is None:
            raise cp.error.ParameterError(f"parameter '{parameter.name()}' has no value")
    # CVXPY does not compile a problem that has no variables.
    objective = (
        problem.objective
        if problem.variables()
        else type(problem.objective)(problem.objective.expr + 0 * cp.Variable())
    )
    twin = cp.Problem(objective, list(dict.fromkeys(problem.constraints)))
    try:
        data = twin.get_problem_data(NAME, ignore_dpp=not problem.is_dpp())[0]
    except cp.SolverError:
        raise refusal(problem) from None
    layout = Layout(data[LAYOUT].compiled, problem, data[LAYOUT].absorbed)
    lp = linear_program(data | {LAYOUT: layout})
    spans = {constraint.id: span for constraint, span in layout.row_blocks}
    rows = {c: np.array(spans.get(c.id, ()), dtype=np.intp) for c in problem.constraints}
    columns = {variable: np.arange(span.start, span.stop) for variable, span in layout.variables.items()}
    return Translation(lp, rows, columns, _outside(rows, lp.A.shape[0]), ~layout.own_columns)


def _outside(parts: dict[Any, Indices], size: int) -> NDArray[np.bool_]:
    outside = np.ones(size, dtype=bool)
    for indices in parts.values():
        outside[indices] = False
    return outside


def problem_data(compiled: Compiled, problem: cp.Problem | None) -> dict[str, Any]:
    """In CVXPY's usual form: minimise c'x + offset, with Ax = b in the first `dims.zero` rows and Ax <= b below.

    Nothing is checked yet, since parameters may still lack their values.
    """
    if not compiled.is_linear:
        raise refusal(problem)
    c, offset, A, constants = compiled.coefficients()
    layout, (lower, upper) = Layout(compiled, problem), declared_bounds(compiled)
    dims = compiled.dims
    if absorbed := rows_to_bounds(layout, A, constants, lower, upper):
        kept = np.concatenate([np.full(len(rows), each.id not in absorbed) for each, rows in layout.row_blocks])
        A, constants, layout, dims = A[kept], constants[kept], Layout(compiled, problem, absorbed), copy.copy(dims)
        dims.nonneg = constants.size - dims.zero
    A, b = _inequalities_negated(A, 0.0 - constants, dims.zero)
    return {
        settings.C: c,
        settings.OFFSET: offset,
        settings.A: A,
        settings.B: b,
        settings.LOWER_BOUNDS: lower,
        settings.UPPER_BOUNDS: upper,
        ConicSolver.DIMS: dims,
        LAYOUT: layout,
    }


def name_bad_data(data: Mapping[str, Any]) -> None:
    """Raise the `ModelError` for NaN or an infinite coefficient, before CVXPY refuses it without saying where."""
    sides = (data[key] for key in (settings.B, settings.LOWER_BOUNDS, settings.UPPER_BOUNDS))
    coefficients = data[settings.C], data[settings.A].data
    if any(np.isnan(each).any() for each in sides) or not all(np.isfinite(each).all() for each in coefficients):
        linear_program(data)


def linear_program(data: Mapping[str, Any]) -> LinearProgram:
    """The program in the problem data, in the user's sense. If the caller has added rows, the rows have no names."""
    layout, equalities = data[LAYOUT], data[ConicSolver.DIMS].zero
    A, row_lower = _inequalities_negated(sp.csc_array(data[settings.A]), data[settings.B], equalities)
    c, offset = np.asarray(data[settings.C]), np.asarray(data[settings.OFFSET]).item()
    return LinearProgram(
        0.0 - c if layout.maximize else c,
        A,
        row_lower,
        np.where(np.arange(row_lower.size) < equalities, row_lower, np.inf),
        data.get(settings.LOWER_BOUNDS),
        data.get(settings.UPPER_BOUNDS),
        offset=0.0 - offset if layout.maximize else offset,
        maximize=layout.maximize,
        row_names=layout.row_names if len(layout.row_names) == A.shape[0] else None,
        column_names=layout.column_names,
    )


def _inequalities_negated(A: sp.csc_array, sides: Any, equalities: int) -> tuple[sp.csc_array, Vector]:
    """Between Ax >= b and Ax <= b. The values are new, and the indices shared."""
    values, sides = np.array(A.data, dtype=float), np.array(sides, dtype=float)
    np.negative(values, out=values, where=A.indices >= equalities)
    sides[equalities:] = 0.0 - sides[equalities:]
    return sp.csc_array((values, A.indices, A.indptr), shape=A.shape), sides
