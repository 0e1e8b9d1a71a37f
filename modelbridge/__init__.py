"""A linear programming solver for Pyomo and CVXPY, on the Golikov-Evtushenko Newton method."""

from glenewton.options import OptionError
from glenewton.program import LinearProgram
from glenewton.result import Result, Status
from glenewton.solving import solve
from glenewton.validation import ModelError

__all__ = ["LinearProgram", "ModelError", "OptionError", "Result", "Status", "solve"]
