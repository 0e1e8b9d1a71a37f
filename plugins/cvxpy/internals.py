"""All that the plugin knows of CVXPY beyond its documented interface. Check this file against each new version."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import FrameType
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import PSD, SOC, ExpCone, NonNeg, PowCone3D, Zero
from cvxpy.reductions import CvxAttr2Constr, Dgp2Dcp
from cvxpy.reductions.solution import Solution
from cvxpy.reductions.solvers.solver import Solver

from _glenewton_hook.unavailable import reason
from glenewton.plugins.cvxpy.coefficients import from_tensors
from glenewton.program import Vector

NAME = "GLENEWTON"
_TESTED_VERSIONS = ("1.8.", "1.9.")
_CHAIN_BUILDER = "cvxpy.reductions.solvers.solving_chain"
_PACKED = ("symmetric", "hermitian", "diag", "sparsity")  # CVXPY stores only the free entries of such a matrix
_KEPT = "_glenewton"  # the one attribute that we add to CVXPY's compiled program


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


def _request() -> tuple[cp.Problem | None, bool]:
    """The problem that this thread is compiling, if any, and whether its caller asked for us and not for a default."""
    for frame in _callers():
        if frame.f_code.co_name == "get_problem_data" and isinstance(problem := frame.f_locals.get("self"), cp.Problem):
            solver = frame.f_locals.get("solver")
            return problem, (solver.name() if isinstance(solver, Solver) else solver) == NAME
    return None, False


def asking_problem() -> cp.Problem | None:
    """The problem that is being compiled for us by name.

    CVXPY shows a solver only the compiled program, in which the user's variables look like its own auxiliary ones.
    """
    problem, is_named = _request()
    return problem if is_named else None


def takes_quadratic_term() -> bool:
    """No while CVXPY seeks a default solver; and no for a linear objective, where a yes costs a second test for DPP."""
    problem, is_named = _request()
    return problem is None or (is_named and problem.objective.expr.has_quadratic_term())


class SupportedConstraints:
    """`SUPPORTED_CONSTRAINTS`. CVXPY 1.8 has no `can_solve`, and takes each square in the objective for a cone.

    So there a problem that names us is told that we take cones, and is refused later if it compiles to any.
    """

    def __get__(self, solver: object, owner: type) -> list[type]:
        if hasattr(Solver, "can_solve") or asking_problem() is None:
            return [Zero, NonNeg]
        return [Zero, NonNeg, SOC, ExpCone, PSD, PowCone3D]


def reductions_of(problem: Any) -> Sequence[Any]:
    """The steps by which the problem is being compiled."""
    return problem._cache.solving_chain.reductions


class Kept:
    """What we store on a problem between solves. A pickle or a deep copy of the problem has None in its place."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()


def opened(stored: Any) -> Any:
    """The value of a `Kept`. Anything else came from a pickle, and counts as None."""
    return stored.value if isinstance(stored, Kept) else None


def kept_with(program: Any) -> Any:
    """What `keep_with` stored, or None."""
    return opened(getattr(program, _KEPT, None))


def keep_with(program: Any, value: Any) -> None:
    """CVXPY never changes a compiled program: it drops it when the solver changes, or if it is not DPP.

    The value must refer to neither the program nor the problem, or they would wait for the cycle collector.
    """
    setattr(program, _KEPT, Kept(value))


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
    """CVXPY's compiled program: minimise x'Px / 2 + c'x + d, with Ax + b zero in the first rows and nonnegative below.

    Attributes:
        constraints: In the order of their rows. One of the user's keeps its id.
        columns: Each variable with its columns, in their order.
        bounds_are_rows: Whether the variables' bounds have become the first of the inequalities.
        booleans, integers: The columns of each kind. The booleans are among the integers.
    """

    def __init__(self, program: Any, reductions: Sequence[Any]) -> None:
        self._reductions = reductions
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
        self.has_cones = any(type(c) not in (Zero, NonNeg) for c in self.constraints)
        kinds = (program.x.boolean_idx, program.x.integer_idx) if program.is_mixed_integer() else ((), ())
        self.booleans, others = (np.array(each, np.intp).ravel() for each in kinds)
        self.integers = np.union1d(self.booleans, others)
        self.coefficients = from_tensors(program.P, program.q, program.A, int(program.constr_size), self.size)
        offsets = program.param_id_to_col
        self._parameters = [(p, slice(offsets[p.id], offsets[p.id] + p.size)) for p in program.parameters]
        self._parameter_count = program.total_param_size

    def ids_of(self, variables: Sequence[cp.Variable]) -> list[int]:
        """From CVXPY 1.9 on, a variable that is replaced, such as a diagonal one by a vector, gets a new id."""
        keys = [variable.id for variable in variables]
        for step in self._reductions:
            renaming = getattr(step, "var_id_map", {})
            keys = [renaming.get(key, [key])[0] for key in keys]
        return keys

    def parameter_values(self) -> Vector:
        """As they are now, with NaN for a parameter that has no value."""
        values = np.empty(self._parameter_count)
        for parameter, span in self._parameters:
            values[span] = np.asarray(parameter.value).ravel(order="F")
        return values

    def withhold_values(self, variables: Sequence[cp.Variable], constraints: Sequence[cp.Constraint]) -> None:
        """Make the solution that is now on its way back set every value and dual to None.

        CVXPY's reductions demand a point with "user_limit". NaN gets past them, but if it stayed in the variables it
        would make CVXPY raise when it next compiles them.
        """
        values = dict.fromkeys(variable.id for variable in variables)
        duals = dict.fromkeys(constraint.id for constraint in constraints)
        self._amend(lambda solution, _: Solution(solution.status, None, values, duals, solution.attr))

    def impose_values(self, values: Mapping[cp.Variable, Vector]) -> None:
        """Make the solution that is now on its way back have these values. CVXPY may round those of integers."""
        invert = self._reductions[0].invert

        def amended(solution: Solution, inverse_data: Any) -> Solution:
            solution = invert(solution, inverse_data)
            solution.primal_vars.update({variable.id: value for variable, value in values.items()})
            return solution

        self._amend(amended)

    def _amend(self, invert: Callable[[Solution, Any], Solution]) -> None:
        """Override the last reduction to be inverted, once."""
        outermost = self._reductions[0]

        def once(solution: Solution, inverse_data: Any) -> Solution:
            del outermost.invert
            return invert(solution, inverse_data)

        outermost.invert = once


@contextmanager
def values_hidden(variables: Sequence[Any]) -> Iterator[None]:
    """CVXPY derives starting values for its auxiliary variables from these, and in some atoms fails as it does so."""
    held = [(variable, value) for variable in variables if (value := variable._value) is not None]
    try:
        for variable, _ in held:
            variable._value = None
        yield
    finally:
        for variable, value in held:  # never None, which may be another thread's doing
            variable._value = value


def current_value(leaf: Any) -> Any:
    """Of a variable or a parameter. If it is sparse, `value` would warn, and `value_sparse` fails if there is none."""
    if leaf.sparse_idx is None:
        return leaf.value
    return None if leaf._value is None else leaf.value_sparse
