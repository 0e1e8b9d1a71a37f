"""The class behind `glenewton.GLENEWTON`. The start-up hook registers the name."""

from _glenewton_hook.unavailable import reason


def solver_class() -> type:
    """The solver class, or an ImportError that says why this CVXPY cannot have it."""
    try:
        from glenewton.plugins.cvxpy.solver import GLENEWTON
    except Exception as error:
        raise ImportError(reason("cvxpy", error)) from error
    return GLENEWTON
