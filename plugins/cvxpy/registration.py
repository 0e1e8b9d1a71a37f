"""Make the name "GLENEWTON" known to CVXPY."""

from _glenewton_hook.unavailable import reason


def solver_class() -> type:
    """The solver class, or an ImportError that says why this CVXPY cannot have it."""
    try:
        from glenewton.plugins.cvxpy.solver import GLENEWTON
    except Exception as error:
        raise ImportError(reason("cvxpy", error)) from error
    return GLENEWTON


def register() -> None:
    """Add the solver at the end of CVXPY's tables, so that no default changes. Calling it again does nothing."""
    from cvxpy.reductions.solvers import defines

    from glenewton.plugins.cvxpy.solver import GLENEWTON

    solver = GLENEWTON()
    # Look every table up before changing one: a name that is in only some of them would break other solvers.
    solvers = defines.SOLVER_MAP_CONIC
    lists = defines.CONIC_SOLVERS, defines.INSTALLED_CONIC_SOLVERS, defines.INSTALLED_SOLVERS
    solvers[solver.name()] = solver
    for names in lists:
        if solver.name() not in names:
            names.append(solver.name())
