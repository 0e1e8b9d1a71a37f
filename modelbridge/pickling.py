"""What keeps users' pickles readable when modules move.

A pickle names a class by its module. Ours give theirs as `glenewton`, which finds them through `_HOMES`. Pickles of
earlier releases name inner modules, and `_MOVED` leads from those that are gone to their successors.

A class that pickles hold keeps its name and its fields. A new field needs a plain default, which old pickles then read
from the class.
"""

import sys
from collections.abc import Iterable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# What `glenewton` does not import by name. The hosts load a plugin's classes unseen, so those set their `__module__`.
_HOMES = {
    "result": ["Residuals", "Stage"],
    "solvers.monitor": ["Step"],
    "explaining.explanation": ["Bound", "Change", "Rate"],
    "ranging.report": ["Entry"],
    # The way back from a `StandardForm`.
    "reductions.array_operations": ["Entries", "Prices"],
    "reductions.chain": ["Chain"],
    "reductions.presolve.bound_tightening": ["_SingletonRows", "_Tightened"],
    "reductions.presolve.removal": ["Removal"],
    "reductions.sense": ["_Negated"],
    "reductions.slacks": ["_Slacks"],
    "reductions.standard_form": ["_BoundRows", "_Halves", "_Shift"],
    # These are imported on first use.
    "plugins.explain": ["explain"],
    "plugins.linopy.solver": ["Answer", "solve_linopy"],
    "plugins.pyomo.classic": ["ClassicSolver"],
    "plugins.pyomo.persistent": ["Persistent"],
    "plugins.pyomo.solver": ["Solver"],
    "plugins.sensitivity": ["plot_value", "sensitivity"],
    "plugins.write": ["write"],
}
_MOVED = {
    "block_solving": "distributed.solve_blocks",
    "column_block": "distributed.column_block",
    "plot": "feedback.plot",
    "plugins.cvxpy_solver": "plugins.cvxpy.solver",
    "plugins.pyomo_classic": "plugins.pyomo.classic",
    "plugins.pyomo_components": "plugins.pyomo.components",
    "plugins.pyomo_config": "plugins.pyomo.config",
    "plugins.pyomo_solution": "plugins.pyomo.solver",
    "plugins.pyomo_solver": "plugins.pyomo.solver",
    "plugins.pyomo_translation": "plugins.pyomo.translation",
    "reductions.pieces": "reductions.array_operations",
    "reductions.removal": "reductions.presolve.removal",
    "reductions.standard": "reductions.standard_form",
    "reductions.tightening": "reductions.presolve.bound_tightening",
    "scipy_interface": "plugins.linprog",
}


def find(name: str) -> Any:
    """The class or function that pickles know as `glenewton.<name>`."""
    for home, names in _HOMES.items():
        if name in names:
            found = getattr(import_module(f"glenewton.{home}"), name)
            found.__module__ = "glenewton"
            return found
    raise AttributeError(f"module 'glenewton' has no attribute {name!r}")


def install(public: Iterable[Any]) -> None:
    """Make these and their parts pickle under `glenewton`, and the old modules importable."""
    parts = [find(name) for home, names in _HOMES.items() if not home.startswith("plugins.") for name in names]
    for each in (*public, *parts):
        each.__module__ = "glenewton"
    sys.meta_path.append(_Successors())


class _Successors:
    """Imports a module's successor in its place."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        return ModuleSpec(name, self) if package == "glenewton" and module in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """An empty module will do, since it is replaced."""

    def exec_module(self, module: ModuleType) -> None:
        successor = _MOVED[module.__name__.removeprefix("glenewton.")]
        sys.modules[module.__name__] = import_module(f"glenewton.{successor}")
