"""Read an expression as terms that stay true when parameters change, and when variables are fixed or unfixed."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from operator import itemgetter
from typing import Any, NamedTuple

from pyomo.core import expr

from glenewton.plugins.pyomo.components import differences
from glenewton.plugins.pyomo.formulas import NUMBERS, ONE, Formulas
from glenewton.plugins.pyomo.internals import PLAIN_PARAMETERS, PLAIN_VARIABLES, operation_of

# factor * formula * variable, as (variable, factor, slot). The variable of a constant term is None.
Term = tuple[Any, float, int]


class Product(NamedTuple):
    """Two sums of linear terms, not multiplied out, as the variable of a term. A square has one list twice."""

    left: list[Term]
    right: list[Term]


class NotPlainError(Exception):
    """The expression needs Pyomo's own reader."""


@dataclass(eq=False, slots=True)
class Named:
    """What was read from a named expression. It is `valid` until that, or one inside it, gets a new expression."""

    reading: Any = None
    valid: bool = True
    users: list["Named"] = field(default_factory=list)


@cache
def _kind(node_type: Any) -> str:
    """Subclasses from outside Pyomo's expression system may mean anything, and its mutable sums change in place."""
    if not node_type.__module__.startswith("pyomo.core.expr.") or "Mutable" in node_type.__name__:
        return "other"
    kinds = {
        "sum": expr.SumExpression,
        "product": expr.ProductExpression,
        "quotient": expr.DivisionExpression,
        "negation": expr.NegationExpression,
        "power": expr.PowExpression,
        "function": expr.UnaryFunctionExpression,
        "condition": (expr.EqualityExpression, expr.InequalityExpression, expr.RangedExpression),
        "choice": expr.Expr_ifExpression,
    }
    return next((kind for kind, types in kinds.items() if issubclass(node_type, types)), "other")


def has_products(terms: list[Term]) -> bool:
    return Product in map(type, map(itemgetter(0), terms))


def _is_variable(node: Any) -> bool:
    return type(node) not in NUMBERS and node.is_potentially_variable()


