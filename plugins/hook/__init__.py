"""Register glenewton with Pyomo and CVXPY as each of them loads, since neither looks for plugins.

This package runs at the start of every Python process. That is why it stands outside `glenewton`, and imports only
modules that the interpreter has loaded already.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from importlib.machinery import ModuleSpec
    from types import ModuleType
    from typing import Any

_HOSTS = {"pyomo.environ": "pyomo", "cvxpy": "cvxpy"}  # the module to wait for, and its host
_loading: set[str] = set()


def install() -> None:
    """Register with the hosts that have loaded, and watch for the others. Calling it again does nothing."""
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)
        for name in _HOSTS:
            _register_if_ready(name)


def _awaited_with(name: str) -> str | None:
    """The awaited module that `name` is, or is a plugin module for."""
    for awaited, host in _HOSTS.items():
        if name == awaited or name.startswith(f"glenewton.plugins.{host}."):
            return awaited
    return None


def _register_if_ready(awaited: str) -> None:
    # When a plugin module is what imports the host, it is half made when the host has loaded: wait for it too.
    if sys.modules.get(awaited) is None or awaited in map(_awaited_with, tuple(_loading)):
        return
    host = _HOSTS[awaited]
    _loading.add(awaited)
    try:
        __import__(f"glenewton.plugins.{host}.registration", fromlist=["register"]).register()
    except Exception as error:
        from _glenewton_hook.unavailable import stand_in

        stand_in(host, error)
    # `awaited` stays in the set, which makes this the only attempt.


class _Finder:
    """Lets the other finders find a module, and only wraps its loader."""

    @classmethod
    def find_spec(
        cls, name: str, path: "Sequence[str] | None" = None, target: "ModuleType | None" = None
    ) -> "ModuleSpec | None":
        if _awaited_with(name) is None:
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
        if awaited := _awaited_with(name):
            _register_if_ready(awaited)
