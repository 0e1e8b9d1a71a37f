"""From a Pyomo model, which stays as it is, to a linear or quadratic program in the model's names."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from pyomo.core import maximize
from pyomo.core.expr import identify_variables
from pyomo.dae import DerivativeVar

from glenewton import validation
from glenewton.integers import continuous
from glenewton.plugins.pyomo.components import Components, Index, collector_paused, names_of
from glenewton.plugins.pyomo.expansion import Expansion
from glenewton.plugins.pyomo.expressions import CONSTANT_ROW_TOLERANCE, Reader
from glenewton.plugins.pyomo.formulas import ONE, Formulas, as_numbers
from glenewton.plugins.pyomo.internals import InvalidNumber
from glenewton.plugins.pyomo.layout import Layout
from glenewton.plugins.pyomo.parts import Parts, solvable_parts
from glenewton.plugins.pyomo.rows import Products, Rows, Terms, as_products, as_terms
from glenewton.plugins.pyomo.terms import Product, Term, TermReader
from glenewton.plugins.pyomo.variables import Variables
from glenewton.plugins.pyomo.version import changes_reported
from glenewton.program import LinearProgram, Vector, derived, label
from glenewton.validation import ModelError

_HARMLESS_WASTE = 500  # variables and formulas that the model no longer uses: too few to start afresh for


@dataclass(frozen=True)
class Translation:
    """A model as a program. `rows.index(constraint)` and `columns.index(variable)` lead from the one to the other.

    Each active constraint is one row, with its constant terms moved into the bounds. The columns are the unfixed
    variables that the objective or a row mentions, and any other variable whose own bounds leave it no value.
    No later translation changes this one.
    """

    model: Any
    program: LinearProgram
    rows: Components
    columns: Components
    objective: Any | None
    remark: str = ""


def translate(model: Any, integers: str = "refuse") -> Translation:
    """Translate a constructed model or block, kernel or not, or raise a `ModelError` that says why not."""
    return Translator().translate(model, integers=integers)


class Translator:
    """Translates one model again and again. It reads only the expressions that are new, but every number anew.

    After an exception it must be thrown away. With `fixed_columns`, a fixed variable is a column with equal bounds.
    """

    def __init__(self, fixed_columns: bool = False) -> None:
        self._fixed_columns, self._formulas = fixed_columns, Formulas()
        self._reader = TermReader(self._formulas)
        self._variables = Variables(self._reader)
        self._rows = Rows(self._reader, self._variables)
        self._declared, self._declared_indices = Components([]), np.zeros(0, np.intp)
        self._constraints, self._columns, self._column_indices = Components([]), Components([]), np.zeros(0, np.intp)
        self._layout: Layout | None = None
        self._last: tuple[LinearProgram, Vector, Index] | None = None  # with its coefficients and its empty rows
        self._expansion = Expansion()
        self._first_size: int | None = None
        self._was_plain = self._is_outdated = False

    def translate(
        self, model: Any, parts: Parts | None = None, integers: str = "refuse", also: Sequence[Any] = ()
    ) -> Translation:
        """Of the given parts, or else of all that are active. The variables in `also` get columns in any case."""
        with changes_reported(), collector_paused(), np.errstate(all="ignore"):
            self._follow(solvable_parts(model) if parts is None else parts)
            program, objective = self._program(also), self._rows.components.members[0]
            discrete = self._variables.discrete(self._column_indices)
            discrete = discrete[program.lower[discrete] <= program.upper[discrete]]  # the others are infeasible anyway
            program, remark = continuous(program, discrete, integers, partial(_values, self._columns, discrete))
        if self._first_size is None:
            self._first_size = self._size()
        return Translation(model, program, self._constraints, self._columns, objective, remark)

    def mentioned(self, parts: Parts, variables: list[Any]) -> list[Any]:
        """Those of the variables that the objective or a constraint has."""
        self._follow(parts)
        unread = {id(each) for row in self._rows.unread() for each in identify_variables(row.expr)}
        in_terms = np.isin(self._variables.indices(variables), self._rows.terms.variable)
        return [each for each, found in zip(variables, in_terms, strict=True) if found or id(each) in unread]

    def is_wasteful(self) -> bool:
        """Variables and formulas stay when the model drops them, so start afresh once it has doubled or halved.

        Do so too if the objective was read with a variable fixed that now makes it quadratic, as x does in x * y.
        """
        if self._is_outdated:
            return True
        first = self._size() if self._first_size is None else self._first_size
        in_use = self._rows.terms.row.size + self._declared_indices.size
        return self._size() > 2 * first + _HARMLESS_WASTE or len(self._variables.members) > 2 * in_use + _HARMLESS_WASTE

    def _size(self) -> int:
        return len(self._variables.members) + len(self._formulas) + len(self._reader)

    def _follow(self, parts: Parts) -> None:
        if (declared := self._declared.or_new(parts.variables)) is not self._declared:
            self._declared, self._declared_indices = declared, self._variables.indices(parts.variables)
        before = self._rows.components
        self._rows.update([*(parts.objectives or [None]), *parts.constraints])
        if self._rows.components is not before:
            self._constraints = self._constraints.or_new(parts.constraints)

    def _program(self, also: Sequence[Any]) -> LinearProgram:
        mentions = as_terms([(each, 0.0, ONE) for each in also], np.zeros(len(also), np.intp), self._variables)
        terms, products, numbers, sides, formulas = self._evaluated()
        if also:
            terms, numbers = terms.joined(mentions), np.append(numbers, mentions.factor)
        layout = self._laid_out(terms)
        lower, upper = self._choose_columns(layout, formulas)
        costs, coefficients = layout.entries(numbers, lower.size)
        constants = layout.constants(numbers, self._variables.values)
        row_names, column_names = names_of(self._constraints), names_of(self._columns)
        if self._last is None or self._last[0].c.size != costs.size or not np.array_equal(self._last[1], coefficients):
            A = layout.matrix(coefficients, costs.size)
            checked = LinearProgram(costs, A, row_names=row_names, column_names=column_names)
            self._last = checked, coefficients, 1 + np.flatnonzero(np.bincount(A.indices, minlength=A.shape[0]) == 0)
        checked, _, empty = self._last
        if empty.size:
            magnitudes = layout.constants(abs(numbers), abs(self._variables.values))[empty]
            nearest = np.minimum(np.maximum(constants[empty], sides[empty, 0]), sides[empty, 1])
            rounded = abs(nearest - constants[empty]) <= CONSTANT_ROW_TOLERANCE * magnitudes
            constants[empty[rounded]] = nearest[rounded]
        row, column = partial(label, "row", row_names), partial(label, "variable", column_names)
        objective, Q = self._rows.components.members[0], None
        is_maximized = objective is not None and bool(objective.sense == maximize)
        if products is not None:
            Q, more_costs, constant = self._expansion.of(
                products, formulas, self._variables, self._column_indices, column, is_maximized
            )
            costs, constants[0] = costs + more_costs, constants[0] + constant
        validation.check_finite(costs, "cost", column)
        validation.check_finite(constants, "constant term", lambda at: row(at - 1) if at else "the objective")
        return derived(
            checked,
            Q=Q,
            c=validation.read_only(costs),
            row_lower=_row_bounds(sides[1:, 0], constants[1:], "row_lower", row),
            row_upper=_row_bounds(sides[1:, 1], constants[1:], "row_upper", row),
            lower=validation.as_bounds(lower, "lower", lower.size, column),
            upper=validation.as_bounds(upper, "upper", upper.size, column),
            offset=float(constants[0]),
            maximize=is_maximized,
            row_names=row_names,
            column_names=column_names,
        )

    def _evaluated(self) -> tuple[Terms, Products | None, Vector, Vector, Vector]:
        """The terms and the products, the number before each term's variable, the sides and the formulas' values."""
        variables, terms, products = self._variables, self._rows.terms, self._rows.products
        variables.update()
        formulas = self._formulas.evaluate()
        numbers, sides = terms.factor * formulas[terms.slot], self._rows.sides(formulas)
        is_finite = np.isfinite(numbers * variables.values[terms.variable])
        if products is not None and not all(np.isfinite(part).all() for part in products.numbers(formulas)):
            sides[0] = math.nan
        if is_finite.all() and not np.isnan(sides).any():
            self._was_plain = True
            return terms, products, numbers, sides, formulas
        is_unusual = np.isnan(sides[:, 0]) | np.isnan(sides[:, 1])
        is_unusual[terms.row[~is_finite]] = True
        known = len(variables.members)
        read_terms, read_products = self._read_by_pyomo(np.flatnonzero(is_unusual), sides)
        terms = terms.among(~is_unusual[terms.row]).joined(read_terms)
        products = read_products if is_unusual[0] else products
        self._is_outdated = self._was_plain and read_products is not None
        self._was_plain |= not is_unusual[0]
        if len(variables.members) > known:
            variables.update()
            formulas = self._formulas.evaluate()
        return terms, products, terms.factor * formulas[terms.slot], sides, formulas

    def _read_by_pyomo(self, rows: Index, sides: Vector) -> tuple[Terms, Products | None]:
        """The terms and the products of these rows as they are now. Their sides are written to `sides`."""
        reader, members, counts = Reader(), self._rows.components.members, []
        terms: list[Term] = []
        products: list[Term] = []
        for at in rows.tolist():
            row = reader.constraint(members[at]) if at else reader.objective(members[at])
            for key, number in row.coefficients.items():
                terms.append((reader.var_map[key], math.nan if isinstance(number, InvalidNumber) else number, ONE))
            terms.append((None, row.constant, ONE))
            products += [(Product([(a, 1.0, ONE)], [(b, 1.0, ONE)]), number, ONE) for a, b, number in row.products]
            counts.append(len(row.coefficients) + 1)
            sides[at] = row.lower, row.upper
        terms += [(variable, 0.0, ONE) for variable in reader.var_map.values()]  # even a coefficient of 0 is a mention
        counts[-1] += len(reader.var_map)
        return as_terms(terms, np.repeat(rows, counts), self._variables), as_products(products, self._variables)

    def _laid_out(self, terms: Terms) -> Layout:
        substituted, layout = self._variables.fixed, self._layout
        if self._fixed_columns:
            substituted = np.arange(substituted.size) == substituted.size - 1
        if (
            layout is None
            or layout.terms is not terms
            or layout.declared is not self._declared_indices
            or not np.array_equal(layout.substituted, substituted)
        ):
            layout = self._layout = Layout(
                terms, len(self._rows.components.members), substituted, self._declared_indices
            )
            self._last = None
            for variable in map(self._variables.members.__getitem__, layout.outside.tolist()):
                if variable.ctype is DerivativeVar and not variable.fixed:
                    raise ModelError(f"variable '{variable.name}' is a derivative; discretise the model first")
        return layout

    def _choose_columns(self, layout: Layout, formulas: Vector) -> Vector:
        """The mentioned variables, then the others whose bounds cross. Returns their bounds."""
        members, indices, used = self._variables.members, layout.columns, layout.columns.size
        bounds = self._variables.bounds(formulas, layout.indices)
        if used < layout.indices.size:
            chosen = np.append(np.arange(used), used + np.flatnonzero(~(bounds[0, used:] <= bounds[1, used:])))
            indices, bounds = layout.indices[chosen], bounds.take(chosen, axis=1)
        if not np.array_equal(indices, self._column_indices):
            self._columns, self._column_indices = Components(list(map(members.__getitem__, indices.tolist()))), indices
        return bounds


def _values(columns: Components, chosen: Index) -> Vector:
    return as_numbers([columns.members[at].value for at in chosen.tolist()])


def _row_bounds(sides: Vector, constants: Vector, what: str, name: validation.Namer) -> Vector:
    """A huge bound is taken for infinite before the constant moves it."""
    bounds = validation.as_bounds(sides, what, sides.size, name)
    return validation.as_bounds(bounds - constants, what, sides.size, name) if constants.any() else bounds
