"""All that the plugin knows of CVXPY beyond its documented interface. Check this file against each new version."""

import inspect
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import FrameType
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import NonNeg, Zero
from cvxpy.reductions import CvxAttr2Constr, Dgp2Dcp
from cvxpy.reductions.solution import Solution
from cvxpy.reductions.solvers.solver import Solver

from _glenewton_hook.unavailable import reason
from glenewton.program import Vector

NAME = "GLENEWTON"
_TESTED_VERSIONS = ("1.8.", "1.9.")
_CHAIN_BUILDER = "cvxpy.reductions.solvers.solving_chain"
_PACKED = ("symmetric", "hermitian", "diag", "sparsity")  # CVXPY stores only the free entries of such a matrix


@contextmanager
def version_guard() -> Iterator[None]:
    """Around code that uses this module, which may not fit a version of CVXPY that we have not tested."""
    try:
        yield
    except (AttributeError, KeyError, TypeError) as error:
        if cp.__version__.startswith(_TESTED_VERSIONS):
            raise
        raise cp.SolverError(reason("cvxpy", error)) from error


def _callers() -> Iterator[FrameType]:
    """Reading their variables takes no patch to CVXPY, and no state that threads would share."""
    frame = inspect.currentframe()
    while frame is not None and (frame := frame.f_back) is not None:
        yield frame


def asking_problem() -> cp.Problem | None:
    """The problem that is being compiled for us, if this thread's caller asked for us and not for a default.

    CVXPY shows a solver only the compiled program, in which the user's variables look like its own auxiliary ones.
    """
    for frame in _callers():
        if frame.f_code.co_name == "get_problem_data" and isinstance(problem := frame.f_locals.get("self"), cp.Problem):
            solver = frame.f_locals.get("solver")
            return problem if (solver.name() if isinstance(solver, Solver) else solver) == NAME else None
    return None


def reductions_of(problem: Any) -> Sequence[Any]:
    """The steps by which the problem is being compiled."""
    return problem._cache.solving_chain.reductions


class DeclaredBoundsOnly:
    """`BOUNDED_VARIABLES`, for a solver that wants the bounds that were declared and none that CVXPY derives.

    CVXPY reads the flag twice. The first answer lets it derive bounds for its auxiliary variables, which 1.9 gets
    wrong (it multiplies 0 by infinity), so that answer is no. The second keeps declared bounds from becoming rows,
    which on a wide model saves much time and memory. It is yes only once the first is on record. In every other case
    the bounds become rows, which is always right.
    """

    def __get__(self, solver: object, owner: type) -> bool:
        scope = next((frame.f_locals for frame in _callers() if frame.f_globals.get("__name__") == _CHAIN_BUILDER), {})
        context, problem = scope.get("solver_context"), scope.get("problem")
        if context is None or getattr(context, "solver_supports_bounds", False) or not isinstance(problem, cp.Problem):
            return False
        return all(map(_bounds_survive, (*problem.variables(), *problem.parameters())))


def _bounds_survive(leaf: Any) -> bool:
    """CVXPY mishandles bounds that hold parameters, and those of a packed matrix, unless it makes rows of them."""
    if (bounds := leaf.attributes["bounds"]) is None:
        return True
    return not any(leaf.attributes[kind] for kind in _PACKED) and not any(isinstance(b, cp.Expression) for b in bounds)


class Compiled:
    """CVXPY's compiled program: minimise c'x + d, where Ax + b is zero in the first rows and nonnegative in the rest.

    Attributes:
        constraints: In the order of their rows. One of the user's keeps its id.
        columns: Each variable with its columns, in their order.
        bounds_are_rows: Whether the variables' bounds have become the first of the inequalities.
    """

    def __init__(self, program: Any, reductions: Sequence[Any]) -> None:
        self._program, self._reductions = program, reductions
        starts = program.var_id_to_col
        if any(variable.id not in starts for variable in program.variables):
            raise cp.SolverError(
                "This is a deep copy of a solved problem, which CVXPY damages as it copies. "
                "Copy the problem before it is solved, or with pickle.loads(pickle.dumps(problem))."
            )
        blocks = [(v, range(starts[v.id], starts[v.id] + v.size)) for v in program.variables]
        self.columns = sorted(blocks, key=lambda block: (block[1].start, block[1].stop))
        self.constraints, self.dims = program.constraints, program.cone_dims
        self.size, self.point_id = program.x.size, program.x.id
        self.is_geometric = any(isinstance(step, Dgp2Dcp) for step in reductions)
        self.bounds_are_rows = any(isinstance(step, CvxAttr2Constr) and step.reduce_bounds for step in reductions)

    @property
    def is_linear(self) -> bool:
        """CVXPY's own test looks at the atoms, and misses what a reduction adds, such as a FiniteSet's booleans."""
        return not self._program.is_mixed_integer() and all(type(c) in (Zero, NonNeg) for c in self.constraints)

    @property
    def costed(self) -> Any:
        """Marks the columns that have a cost for some values of the parameters."""
        return np.diff(self._program.q.tocsr().indptr) > 0

    def ids_of(self, variables: Sequence[cp.Variable]) -> list[int]:
        """From CVXPY 1.9 on, a variable that is replaced, such as a diagonal one by a vector, gets a new id."""
        keys = [variable.id for variable in variables]
        for step in self._reductions:
            renaming = getattr(step, "var_id_map", {})
            keys = [renaming.get(key, [key])[0] for key in keys]
        return keys

    def coefficients(self) -> tuple[Vector, Any, sp.csc_array, Vector]:
        """c, d, A and b, at the present values of the parameters. A may share its values with CVXPY's cache."""
        program = self._program
        m, n = program.constr_size, self.size
        if program.parameters or not m:
            c, d, A, b = program.apply_parameters()
            return c, d, sp.csc_array(A if m else (0, n)), b[:m]
        # With no parameters, CVXPY's tensor is [A b] in one column, in column-major order, so it is CSC but for the
        # indices. CVXPY's own conversion would sort it twice and copy it several times.
        flat = sp.csc_array(program.A)
        flat.sum_duplicates()
        flat.eliminate_zeros()
        starts = np.searchsorted(flat.indices, m * np.arange(n + 1))
        end = starts[-1]
        narrow = sp.get_index_dtype(maxval=max(m, n, flat.nnz))
        rows = np.remainder(flat.indices, m, out=np.empty(flat.nnz, narrow), casting="unsafe")
        b = np.zeros(m)
        b[rows[end:]] = flat.data[end:]
        costs = program.q.toarray().ravel()
        return costs[:n], costs[n], sp.csc_array((flat.data[:end], rows[:end], starts.astype(narrow)), shape=(m, n)), b

    def withhold_values(self, problem: cp.Problem) -> None:
        """Make the solution that is now on its way back set every value and dual to None.

        CVXPY's reductions demand a point with "user_limit". NaN gets past them, but if it stayed in the variables it
        would make CVXPY raise when it next compiles them. So the last reduction to be inverted is overridden, once.
        """
        outermost = self._reductions[0]

        def invert(solution: Solution, _: Any) -> Solution:
            del outermost.invert
            values = dict.fromkeys(variable.id for variable in problem.variables())
            duals = dict.fromkeys(constraint.id for constraint in problem.constraints)
            return Solution(solution.status, None, values, duals, solution.attr)

        outermost.invert = invert


def current_value(leaf: Any) -> Any:
    """Of a variable or a parameter. If it is sparse, `value` would warn, and `value_sparse` fails if there is none."""
    if leaf.sparse_idx is None:
        return leaf.value
    return None if leaf._value is None else leaf.value_sparse
