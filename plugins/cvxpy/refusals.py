"""Say which part of a CVXPY problem keeps it from being a linear or quadratic program."""

import textwrap
from typing import Any

import cvxpy as cp
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.constraints import Equality, FiniteSet, Inequality, NonNeg, Zero

from glenewton.plugins.cvxpy.layout import constraint_name

_INTEGER_REMEDY = "Replace it by bounds, or choose a mixed-integer solver such as HIGHS."
_NONLINEAR_REMEDY = (
    "Use piecewise-linear atoms such as abs, norm1, norm_inf or max, with quadratic ones only as terms that are added "
    "to the objective; or choose a solver such as CLARABEL."
)
_CONES = "CVXPY compiles this problem to cones, as it does any square with use_quad_obj=False."


def refusal(problem: cp.Problem | None) -> cp.SolverError:
    """The error for a problem that is known not to reduce to a linear or quadratic program."""
    fault = problem and _fault(problem)
    return cp.SolverError(
        f"GLENEWTON solves linear and quadratic programs only, but {fault or f'{_CONES} {_NONLINEAR_REMEDY}'}"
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
        if (term := _curved_term(part, part is problem.objective)) is not None:
            return f"{name} has the nonlinear term {textwrap.shorten(str(term), 80)}. {_NONLINEAR_REMEDY}"
    return None


def _curved_term(part: Any, takes_squares: bool) -> Any:
    """The innermost expression below `part` that needs a cone, or None. Only affine atoms may lie above a square."""
    for argument in part.args:
        if isinstance(argument, cp.Expression) and not (argument.is_constant() or argument.is_pwl()):
            is_affine_atom = isinstance(argument, AffAtom)
            if (inner := _curved_term(argument, takes_squares and is_affine_atom)) is not None:
                return inner
            if not (takes_squares and (is_affine_atom or argument.has_quadratic_term())):
                return argument
    return None
