"""Give glenewton's name to Pyomo, CVXPY and linopy as each of them loads, since none looks for plugins.

This package runs at the start of every Python process. That is why it stands outside `glenewton`, and imports only
modules that the interpreter has loaded already. The solver itself is loaded when a program first asks for it.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from importlib.machinery import ModuleSpec
    from types import ModuleType
    from typing import Any

# The module to wait for, then the module of this package and the function in it to call.
_AWAITED = {
    "pyomo.environ": ("for_pyomo", "register"),
    "pyomo.contrib.benders.benders_cuts": ("for_pyomo", "declare_dual_sign"),
    "pyomo.gdp.plugins.multiple_bigm": ("for_pyomo", "declare_proofs"),
    "cvxpy": ("for_cvxpy", "register"),
    "linopy": ("for_linopy", "register"),
}
_loading: set[str] = set()


def install() -> None:
    """Register with the hosts that have loaded, and watch for the others.

    Another finder may have got in front of ours and loaded a host unseen, so each call does both again.
    """
    sys.meta_path[:] = [_Finder, *(finder for finder in sys.meta_path if finder is not _Finder)]
    for name in _AWAITED:
        if sys.modules.get(name) is not None and name not in _loading:
            _register(name)


def _register(awaited: str) -> None:
    module, function = _AWAITED[awaited]
    try:  # noqa: SIM105 - contextlib is not loaded yet
        getattr(__import__(f"{__name__}.{module}", fromlist=[function]), function)()
    except Exception:
        pass  # a host that we cannot join must still load, and will call our name unknown


class _Finder:
    """Lets the other finders find a module, and only wraps its loader."""

    @classmethod
    def find_spec(
        cls, name: str, path: "Sequence[str] | None" = None, target: "ModuleType | None" = None
    ) -> "ModuleSpec | None":
        if name not in _AWAITED:
            return None
        # Only those behind us: one in front has passed, or is the one asking.
        for finder in sys.meta_path[sys.meta_path.index(cls) + 1 :]:
            spec = finder.find_spec(name, path, target) if hasattr(finder, "find_spec") else None
            if spec is not None:
                if hasattr(spec.loader, "exec_module"):
                    spec.loader = _Loader(spec)  # type: ignore[assignment]
                return spec
        return None


class _Loader:
    """Runs a module with its own loader, which is the only one that the module ever sees."""

    def __init__(self, spec: "ModuleSpec") -> None:
        self._spec = spec
        self._loader: Any = spec.loader

    def __getattr__(self, name: str) -> "Any":
        return getattr(object.__getattribute__(self, "_loader"), name)

    def exec_module(self, module: "ModuleType") -> None:
        name = self._spec.name
        module.__loader__ = self._spec.loader = self._loader
        _loading.add(name)
        try:
            self._loader.exec_module(module)
        finally:
            _loading.discard(name)
        _register(name)
