"""Put the name "GLENEWTON" in CVXPY's tables of solvers, without loading the solver."""

import functools
from importlib import import_module
from typing import Any, NoReturn

import cvxpy

from _glenewton_hook.unavailable import reason

_NAME = "GLENEWTON"
# What CVXPY asks of every solver, whichever one it will use.
_ANSWERED_UNLOADED = frozenset({"name", "is_installed", "import_solver", "__class__"})


def register() -> None:
    """Add the solver at the end of CVXPY's tables, so that no default changes. Calling it again does nothing."""
    try:
        from cvxpy.reductions.solvers import defines
        from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

        # Look every table up before changing one: a name that is in only some of them would break other solvers.
        solvers = defines.SOLVER_MAP_CONIC
        lists = defines.CONIC_SOLVERS, defines.INSTALLED_CONIC_SOLVERS, defines.INSTALLED_SOLVERS
        solvers.setdefault(_NAME, _lazy_solver(ConicSolver))
    except Exception as error:
        _refuse_by_name(error)
        return
    for names in lists:
        if _NAME not in names:
            names.append(_NAME)


def _lazy_solver(base: Any) -> Any:
    """A solver that knows its name, and turns into a `GLENEWTON` when it is asked for anything else."""

    class Unavailable(base):
        """What it turns into if the plugin will not load. It fails only when it is given a problem."""

        cause: Exception

        def name(self) -> str:
            return _NAME

        def import_solver(self) -> None:
            """Listing the installed solvers must not load ours."""

        def apply(self, *_: Any, **__: Any) -> NoReturn:
            raise cvxpy.SolverError(reason("cvxpy", self.cause)) from self.cause

        cite = invert = solve_via_data = apply

    class Lazy(Unavailable):
        def __getattribute__(self, name: str) -> Any:
            if name not in _ANSWERED_UNLOADED:
                try:
                    self.__class__ = import_module("glenewton.plugins.cvxpy.solver").GLENEWTON
                except Exception as error:
                    self.cause, self.__class__ = error, Unavailable
            return object.__getattribute__(self, name)

    return Lazy()


def _refuse_by_name(cause: Exception) -> None:
    """CVXPY's tables of solvers are private and may be what changed, so this uses public names only."""
    solve = cvxpy.Problem.solve

    @functools.wraps(solve)
    def guarded(problem: Any, *args: Any, **kwargs: Any) -> Any:
        solver = args[0] if args else kwargs.get("solver")
        if isinstance(solver, str) and solver.upper() == _NAME:
            raise cvxpy.SolverError(reason("cvxpy", cause)) from cause
        return solve(problem, *args, **kwargs)

    cvxpy.Problem.solve = guarded  # type: ignore[assignment]
