"""Put a `Result` on a linopy model, as linopy's own solve does."""

from linopy import constants

from glenewton.plugins.linopy.internals import objective_scaling
from glenewton.plugins.linopy.translation import Translation
from glenewton.result import Result, Status

_CONDITIONS = {
    Status.optimal: "optimal",
    Status.infeasible: "infeasible",
    Status.unbounded: "unbounded",
    Status.time_limit: "time_limit",
    Status.iteration_limit: "iteration_limit",
    Status.interrupted: "user_interrupt",
    Status.inaccurate: "suboptimal",
}


def load(result: Result, translation: Translation) -> tuple[str, str]:
    """Returns linopy's status and termination condition. Callers read values whenever the status is "ok"."""
    model, status = translation.model, constants.Status.from_termination_condition(_CONDITIONS[result.status])
    solution = constants.Solution()
    if status.is_ok and result.x is not None and result.objective is not None:
        # linopy expects the answer to its scaled model.
        solution.objective = result.objective * objective_scaling(model)
        solution.primal = translation.columns.by_label(result.x * translation.column_scaling)
        if result.row_duals is not None and result.objective_bound is not None:
            duals = result.row_duals * objective_scaling(model) / translation.row_scaling
            solution.dual = translation.rows.by_label(duals)
    elif status.is_ok:
        condition = "other" if result.status is Status.inaccurate else status.termination_condition.value
        status = constants.Status.process("warning", condition)
    status.legacy_status = result.message
    report = constants.SolverReport(runtime=result.seconds, dual_bound=result.objective_bound)
    model.reset_solution()
    return model.assign_result(constants.Result(status, solution, solver_name="glenewton", report=report))
