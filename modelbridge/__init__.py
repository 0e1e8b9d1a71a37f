"""A linear programming solver for Pyomo and CVXPY, on the Golikov-Evtushenko Newton method."""

from typing import TYPE_CHECKING, Any

import _glenewton_hook
from glenewton.block_solving import solve_blocks
from glenewton.column_block import ColumnBlock
from glenewton.explaining.explanation import Explanation
from glenewton.files.reading import read
from glenewton.options import OptionError
from glenewton.plot import plot_convergence
from glenewton.program import LinearProgram
from glenewton.reductions.standard import StandardForm, to_standard_form
from glenewton.result import Result, Status
from glenewton.scipy_interface import linprog
from glenewton.solving import solve
from glenewton.validation import ModelError

if TYPE_CHECKING:
    from glenewton.plugins.cvxpy_solver import GLENEWTON as GLENEWTON
    from glenewton.plugins.explain import explain

__all__ = [
    "ColumnBlock",
    "Explanation",
    "LinearProgram",
    "ModelError",
    "OptionError",
    "Result",
    "StandardForm",
    "Status",
    "explain",
    "linprog",
    "plot_convergence",
    "read",
    "solve",
    "solve_blocks",
    "to_standard_form",
]


def __getattr__(name: str) -> Any:
    """The plugins are imported on first use. `GLENEWTON` is left out of `__all__` because it brings in CVXPY."""
    if name == "explain":
        from glenewton.plugins.explain import explain

        return explain
    if name != "GLENEWTON":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from glenewton.plugins.cvxpy_plugin import solver_class

    return solver_class()


_glenewton_hook.install()  # last: with a host already loaded, this imports its plugin, which needs the names above