class TermReader:
    """Reads what models are mostly made of, and raises on the rest. `used` collects the named expressions it meets."""

    def __init__(self, formulas: Formulas) -> None:
        self.used: list[Named] = []
        self.has_met_products = False
        self._formulas = formulas
        self._named: dict[tuple[int, str], tuple[Any, Any, Named]] = {}

    def __len__(self) -> int:
        return len(self._named)

    def drop_changed(self) -> None:
        """Forget the named expressions that have changed."""
        if not self._named:
            return
        nodes, seen, records = zip(*self._named.values(), strict=True)
        pending = [records[at] for at in differences([node.expr for node in nodes], seen)]
        if not pending:
            return
        while pending:
            record = pending.pop()
            pending += record.users
            record.valid, record.users = False, []
        self._named = {key: entry for key, entry in self._named.items() if entry[2].valid}
        for _, _, record in self._named.values():
            record.users = [user for user in record.users if user.valid]

    def add_terms(self, terms: list[Term], node: Any, factor: float = 1.0, slot: int = ONE) -> None:
        """Append the terms of factor * formula * node."""
        if (node_type := type(node)) in PLAIN_VARIABLES:
            terms.append((node, factor, slot))
        elif node_type in NUMBERS:
            terms.append((None, factor * float(node), slot))
        elif (kind := _kind(node.__class__)) == "sum":
            self._add_sum(terms, node, factor, slot)
        elif kind == "negation":
            self.add_terms(terms, node.args[0], -factor, slot)
        elif not node.is_potentially_variable():
            terms.append((None, factor, self._formulas.product(slot, self.formula(node))))
        elif kind == "product":
            left, right = node.args
            self._add_product(terms, left, right, factor, slot)
        elif kind == "power":
            self._add_power(terms, node, factor, slot)
        elif kind == "choice":
            self._add_choice(terms, node, factor, slot)
        elif kind == "quotient":
            dividend, divisor = node.args
            if type(divisor) in NUMBERS:
                self.add_terms(terms, dividend, factor / float(divisor), slot)
            else:
                self.add_terms(terms, dividend, factor, self._formulas.quotient(slot, self.formula(divisor)))
        elif node.is_variable_type():
            terms.append((node, factor, slot))
        elif node.is_named_expression_type():
            product, inner = self._formulas.product, self._once(node, self._merged_terms)
            terms += [(variable, factor * number, product(slot, at)) for variable, number, at in inner]
        else:
            terms.append((None, factor, self._formulas.product(slot, self.formula(node))))

    def bound(self, node: Any, absent: float) -> tuple[float, int]:
        """As a factor and a slot."""
        if node is None:
            return absent, ONE
        return (float(node), ONE) if type(node) in NUMBERS else (1.0, self.formula(node))

    def formula(self, node: Any) -> int:
        """The slot of an expression without unfixed variables. It holds NaN whenever one of them is unfixed later."""
        formulas = self._formulas
        if (node_type := type(node)) in PLAIN_PARAMETERS:
            return formulas.parameter(node)
        if node_type in NUMBERS:
            return formulas.constant(node)
        if (kind := _kind(node.__class__)) == "product":
            left, right = node.args
            return formulas.product(self.formula(left), self.formula(right))
        if kind == "other":
            return self._other_formula(node)
        operands = list(map(self.formula, node.args))
        if kind == "sum":
            return formulas.total(operands)
        if kind == "quotient":
            return formulas.quotient(*operands)
        if kind == "negation":
            return formulas.product(formulas.constant(-1.0), *operands)
        name, operation = operation_of(node)
        return formulas.call(name, (lambda both: int(operation(both))) if kind == "condition" else operation, operands)

    def _other_formula(self, node: Any) -> int:
        if node.is_variable_type() and node.fixed:
            return self._formulas.call(id(node), lambda _: node.value if node.fixed else math.nan, [])
        if not node.is_potentially_variable():
            return self._formulas.call(id(node), lambda _: node(exception=False), [])
        if node.is_named_expression_type():
            return self._once(node, self.formula)
        raise NotPlainError

    def _add_sum(self, terms: list[Term], node: Any, factor: float, slot: int) -> None:
        """Most terms of a model pass through this loop, so it takes the commonest kinds itself."""
        append, monomial = terms.append, expr.MonomialTermExpression
        for part in node.args:
            if (part_type := type(part)) is monomial:
                coefficient, variable = part.args
                if type(coefficient) in NUMBERS and type(variable) in PLAIN_VARIABLES:
                    append((variable, factor * float(coefficient), slot))
                elif type(variable) in PLAIN_VARIABLES:
                    append((variable, factor, self._formulas.product(slot, self.formula(coefficient))))
                else:
                    self._add_product(terms, coefficient, variable, factor, slot)
            elif part_type in PLAIN_VARIABLES:
                append((part, factor, slot))
            else:
                self.add_terms(terms, part, factor, slot)

    def _add_product(self, terms: list[Term], left: Any, right: Any, factor: float, slot: int) -> None:
        """One of the two is a formula if it can be. A lone variable is the last choice, as it may be unfixed."""
        if type(left) is expr.MonomialTermExpression and type(right) in PLAIN_VARIABLES and not right.fixed:
            coefficient, variable = left.args  # as in covariance * x * y, of which there may be very many
            if not variable.fixed:
                number, at = self.bound(coefficient, math.nan)
                terms.append((self._product([(variable, number, at)], [(right, 1.0, ONE)]), factor, slot))
                return
        if not _is_variable(right) or (_is_variable(left) and left.is_variable_type()):
            left, right = right, left
        if type(left) in NUMBERS:
            self.add_terms(terms, right, factor * float(left), slot)
            return
        try:
            multiplier = self.formula(left)
        except NotPlainError:
            try:
                multiplier, right = self.formula(right), left
            except NotPlainError:
                terms.append((self._product(self._linear_terms(left), self._linear_terms(right)), factor, slot))
                return
        self.add_terms(terms, right, factor, self._formulas.product(slot, multiplier))

    def _add_power(self, terms: list[Term], node: Any, factor: float, slot: int) -> None:
        base, exponent = node.args
        if type(exponent) in NUMBERS and exponent == 2:
            form = self._linear_terms(base)
            for variable, _, _ in form:
                if variable is not None and not variable.fixed:
                    terms.append((self._product(form, form), factor, slot))
                    return
        terms.append((None, factor, self._formulas.product(slot, self.formula(node))))

    def _product(self, left: list[Term], right: list[Term]) -> Product:
        self.has_met_products = True
        return Product(left, right)

    def _linear_terms(self, node: Any) -> list[Term]:
        if type(node) in PLAIN_VARIABLES:
            return [(node, 1.0, ONE)]
        terms: list[Term] = []
        self.add_terms(terms, node)
        if has_products(terms):
            raise NotPlainError
        return terms

    def _add_choice(self, terms: list[Term], node: Any, factor: float, slot: int) -> None:
        """Both branches of an `Expr_if`, one times 1 and the other times 0."""
        condition, *branches = node.args
        formulas, operands = self._formulas, [self.formula(condition)]
        taken = formulas.call("true", lambda test: int(test[0] != 0), operands)
        other = formulas.call("false", lambda test: int(test[0] == 0), operands)
        for branch, weight in zip(branches, (taken, other), strict=True):
            self.add_terms(terms, branch, factor, formulas.product(slot, weight))

    def _once(self, node: Any, read: Callable[[Any], Any]) -> Any:
        """Many rows may share a named expression, so it is read only once, even if that fails."""
        if (entry := self._named.get(key := (id(node), read.__name__))) is None:
            inside, record, outer, self.used = node.expr, Named(), self.used, []
            try:
                record.reading = read(inside)
            except NotPlainError:
                pass
            finally:
                inner, self.used = self.used, outer
            for each in set(inner):
                each.users.append(record)
            entry = self._named[key] = node, inside, record
        self.used.append(record := entry[2])
        if record.reading is None:
            raise NotPlainError
        return record.reading

    def _merged_terms(self, node: Any) -> list[Term]:
        """One term for each variable, or a recurrence such as e[t] = e[t-1] + rate * e[t-1] would double them."""
        terms: list[Term] = []
        self.add_terms(terms, node)
        variables = {id(term[0]): term[0] for term in terms}
        if len(variables) == len(terms):
            return terms
        factors: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        for variable, factor, slot in terms:
            factors[id(variable)][slot] += factor
        return [(variables[key], *self._sum_of(by_slot)) for key, by_slot in factors.items()]

    def _sum_of(self, factors: dict[int, float]) -> tuple[float, int]:
        if len(factors) == 1:
            ((slot, factor),) = factors.items()
            return factor, slot
        formulas = self._formulas
        return 1.0, formulas.total([formulas.product(formulas.constant(each), at) for at, each in factors.items()])
