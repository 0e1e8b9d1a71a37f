"""The solver class that CVXPY calls."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import settings
from cvxpy.reductions.solution import Solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from _glenewton_hook.unavailable import reason
from glenewton.plugins.cvxpy.layout import Layout
from glenewton.plugins.cvxpy.options import array_options
from glenewton.plugins.cvxpy.refusals import refusal
from glenewton.plugins.cvxpy.translation import linear_program
from glenewton.plugins.cvxpy.values_and_duals import dual_values
from glenewton.result import Result, Status
from glenewton.solving import solve_among

_NAME = "GLENEWTON"
_TESTED_VERSIONS = ("1.8.", "1.9.")
_STATUSES = {
    Status.optimal: settings.OPTIMAL,
    Status.infeasible: settings.INFEASIBLE,
    Status.unbounded: settings.UNBOUNDED,
    Status.time_limit: settings.USER_LIMIT,
    Status.iteration_limit: settings.USER_LIMIT,
    Status.interrupted: settings.USER_LIMIT,
    Status.inaccurate: settings.OPTIMAL_INACCURATE,
}
_NEARLY_OPTIMAL = 1e-6  # clients take "optimal_inaccurate" for success, so a worse point is an error instead


def _asking_problem() -> cp.Problem | None:
    """The problem that is being compiled for us, if this thread's caller asked for us and not for a default.

    CVXPY shows a solver only the compiled program, in which the user's variables look like its own auxiliary ones.
    Reading the caller's frame finds the problem without patching CVXPY, and without state that threads would share.
    """
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name == "get_problem_data" and isinstance(problem := frame.f_locals.get("self"), cp.Problem):
            solver = frame.f_locals.get("solver")
            return problem if isinstance(solver, GLENEWTON) or solver == _NAME else None
        frame = frame.f_back
    return None


class _NoIntegers:
    """`MIP_CAPABLE = False`. CVXPY reads it just before it refuses, so this is the moment to name the variable."""

    def __get__(self, solver: object, owner: type) -> bool:
        if (problem := _asking_problem()) is not None and problem.is_mixed_integer():
            raise refusal(problem)
        return False


@contextmanager
def _cvxpy_internals() -> Iterator[None]:
    """Around code that relies on CVXPY's private classes, which a version that we have not tested may have changed."""
    try:
        yield
    except (AttributeError, KeyError, TypeError) as error:
        if cp.__version__.startswith(_TESTED_VERSIONS):
            raise
        raise cp.SolverError(reason("cvxpy", error)) from error


class GLENEWTON(ConicSolver):
    """glenewton as a CVXPY solver: `problem.solve(solver="GLENEWTON")` or `problem.solve(solver=GLENEWTON())`."""

    BOUNDED_VARIABLES = True
    MIP_CAPABLE: Any = _NoIntegers()

    def __eq__(self, other: object) -> bool:
        """Instances hold nothing and are all equal, so a new one keeps the problem's compiled form and warm start."""
        return type(other) is type(self)

    def __hash__(self) -> int:
        return hash(_NAME)

    def name(self) -> str:
        return _NAME

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: Any) -> str:
        return """
@misc{glenewton,
  title = {glenewton: a linear programming solver on the {G}olikov--{E}vtushenko {N}ewton method},
}
"""

    def can_solve(self, problem_form: Any) -> bool:
        able = super().can_solve(problem_form)
        if not able and (problem := _asking_problem()) is not None:
            raise refusal(problem)
        return able

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """Unlike the base class, leave the matrix as it is: changing signs would copy it several times."""
        with _cvxpy_internals():
            user = _asking_problem()
            layout = Layout(problem, user, user._cache.solving_chain.reductions if user else ())  # type: ignore[union-attr]
            lp = linear_program(layout)
            ours = {"program": lp, "layout": layout}
            bounds = {settings.LOWER_BOUNDS: lp.lower, settings.UPPER_BOUNDS: lp.upper}
            return {**ours, **bounds, settings.PARAM_PROB: problem, self.DIMS: problem.cone_dims}, ours

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Result:
        lp, layout = data["program"], data["layout"]
        cache = {} if solver_cache is None else solver_cache
        with _cvxpy_internals():
            options = array_options({"verbose": bool(verbose), **(solver_opts or {})}, layout)
        shape, last = cache.get(_NAME, (None, None))
        if warm_start and shape == lp.A.shape and options.get("start") is None:
            options["start"] = last
        result = solve_among(lp, layout.own_columns if options.get("check_unique") else None, **options)
        if result.status is Status.optimal:
            cache[_NAME] = lp.A.shape, (result.x, result.row_duals)
        if result.alternative is not None:
            by_variable: Any = layout.values(result.alternative)
            return replace(result, alternative=by_variable)
        return result

    def invert(self, solution: Result, inverse_data: Any) -> Solution:
        result, lp, layout = solution, inverse_data["program"], inverse_data["layout"]
        status, sign = _STATUSES[result.status], -1.0 if lp.maximize else 1.0
        stats = {
            settings.SOLVE_TIME: result.seconds,
            settings.NUM_ITERS: result.iterations,
            settings.EXTRA_STATS: result,
        }
        if result.status is Status.unbounded:
            return Solution(status, -np.inf, {}, {}, stats)
        if result.status is Status.infeasible:
            proof = {} if result.certificate is None else dual_values(layout, result.certificate)
            return Solution(status, np.inf, {}, proof, stats)
        if result.status is Status.inaccurate:
            _report_stall(result)
        if result.x is None or result.row_duals is None or (status == settings.USER_LIMIT and result.objective is None):
            _clear_values(layout)
            x, y = np.full(lp.c.size, np.nan), np.full(lp.row_lower.size, np.nan)
        else:
            x, y = result.x.copy(), sign * result.row_duals  # a copy, since the user may write to a variable's value
        return Solution(status, sign * (lp.c @ x + lp.offset), {layout.compiled.x.id: x}, dual_values(layout, y), stats)


def _report_stall(result: Result) -> None:
    """CVXPY's own warning gives no cause, and would not tell the user that a projection was not reached."""
    if result.residuals is None or not all(residual <= _NEARLY_OPTIMAL for residual in result.residuals):
        raise cp.SolverError(
            f"GLENEWTON failed. {result.message} {result!r} Rescale the model, or solve with verbose=True to see more."
        )
    warnings.warn(f"GLENEWTON: {result.message}", stacklevel=1)


def _clear_values(layout: Layout) -> None:
    """Make the solution that is now on its way back set every value and dual to None.

    CVXPY's reductions demand a point with "user_limit". NaN gets past them, but if it stayed in the variables it would
    make CVXPY raise when it next compiles them. So the last reduction to be inverted is overridden, for this one call.
    """
    if (problem := layout.problem) is None:
        return
    outermost = layout.reductions[0]

    def invert(solution: Solution, _: Any) -> Solution:
        del outermost.invert
        values = dict.fromkeys(variable.id for variable in problem.variables())
        duals = dict.fromkeys(constraint.id for constraint in problem.constraints)
        return Solution(solution.status, None, values, duals, solution.attr)

    outermost.invert = invert
