"""Let a linopy model take the name "glenewton", without loading the solver.

linopy has no way to register a solver, so two methods of its `Model` are wrapped. Any other name passes through.
"""

import functools
import inspect
from importlib import import_module
from typing import Any

from linopy import Model

from _glenewton_hook.unavailable import reason

_NAME = "glenewton"


def register() -> None:
    """A linopy that lacks what the plugin uses is left alone. Calling it again does nothing."""
    solve, compute_infeasibilities = Model.solve, Model.compute_infeasibilities
    signature = inspect.signature(solve)
    is_known = list(signature.parameters)[1:2] == ["solver_name"] and "solver_options" in signature.parameters
    if hasattr(solve, "_takes_glenewton") or not (
        is_known and hasattr(Model, "assign_result") and hasattr(Model, "solver")
    ):
        return

    @functools.wraps(solve)
    def solve_by_name(model: Any, *args: Any, **kwargs: Any) -> Any:
        if (args[0] if args else kwargs.get("solver_name")) == _NAME:
            given = signature.bind(model, *args, **kwargs).arguments
            if given.get("remote") is None and not given.get("mock_solve"):
                return _plugin().solve_by_name(model, given.get("solver_options", {}), given.get("log_fn"))
        return solve(model, *args, **kwargs)

    @functools.wraps(compute_infeasibilities)
    def conflict(model: Any, *args: Any, **kwargs: Any) -> Any:
        if model.solver_name == _NAME:
            return model.solver.conflicting_labels()
        return compute_infeasibilities(model, *args, **kwargs)

    vars(solve_by_name)["_takes_glenewton"] = True
    patched: Any = Model
    patched.solve, patched.compute_infeasibilities = solve_by_name, conflict


def _plugin() -> Any:
    try:
        return import_module("glenewton.plugins.linopy.solving")
    except Exception as error:
        raise RuntimeError(reason("linopy", error)) from error
