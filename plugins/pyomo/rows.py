"""The objective and the constraints of a model as arrays of terms, in which only changed rows are read again."""

import math
from itertools import chain, compress, repeat
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from glenewton.plugins.pyomo.components import Components, Index, differences
from glenewton.plugins.pyomo.formulas import ONE
from glenewton.plugins.pyomo.internals import DEFINING_ATTRIBUTES, expand_template
from glenewton.plugins.pyomo.terms import NotPlainError, Product, Term, TermReader, has_products
from glenewton.plugins.pyomo.variables import Variables
from glenewton.program import Vector

_FREE = (-math.inf, ONE, math.inf, ONE)
_UNREAD = (math.nan, ONE, math.nan, ONE)

# An object, the name of one of its attributes, what that held when a row was read, and the row.
_Watch = tuple[Any, str, Any, int]


class Terms(NamedTuple):
    """Each term is factor * formula * variable. Those of one row are in the order of its expression."""

    row: Index
    variable: Index
    factor: Vector
    slot: Index

    def among(self, chosen: Any) -> "Terms":
        return Terms(*(part[chosen] for part in self))

    def joined(self, other: "Terms") -> "Terms":
        return Terms._make(map(np.concatenate, zip(self, other, strict=True)))


def as_terms(terms: list[Term], rows: Index, variables: Variables) -> Terms:
    factors = np.fromiter(map(itemgetter(1), terms), float, len(terms))
    slots = np.fromiter(map(itemgetter(2), terms), np.intp, len(terms))
    return Terms(rows, variables.indices(list(map(itemgetter(0), terms))), factors, slots)


class Products(NamedTuple):
    """Each is factor * formula * left form * right form. A form is the sum of one row of `forms`."""

    factor: Vector
    slot: Index
    left: Index
    right: Index
    forms: Terms
    form_count: int

    def numbers(self, formulas: Vector) -> tuple[Vector, Vector]:
        """The weight of each product, and the number before the variable in each term of the forms."""
        return self.factor * formulas[self.slot], self.forms.factor * formulas[self.forms.slot]

    def mentions(self) -> Terms:
        """For each variable of the forms, a term of 0 in the objective."""
        variable = np.flatnonzero(np.bincount(self.forms.variable + 1)) - 1
        return Terms(np.zeros_like(variable), variable, np.zeros(variable.size), np.full_like(variable, ONE))


def as_products(terms: list[Term], variables: Variables) -> Products | None:
    """From terms that have a `Product` for their variable."""
    if not terms:
        return None
    products, factors, slots = zip(*terms, strict=True)
    differs = [right is not left for left, right in products]
    forms = [*map(itemgetter(0), products), *map(itemgetter(1), compress(products, differs))]
    left = np.arange(len(terms))
    right = np.where(differs, len(terms) - 1 + np.cumsum(differs), left)
    rows = np.repeat(np.arange(len(forms)), list(map(len, forms)))
    linear = as_terms(list(chain.from_iterable(forms)), rows, variables)
    return Products(np.array(factors, float), np.array(slots, np.intp), left, right, linear, len(forms))


