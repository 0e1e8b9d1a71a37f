"""Put glenewton's names in Pyomo's two solver factories, without loading the solver."""

import sys
from functools import cached_property
from importlib import import_module
from typing import Any, NoReturn

from _glenewton_hook.unavailable import reason

_DESCRIPTION = "The glenewton linear and quadratic programming solver"
_CLASSIC = "pyomo.opt"
# The module that holds a `SolverFactory` and a name in it; then our module and class, and the oldest Pyomo for them.
_SOLVERS = {
    (_CLASSIC, "glenewton"): ("glenewton.plugins.pyomo.classic", "ClassicSolver", (6, 9, 1)),
    (_CLASSIC, "glenewton_persistent"): ("glenewton.plugins.pyomo.persistent", "Persistent", (6, 9, 1)),
    ("pyomo.contrib.solver.common.factory", "glenewton"): ("glenewton.plugins.pyomo.solver", "Solver", (6, 10, 1)),
}


def register() -> None:
    """Register in the factories that this Pyomo has. Calling it again changes nothing."""
    from pyomo.common.factory import Factory

    for (home, name), ours in _SOLVERS.items():
        factory = getattr(sys.modules.get(home), "SolverFactory", None)
        if factory is not None and name not in factory:
            # The new factory's own `register` would also put a wrapper in the classic one, in place of our class.
            Factory.register(factory, name, _DESCRIPTION)(_LazyClass(*ours))


def declare_dual_sign() -> None:
    """Pyomo's Benders cuts refuse a solver that is not in this table. -1 means that a dual is d objective / d bound."""
    from pyomo.contrib.benders.benders_cuts import solver_dual_sign_convention

    for _, name in _SOLVERS:
        solver_dual_sign_convention.setdefault(name, -1)


def declare_proofs() -> None:
    """The transformation `gdp.mbigm` believes "infeasible" only from these solvers. Ours is a verified proof."""
    from pyomo.gdp.plugins.multiple_bigm import _trusted_solvers

    _trusted_solvers.add("glenewton")


class _LazyClass:
    """Stands for a solver class, and imports it when it is first called, read, subclassed or tested against."""

    def __init__(self, module: str, name: str, oldest: tuple[int, ...]) -> None:
        self._module, self._name, self._oldest = module, name, oldest

    @cached_property
    def _loaded(self) -> type:
        try:
            if import_module("pyomo.version").version_info[:3] < self._oldest:
                raise ImportError(f"this interface needs Pyomo {'.'.join(map(str, self._oldest))} or later")
            return getattr(import_module(self._module), self._name)
        except Exception as error:
            return _unavailable(error)

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return self._loaded(*args, **keywords)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loaded, name)

    def __mro_entries__(self, _: object) -> tuple[type]:
        return (self._loaded,)

    @property
    def __bases__(self) -> tuple[type]:
        """This lets `issubclass` take the stand-in as its first argument."""
        return (self._loaded,)

    def __instancecheck__(self, instance: object) -> bool:
        return isinstance(instance, self._loaded)

    def __subclasscheck__(self, subclass: type) -> bool:
        return issubclass(subclass, self._loaded)

    def __reduce__(self) -> tuple[Any, ...]:
        return _LazyClass, (self._module, self._name, self._oldest)


def _unavailable(cause: Exception) -> type:
    """A solver that says it is not available, and gives the reason when it is used."""
    message = reason("pyomo", cause)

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

    return Unavailable
