"""What a host gets when the plugin will not load: silence until our solver is asked for, and then the reason.

Nothing here imports `glenewton`, which may be the part that is broken.
"""

import functools
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any, NoReturn


def reason(host: str, error: BaseException) -> str:
    """Why glenewton cannot serve `host`, which is "pyomo" or "cvxpy", and what to do about it."""
    version = getattr(sys.modules.get(host), "__version__", "of unknown version")
    return (
        f"glenewton cannot work with {host} {version} as installed here ({type(error).__name__}: {error}). "
        f"Upgrade glenewton, or install a version of {host} that it supports. Other solvers are not affected."
    )


def stand_in(host: str, error: Exception) -> None:
    """Take our solver's name in `host`. This never raises: the host is in the middle of its import."""
    with suppress(Exception):
        {"pyomo": _in_pyomo, "cvxpy": _in_cvxpy}[host](reason(host, error), error)


def _in_pyomo(message: str, cause: Exception) -> None:
    class Unavailable:
        def __init__(self, **_: Any) -> None:
            self.options: dict[str, Any] = {}

        def __enter__(self) -> "Unavailable":
            return self

        def __exit__(self, *_: Any) -> None:
            pass

        def __getattr__(self, name: str) -> NoReturn:
            raise (AttributeError(name) if name.startswith("_") else RuntimeError(message)) from cause

        def available(self, exception_flag: bool = True) -> bool:
            if exception_flag:
                raise RuntimeError(message) from cause
            return False

    import_module("pyomo.environ").SolverFactory.register("glenewton", message)(Unavailable)
    factory = import_module("pyomo.contrib.solver.common.factory").SolverFactory
    factory.register("glenewton", doc=message)(Unavailable, Unavailable)


def _in_cvxpy(message: str, cause: Exception) -> None:
    """CVXPY's tables of solvers are private and may be what changed, so this uses public names only."""
    cvxpy = import_module("cvxpy")
    solve = cvxpy.Problem.solve

    @functools.wraps(solve)
    def guarded(problem: Any, *args: Any, **kwargs: Any) -> Any:
        solver = args[0] if args else kwargs.get("solver")
        if isinstance(solver, str) and solver.upper() == "GLENEWTON":
            raise cvxpy.SolverError(message) from cause
        return solve(problem, *args, **kwargs)

    cvxpy.Problem.solve = guarded
