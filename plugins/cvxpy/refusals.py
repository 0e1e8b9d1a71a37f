"""Say which part of a CVXPY problem keeps it from being a linear program."""

import textwrap
from typing import Any

import cvxpy as cp
from cvxpy.constraints import Equality, FiniteSet, Inequality, NonNeg, Zero

from glenewton.plugins.cvxpy.layout import constraint_name

_INTEGER_REMEDY = "Replace it by bounds, or choose a mixed-integer solver such as HIGHS."
_NONLINEAR_REMEDY = (
    "Use piecewise-linear atoms such as abs, norm1, norm_inf or max, or choose a solver such as CLARABEL."
)


def refusal(problem: cp.Problem | None) -> cp.SolverError:
    """The error for a problem that is known not to reduce to a linear program."""
    fault = problem and _fault(problem)
    return cp.SolverError(
        f"GLENEWTON solves linear programs only, but {fault or f'this problem is not one. {_NONLINEAR_REMEDY}'}"
    )


def _fault(problem: cp.Problem) -> str | None:
    for variable in problem.variables():
        for kind in ("PSD", "NSD"):
            if variable.attributes[kind]:
                return f"variable '{variable.name()}' is {kind}. {_NONLINEAR_REMEDY}"
    parts: dict[str, Any] = {"the objective": problem.objective}
    for position, constraint in enumerate(problem.constraints):
        name = f"constraint '{constraint_name(constraint, position)}'"
        if not isinstance(constraint, Equality | Inequality | NonNeg | Zero):
            remedy = _INTEGER_REMEDY if isinstance(constraint, FiniteSet) else _NONLINEAR_REMEDY
            return f"{name} is of the kind {type(constraint).__name__}. {remedy}"
        parts[name] = constraint
    for name, part in parts.items():
        if (term := _curved_term(part)) is not None:
            return f"{name} has the nonlinear term {textwrap.shorten(str(term), 80)}. {_NONLINEAR_REMEDY}"
    return None


def _curved_term(part: Any) -> Any:
    """The innermost expression below `part` that is not piecewise linear, or None."""
    for argument in part.args:
        if isinstance(argument, cp.Expression) and not (argument.is_constant() or argument.is_pwl()):
            inner = _curved_term(argument)
            return argument if inner is None else inner
    return None
