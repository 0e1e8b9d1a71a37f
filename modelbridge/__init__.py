"""A linear and quadratic programming solver for Pyomo, CVXPY and linopy, on the Golikov-Evtushenko Newton method."""

from typing import TYPE_CHECKING, Any

import _glenewton_hook.past_pyomo
from _glenewton_hook.unavailable import reason as _reason
from glenewton import pickling
from glenewton.compilation import compile as compile
from glenewton.distributed.column_block import ColumnBlock
from glenewton.distributed.solve_blocks import solve_blocks
from glenewton.explaining.explanation import Explanation
from glenewton.feedback.plot import plot_convergence
from glenewton.files.reading import read
from glenewton.options import OptionError
from glenewton.plugins.linprog import linprog
from glenewton.program import LinearProgram, QuadraticProgram
from glenewton.ranging.report import Sensitivity
from glenewton.reductions.standard_form import StandardForm, to_standard_form
from glenewton.result import Result, Status
from glenewton.solving import solve
from glenewton.validation import ModelError
from glenewton.version import VERSION as _VERSION

if TYPE_CHECKING:
    from glenewton.plugins.cvxpy.solver import GLENEWTON as GLENEWTON
    from glenewton.plugins.explain import explain
    from glenewton.plugins.linopy.solver import solve_linopy
    from glenewton.plugins.sensitivity import plot_value, sensitivity
    from glenewton.plugins.write import write

__version__ = _VERSION
# `compile` is left out, or `from glenewton import *` would hide the built-in function.
__all__ = [
    "ColumnBlock",
    "Explanation",
    "LinearProgram",
    "ModelError",
    "OptionError",
    "QuadraticProgram",
    "Result",
    "Sensitivity",
    "StandardForm",
    "Status",
    "explain",
    "linprog",
    "plot_convergence",
    "plot_value",
    "read",
    "sensitivity",
    "solve",
    "solve_blocks",
    "solve_linopy",
    "to_standard_form",
    "write",
]


def __getattr__(name: str) -> Any:
    """The plugins are imported on first use. `GLENEWTON` is left out of `__all__` because it brings in CVXPY."""
    if name != "GLENEWTON":
        return pickling.find(name)
    try:
        from glenewton.plugins.cvxpy.solver import GLENEWTON
    except Exception as error:
        raise ImportError(_reason("cvxpy", error)) from error
    return GLENEWTON


def __dir__() -> list[str]:
    return sorted({*__all__, "GLENEWTON", "compile", *(name for name in globals() if name.startswith("__"))})


pickling.install(globals()[name] for name in __all__ if name in globals())
_glenewton_hook.install()
