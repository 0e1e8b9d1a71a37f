"""From a CVXPY problem to a `LinearProgram` or a `QuadraticProgram`.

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

from glenewton.integers import Continuous, IntegerError, continuous
from glenewton.plugins.cvxpy.bounds import Bounds
from glenewton.plugins.cvxpy.coefficients import Indices
from glenewton.plugins.cvxpy.internals import NAME, Compiled, current_value, values_hidden
from glenewton.plugins.cvxpy.layout import Layout, Written
from glenewton.plugins.cvxpy.refusals import refusal
from glenewton.program import LinearProgram, Vector, program

LAYOUT = "layout"  # the one key that we add to CVXPY's problem data


class Translation(NamedTuple):
    """A problem as a named program, in the user's sense.

    Attributes:
        rows: The rows of each of the user's constraints, entries in column-major order.
        columns: The columns of each of the user's real variables, likewise. A diagonal, symmetric or sparse variable
            has columns for its free entries only; `lp.column_names` says which they are.
        auxiliary_rows: Marks the rows that CVXPY added to express atoms such as abs and max.
        auxiliary_columns: Marks the columns that it added.
        remark: What became of the integer variables.
    """

    lp: LinearProgram
    rows: dict[cp.Constraint, Indices]
    columns: dict[cp.Variable, Indices]
    auxiliary_rows: NDArray[np.bool_]
    auxiliary_columns: NDArray[np.bool_]
    remark: str


def translate(problem: cp.Problem, integers: str = "refuse") -> Translation:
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
        with values_hidden(problem.variables()):
            data = twin.get_problem_data(NAME, ignore_dpp=not problem.is_dpp())[0]
    except cp.SolverError:
        raise refusal(problem) from None
    layout = Layout(data[LAYOUT].compiled, Written.of(problem), data[LAYOUT].absorbed)
    lp, remark = continuous_program(data | {LAYOUT: layout}, integers)
    spans = {constraint.id: span for constraint, span in layout.row_blocks}
    rows = {c: np.array(spans.get(c.id, ()), dtype=np.intp) for c in problem.constraints}
    columns = {variable: np.arange(span.start, span.stop) for variable, span in layout.variables.items()}
    return Translation(lp, rows, columns, _outside(rows, lp.A.shape[0]), ~layout.own_columns, remark)


def _outside(parts: dict[Any, Indices], size: int) -> NDArray[np.bool_]:
    outside = np.ones(size, dtype=bool)
    for indices in parts.values():
        outside[indices] = False
    return outside


class Template:
    """All of a translation that holds for any values of the parameters. It shares no array with the data it gives."""

    def __init__(self, compiled: Compiled, problem: cp.Problem | None) -> None:
        whole = Layout(compiled, None if problem is None else Written.of(problem))
        # CVXPY's own test looks at the atoms, and misses what a reduction adds, such as FiniteSet's booleans.
        if compiled.has_cones or (compiled.integers.size and not whole.own_columns[compiled.integers].all()):
            raise refusal(problem)
        self._bounds, self._layout, self._dims = Bounds(whole), whole, compiled.dims
        self._pattern = A = compiled.coefficients.pattern
        self._rows: Any = slice(None)  # those that stay
        self._entries: Any = slice(None)  # likewise, of A
        if absorbed := self._bounds.absorbed:
            self._rows = np.concatenate([np.full(len(rows), c.id not in absorbed) for c, rows in whole.row_blocks])
            self._entries = self._rows[A.indices]
            indices = (np.cumsum(self._rows) - 1)[A.indices[self._entries]].astype(A.indices.dtype)
            starts = np.append(0, np.cumsum(self._entries))[A.indptr].astype(A.indptr.dtype)
            self._layout, self._dims = Layout(compiled, whole.written, absorbed), copy.copy(compiled.dims)
            self._pattern = sp.csc_array((A.data[self._entries], indices, starts), shape=self._layout.shape)
            self._dims.nonneg = self._layout.shape[0] - self._dims.zero

    def problem_data(self) -> dict[str, Any]:
        """CVXPY's form: minimise x'Px / 2 + c'x + offset, with Ax = b in the first `dims.zero` rows and Ax <= b below.

        A linear objective has no P. Nothing is checked yet, since parameters may still lack their values.
        """
        compiled, A = self._layout.compiled, copy.copy(self._pattern)
        parameters, coefficients = compiled.parameter_values(), compiled.coefficients
        costs, constants = coefficients.costs.at(parameters), coefficients.constants.at(parameters)
        A.data = coefficients.entries.at(parameters)[self._entries]
        A.indices, A.indptr, b = A.indices.copy(), A.indptr.copy(), 0.0 - constants[self._rows]
        _negate_inequalities(A, b, self._dims.zero)
        lower, upper = self._bounds.at(constants)
        return {
            **({} if coefficients.quadratic is None else {settings.P: coefficients.quadratic.at(parameters)}),
            settings.C: costs[:-1],
            settings.OFFSET: costs[-1],
            settings.A: A,
            settings.B: b,
            settings.LOWER_BOUNDS: lower,
            settings.UPPER_BOUNDS: upper,
            ConicSolver.DIMS: self._dims,
            LAYOUT: self._layout,
        }


def name_bad_data(data: Mapping[str, Any]) -> None:
    """Raise the `ModelError` for NaN or an infinite coefficient, before CVXPY refuses it without saying where.

    A parameter that has no value yet is not an error.
    """
    sides = np.concatenate([data[settings.B], data[settings.LOWER_BOUNDS], data[settings.UPPER_BOUNDS]])
    coefficients = data[settings.C], *(data[key].data for key in (settings.A, settings.P) if key in data)
    if np.isnan(sides).any() or not all(np.isfinite(each).all() for each in coefficients):
        written = data[LAYOUT].written
        if written is None or all(current_value(parameter) is not None for parameter in written.parameters):
            program_of(data)


def continuous_program(data: Mapping[str, Any], integers: str) -> Continuous:
    """CVXPY tries another solver after a `SolverError`, so that is what refuses integers."""
    layout = data[LAYOUT]
    try:
        return continuous(program_of(data), layout.compiled.integers, integers, layout.integer_values)
    except IntegerError as error:
        raise cp.SolverError(str(error)) from None


def program_of(data: Mapping[str, Any]) -> LinearProgram:
    """The program in the problem data, in the user's sense. If the caller has added rows, the rows have no names."""
    layout, equalities = data[LAYOUT], data[ConicSolver.DIMS].zero
    given = data[settings.A]
    A = copy.copy(given) if isinstance(given, sp.csc_array) else sp.csc_array(given)
    A.data, row_lower = np.array(A.data, dtype=float), np.array(data[settings.B], dtype=float)
    _negate_inequalities(A, row_lower, equalities)
    row_upper = row_lower.copy()
    row_upper[equalities:] = np.inf
    c, offset = np.asarray(data[settings.C]), np.asarray(data[settings.OFFSET]).item()
    P = data.get(settings.P)
    return program(
        None
        if P is None
        else P * (-1.0 if layout.maximize else 1.0),  # a copy, since the caller may edit the data again
        0.0 - c if layout.maximize else c,
        A,
        row_lower,
        row_upper,
        data.get(settings.LOWER_BOUNDS),
        data.get(settings.UPPER_BOUNDS),
        offset=0.0 - offset if layout.maximize else offset,
        maximize=layout.maximize,
        row_names=layout.row_names if layout.shape[0] == A.shape[0] else None,
        column_names=layout.column_names,
    )


def _negate_inequalities(A: sp.csc_array, sides: Vector, equalities: int) -> None:
    """Between Ax >= b and Ax <= b, in place."""
    if equalities < sides.size:
        A.data *= 1 - 2 * (A.indices >= equalities).view(np.int8)
        np.subtract(0.0, sides[equalities:], out=sides[equalities:])
