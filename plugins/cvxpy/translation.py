"""From a CVXPY problem to a `LinearProgram`.

The rows are CVXPY's own, unchanged: `a == b` is a - b = 0, and both `a >= b` and `b <= a` are a - b >= 0, each with
its constant moved to the right.
"""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import NonNeg, Zero
from numpy.typing import NDArray

from glenewton.plugins.cvxpy.layout import Indices, Layout
from glenewton.plugins.cvxpy.refusals import refusal
from glenewton.program import LinearProgram, Vector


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
        if parameter.value is None:
            raise cp.error.ParameterError(f"parameter '{parameter.name()}' has no value")
    # CVXPY does not compile a problem that has no variables.
    objective = (
        problem.objective
        if problem.variables()
        else type(problem.objective)(problem.objective.expr + 0 * cp.Variable())
    )
    compiled: Any = cp.Problem(objective, list(dict.fromkeys(problem.constraints)))
    try:
        chain = compiled._construct_chain(solver="GLENEWTON", ignore_dpp=not problem.is_dpp())
    except cp.SolverError:
        raise refusal(problem) from None
    # Or CVXPY would bound its own variables by what the user's bounds imply, and relaxing those would not free them.
    chain.solver_context.solver_supports_bounds = False
    for reduction in chain.reductions[:-1]:
        compiled, _ = reduction.apply(compiled)

    layout = Layout(compiled, problem, chain.reductions)
    lp = linear_program(layout)
    spans = {constraint.id: span for constraint, span in layout.row_blocks}
    rows = {c: np.array(spans.get(c.id, ()), dtype=np.intp) for c in problem.constraints}
    columns = {variable: np.arange(span.start, span.stop) for variable, span in layout.variables.items()}
    return Translation(lp, rows, columns, _outside(rows, lp.A.shape[0]), ~layout.own_columns)


def _outside(parts: dict[Any, Indices], size: int) -> NDArray[np.bool_]:
    outside = np.ones(size, dtype=bool)
    for indices in parts.values():
        outside[indices] = False
    return outside


def linear_program(layout: Layout) -> LinearProgram:
    """The compiled program, at the present values of its parameters."""
    compiled = layout.compiled
    # CVXPY's own test looks at the atoms, and misses what a reduction brings in, such as the booleans of a FiniteSet.
    if compiled.is_mixed_integer() or any(type(c) not in (Zero, NonNeg) for c in compiled.constraints):
        raise refusal(layout.problem)
    c, offset, A, constants = _coefficients(compiled)
    row_lower = 0.0 - constants
    row_upper = np.where(np.arange(constants.size) < compiled.cone_dims.zero, row_lower, np.inf)
    maximize = layout.problem is not None and isinstance(layout.problem.objective, cp.Maximize)
    return LinearProgram(
        0.0 - c if maximize else c,
        A,
        row_lower,
        row_upper,
        compiled.lower_bounds,
        compiled.upper_bounds,
        offset=np.asarray(0.0 - offset if maximize else offset).item(),
        maximize=maximize,
        row_names=layout.row_names,
        column_names=layout.column_names,
    )


def _coefficients(compiled: Any) -> tuple[Vector, Any, Any, Vector]:
    """c, d, A and b of: minimise c'x + d where Ax + b is zero in the first rows and nonnegative in the rest."""
    m, n = compiled.constr_size, compiled.x.size
    if compiled.parameters or not m or getattr(compiled, "lb_tensor", None) is not None:
        c, d, A, b = compiled.apply_parameters()
        return c, d, A, b[:m]
    # With no parameters, CVXPY's tensor is [A b] in one column, in column-major order, so it is CSC but for the
    # indices. CVXPY's own conversion would sort it twice and copy it several times.
    flat = sp.csc_array(compiled.A)
    flat.sum_duplicates()
    flat.eliminate_zeros()
    starts = np.searchsorted(flat.indices, m * np.arange(n + 1))
    end = starts[-1]
    narrow = sp.get_index_dtype(maxval=max(m, n, flat.nnz))
    rows = np.remainder(flat.indices, m, out=np.empty(flat.nnz, narrow), casting="unsafe")
    b = np.zeros(m)
    b[rows[end:]] = flat.data[end:]
    costs = compiled.q.toarray().ravel()
    return costs[:n], costs[n], sp.csc_array((flat.data[:end], rows[:end], starts.astype(narrow)), shape=(m, n)), b