class Rows:
    """Row 0 is the objective, or None. A row that `TermReader` cannot read has no terms, and NaN for its sides.

    Only the objective has `products`. A constraint with one counts as unread, since its weight may be 0.
    """

    def __init__(self, reader: TermReader, variables: Variables) -> None:
        self._reader, self._variables = reader, variables
        self.components = Components([])
        self.terms = as_terms([], np.zeros(0, np.intp), variables)
        self.products: Products | None = None
        self._side_factors, self._side_slots = np.zeros((0, 2)), np.zeros((0, 2), np.intp)
        self._holders: list[Any] = []
        self._names: list[str] = []
        self._seen: list[Any] = []
        self._watched_rows = np.zeros(0, np.intp)

    def sides(self, values: Vector) -> Vector:
        """The lower and the upper side of each row, given the values of the formulas."""
        return self._side_factors * values[self._side_slots]

    def unread(self) -> list[Any]:
        return list(compress(self.components.members, np.isnan(self._side_factors[:, 0])))

    def update(self, members: list[Any]) -> None:
        self._reader.drop_changed()
        changed = differences(list(map(getattr, self._holders, self._names)), self._seen)
        old, new = self.components, self.components.or_new(members)
        if new is old and not changed:
            return
        sources = old.indices(new)
        moved_to = np.full(len(old.members) + 1, -1)  # the last entry takes the new rows
        moved_to[sources] = np.arange(len(members))
        moved_to[self._watched_rows[changed]] = moved_to[-1] = -1
        kept = moved_to[sources] >= 0
        self.components = new
        self._move(moved_to, sources, kept)
        self._read(np.flatnonzero(~kept))

    def _move(self, moved_to: Index, sources: Index, kept: Any) -> None:
        rows = moved_to[self.terms.row]
        self.terms = self.terms._replace(row=rows).among(rows >= 0)
        factors, slots = np.empty((kept.size, 2)), np.empty((kept.size, 2), np.intp)
        factors[kept], slots[kept] = self._side_factors[sources[kept]], self._side_slots[sources[kept]]
        self._side_factors, self._side_slots = factors, slots
        self._watched_rows = moved_to[self._watched_rows]
        if not (staying := self._watched_rows >= 0).all():
            self._watched_rows, flags = self._watched_rows[staying], staying.tolist()
            for watched in (self._holders, self._names, self._seen):
                watched[:] = compress(watched, flags)

    def _read(self, rows: Index) -> None:
        terms: list[Term] = []
        watches: list[_Watch] = []
        counts, sides = [], []
        for row in rows.tolist():
            start = len(terms)
            try:
                sides.append(self._read_row(row, terms, watches))
            except Exception:  # Pyomo's reader takes the row, and reports what is wrong with it, if anything is
                sides.append(_UNREAD)
                del terms[start:]
            counts.append(len(terms) - start)
            if used := self._reader.used:
                watches += zip(set(used), repeat("valid"), repeat(True), repeat(row))
                used.clear()
        self.terms = self.terms.joined(as_terms(terms, np.repeat(rows, counts), self._variables))
        if self.products is not None and rows.size and rows[0] == 0:
            self.terms = self.terms.joined(self.products.mentions())
        table = np.array(sides, dtype=float).reshape(-1, 4)
        self._side_factors[rows], self._side_slots[rows] = table[:, ::2], table[:, 1::2]
        for at, watched in enumerate((self._holders, self._names, self._seen)):
            watched += map(itemgetter(at), watches)
        self._watched_rows = np.append(self._watched_rows, np.fromiter(map(itemgetter(3), watches), np.intp))

    def _read_row(self, row: int, terms: list[Term], watches: list[_Watch]) -> tuple[float, int, float, int]:
        reader, member = self._reader, self.components.members[row]
        if row == 0:  # it is read first, so `terms` is empty
            self.products = None
            if member is not None:
                watches.append((member, "expr", body := member.expr, row))
                reader.add_terms(terms, body)
            if reader.has_met_products:
                self.products = as_products([term for term in terms if type(term[0]) is Product], self._variables)
                terms[:] = [term for term in terms if type(term[0]) is not Product]
            return _FREE
        if type(member) not in DEFINING_ATTRIBUTES:
            expand_template(member)
        if (names := DEFINING_ATTRIBUTES.get(type(member))) is None:
            raise NotPlainError
        for name in names:
            watches.append((member, name, getattr(member, name), row))
        lower, body, upper = member.to_bounded_expression()
        start = len(terms)
        reader.add_terms(terms, body)
        if reader.has_met_products and has_products(terms[start:]):
            raise NotPlainError
        return reader.bound(lower, -math.inf) + reader.bound(upper, math.inf)
