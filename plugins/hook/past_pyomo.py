"""Importing this module imports SciPy, without the subpackages that Pyomo would add.

Pyomo watches for the first import of `scipy`, and follows it with `scipy.stats` and others. That takes longer than a
small solve, which needs none of them. Pyomo still imports them when it first uses SciPy itself.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_WATCHER = "pyomo.common.dependencies"


class _Finder:
    """Finds `scipy` with the finders that are not Pyomo's."""

    @classmethod
    def find_spec(
        cls, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "scipy":
            return None
        behind = sys.meta_path[sys.meta_path.index(cls) + 1 :]
        others = (each for each in behind if type(each).__module__ != _WATCHER and hasattr(each, "find_spec"))
        return next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)


if _WATCHER in sys.modules and "scipy" not in sys.modules:
    sys.meta_path.insert(0, _Finder)  # for good: removing it could make another thread's import skip a finder
    import_module("scipy")
