"""Read any objective or constraint through Pyomo's own visitor, and say what is wrong with one that is refused."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.errors import PyomoException
from pyomo.core.expr import NegationExpression, SumExpression, value
from pyomo.repn import generate_standard_repn

from glenewton.plugins.pyomo.internals import InvalidNumber, expand_template, linear_walker
from glenewton.validation import ModelError

CONSTANT_ROW_TOLERANCE = 1e-12  # as a share of the row's terms: what summing them can have lost


class Row(NamedTuple):
    """lower <= coefficients'x + constant <= upper, with each coefficient under the `id` of its variable."""

    coefficients: dict[int, Any]
    constant: float
    lower: float = -math.inf
    upper: float = math.inf
    products: Sequence[tuple[Any, Any, float]] = ()  # of an objective: two variables, and their coefficient


def as_float(number: Any) -> float:
    """Pyomo takes an array of one entry for a number, but NumPy's `float` does not."""
    try:
        return float(number)
    except TypeError:
        if np.ndim(number) == 0:
            raise
        if np.size(number) != 1:
            raise ValueError(f"it has an array of {np.size(number)} entries in place of a number") from None
        return float(np.asarray(number).item())


@contextmanager
def blaming(kind: str, component: Any) -> Iterator[None]:
    """Pyomo's errors in evaluating data do not say which component holds it."""
    try:
        yield
    except ModelError:
        raise
    except (ValueError, TypeError, ArithmeticError, PyomoException) as error:
        raise ModelError(f"{kind} '{component.name}' cannot be read: {' '.join(str(error).split())}") from None
    except AttributeError as error:  # in a nonlinear term, Pyomo takes its own mark of a bad number for an expression
        if not isinstance(error.obj, InvalidNumber):
            raise
        raise ModelError(
            f"{kind} '{component.name}' cannot be read: it has NaN, or a parameter or fixed variable that is no number"
        ) from None


def _finite(constant: float, kind: str, owner: Any) -> float:
    if not math.isfinite(constant):
        raise ModelError(f"the constant term of {kind} '{owner.name}' is {constant}; it must be a finite number")
    return constant


def _refusal(kind: str, owner: Any, remainder: Any, degree: str, kinds: str) -> ModelError:
    where = "".join(f" in variable '{variable.name}'" for variable in remainder.nonlinear_vars[:1])
    return ModelError(
        f"{kind} '{owner.name}' is not {degree}{where}, and glenewton takes only {degree} {kinds}; "
        "fix or linearise its nonlinear terms, or choose a nonlinear solver"
    )


class Reader:
    """Reads expressions with fixed variables as constants, and collects the others in `var_map` by `id`.

    Pyomo's `LinearStandardFormCompiler` rests on the same visitor, but it splits ranges, drops constant rows or raises
    on them, and cannot take every kernel model.
    """

    def __init__(self) -> None:
        self.var_map: dict[int, Any] = {}
        self._walk = linear_walker(self)

    def add(self, variable: Any) -> None:
        """The visitor calls this on meeting a new variable."""
        self.var_map[id(variable)] = variable

    def objective(self, objective: Any) -> Row:
        with blaming("objective", objective):
            parts, products = self._walk(objective.expr), []
            if parts.nonlinear is not None:
                remainder = self._add_remainder(parts, quadratic=True)
                if remainder.nonlinear_expr is not None:
                    raise _refusal("objective", objective, remainder, "linear or quadratic", "objectives")
                for (left, right), number in zip(remainder.quadratic_vars, remainder.quadratic_coefs, strict=True):
                    products.append(self._product(left, right, as_float(number), objective))
            return Row(parts.linear, _finite(float(parts.constant), "objective", objective), products=products)

    def later_objective(self, objective: Any) -> Row:
        with blaming("objective", objective):
            coefficients, constant = self._linear(objective.expr, "objective", objective, "objectives in 'then'")
            return Row(coefficients, _finite(constant, "objective", objective))

    def constraint(self, constraint: Any) -> Row:
        with blaming("constraint", constraint):
            expand_template(constraint)
            lower, body, upper = constraint.to_bounded_expression()
            coefficients, constant = self._linear(body, "constraint", constraint, "constraints")
            lower = -math.inf if lower is None else as_float(value(lower))
            upper = math.inf if upper is None else as_float(value(upper))
            if math.isinf(constant) and constant == (upper if constant > 0 else lower):
                return Row(coefficients, 0.0)  # as in x <= inf + y, which Pyomo stores as x - (inf + y) <= 0
            constant = _finite(constant, "constraint", constraint)
            if not coefficients and not lower <= constant <= upper:
                nearest = lower if constant < lower else upper
                if abs(constant - nearest) <= CONSTANT_ROW_TOLERANCE * self._magnitude(body):
                    constant = nearest
            return Row(coefficients, constant, lower, upper)

    def _linear(self, expression: Any, kind: str, owner: Any, kinds: str) -> tuple[dict[int, Any], float]:
        parts = self._walk(expression)
        if parts.nonlinear is not None and not (remainder := self._add_remainder(parts, quadratic=False)).is_linear():
            raise _refusal(kind, owner, remainder, "linear", kinds)
        return parts.linear, float(parts.constant)

    def _add_remainder(self, parts: Any, quadratic: bool) -> Any:
        """The visitor calls a term nonlinear even if a factor of 0 removes it. Pyomo's slower reader sees that."""
        remainder = generate_standard_repn(parts.nonlinear, quadratic=quadratic)
        parts.constant += remainder.constant
        for variable, coefficient in zip(remainder.linear_vars, remainder.linear_coefs, strict=True):
            self.add(variable)
            parts.linear[id(variable)] = parts.linear.get(id(variable), 0) + coefficient
        return remainder

    def _product(self, left: Any, right: Any, number: float, objective: Any) -> tuple[Any, Any, float]:
        if not math.isfinite(number):
            raise ModelError(
                f"the coefficient of '{left.name}' times '{right.name}' in objective '{objective.name}' is {number}; "
                "it must be a finite number"
            )
        self.add(left)
        self.add(right)
        return left, right, number

    def _magnitude(self, expression: Any) -> float:
        """The sum of the absolute constant terms, before they cancel."""
        total, pending = 0.0, [expression]
        while pending:
            term = pending.pop()
            if isinstance(term, SumExpression | NegationExpression):
                pending.extend(term.args)
            else:
                total += abs(float(self._walk(term).constant))
        return total
