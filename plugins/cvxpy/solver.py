"""The solver class that CVXPY calls."""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import settings
from cvxpy.reductions.solution import Solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from glenewton.options import warn
from glenewton.plugins.cvxpy.internals import (
    NAME,
    Compiled,
    DeclaredBoundsOnly,
    SupportedConstraints,
    asking_problem,
    keep_with,
    kept_with,
    reductions_of,
    takes_quadratic_term,
    version_guard,
)
from glenewton.plugins.cvxpy.options import array_options
from glenewton.plugins.cvxpy.refusals import refusal
from glenewton.plugins.cvxpy.starts import fitted, keep_optimum, last_optimum, note_layout
from glenewton.plugins.cvxpy.translation import LAYOUT, Template, continuous_program, name_bad_data
from glenewton.plugins.cvxpy.values_and_duals import dual_values
from glenewton.result import Residuals, Result, Status
from glenewton.solving import solve_translated

_STATUSES = {
    Status.optimal: settings.OPTIMAL,
    Status.infeasible: settings.INFEASIBLE,
    Status.unbounded: settings.UNBOUNDED,
    Status.time_limit: settings.USER_LIMIT,
    Status.iteration_limit: settings.USER_LIMIT,
    Status.interrupted: settings.USER_LIMIT,
    Status.inaccurate: settings.OPTIMAL_INACCURATE,
}
# Clients take "optimal_inaccurate" for success, so a worse point is an error instead. A small error of the duals can
# hide a long way to the optimum, so they are held to more than the rows.
_NEARLY_OPTIMAL = Residuals(primal=1e-6, dual=1e-8, gap=1e-8)


class _OnlyByName:
    """`MIP_CAPABLE`. It is true only for a problem that names us, whose integers the option `integers` then decides."""

    def __get__(self, solver: object, owner: type) -> bool:
        return asking_problem() is not None


class GLENEWTON(ConicSolver):
    """glenewton as a CVXPY solver: `problem.solve(solver="GLENEWTON")` or `problem.solve(solver=GLENEWTON())`."""

    __module__ = "glenewton"
    BOUNDED_VARIABLES: Any = DeclaredBoundsOnly()
    MIP_CAPABLE: Any = _OnlyByName()
    SUPPORTED_CONSTRAINTS: Any = SupportedConstraints()
    MI_SUPPORTED_CONSTRAINTS: Any = SUPPORTED_CONSTRAINTS

    def __eq__(self, other: object) -> bool:
        """Instances hold nothing and are all equal, so a new one keeps the problem's compiled form and warm start."""
        return type(other) is type(self)

    def __hash__(self) -> int:
        return hash(NAME)

    def name(self) -> str:
        return NAME

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: Any) -> str:
        return """
@misc{glenewton,
  title = {glenewton: a linear programming solver on the {G}olikov--{E}vtushenko {N}ewton method},
}
"""

    def supports_quad_obj(self) -> bool:
        return takes_quadratic_term()

    def can_solve(self, problem_form: Any) -> bool:
        able = super().can_solve(problem_form)
        if not able and (problem := asking_problem()) is not None:
            raise refusal(problem)
        return able

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """The base class would copy the matrix several times, and pass on bounds that are not to be trusted."""
        with version_guard():
            if (template := kept_with(problem)) is None:
                user = asking_problem()
                template = Template(Compiled(problem, reductions_of(user) if user else ()), user)
                if user is not None:
                    keep_with(problem, template)
            data = template.problem_data()
        name_bad_data(data)
        inverse_data = {key: data.get(key) for key in (LAYOUT, settings.P, settings.C, settings.OFFSET)}
        return {**data, settings.PARAM_PROB: problem}, inverse_data

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Result:
        layout, cache = data[LAYOUT], {} if solver_cache is None else solver_cache
        lp, remark = continuous_program(data, (solver_opts or {}).get("integers", "refuse"))
        with version_guard():
            options = array_options({"verbose": bool(verbose), **(solver_opts or {})}, layout)
        if isinstance(start := options.get("start"), Result):
            options["start"] = fitted(start, layout, lp)
        elif start is None and warm_start:
            options["start"] = last_optimum(cache, lp)
        result = solve_translated(lp, options, remark, layout.own_columns if options.get("check_unique") else None)
        if result.status is Status.optimal:
            keep_optimum(cache, result)
        if result.alternative is not None:
            by_variable: Any = layout.values(result.alternative)
            result = replace(result, alternative=by_variable)
        note_layout(result, layout, lp)
        return result

    def invert(self, solution: Result, inverse_data: Any) -> Solution:
        result, layout = solution, inverse_data[LAYOUT]
        status, sign = _STATUSES[result.status], -1.0 if layout.maximize else 1.0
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
            if layout.written is not None:
                layout.compiled.withhold_values(layout.written.variables, layout.written.constraints)
            x, y = np.full(layout.compiled.size, np.nan), np.full(layout.shape[0], np.nan)
        else:
            x, y = result.x.copy(), sign * result.row_duals  # a copy, since the user may write to a variable's value
            if layout.integer_variables:
                values = layout.values(x)
                layout.compiled.impose_values({variable: values[variable] for variable in layout.integer_variables})
        if result.objective is None:
            value = np.asarray(inverse_data[settings.C] @ x + inverse_data[settings.OFFSET]).item()
            if (P := inverse_data[settings.P]) is not None:
                value += float(x @ (P @ x)) / 2
        else:
            value = sign * result.objective
        return Solution(status, value, {layout.compiled.point_id: x}, dual_values(layout, y), stats)


def _report_stall(result: Result) -> None:
    """CVXPY's own warning gives no cause, and would not tell the user that a projection was not reached."""
    if result.residuals is None or not np.less_equal(result.residuals, _NEARLY_OPTIMAL).all():
        raise cp.SolverError(
            f"GLENEWTON failed. {result.message} {result!r} Rescale the model, or solve with verbose=True to see more."
        )
    warn(f"GLENEWTON: {result.message}")
