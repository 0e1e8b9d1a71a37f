"""Which rows and columns of CVXPY's compiled program are the user's constraints and variables, and their names."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from glenewton.plugins.cvxpy.coefficients import Indices
from glenewton.plugins.cvxpy.internals import Compiled, current_value
from glenewton.plugins.names import LazyNames
from glenewton.program import Vector


class Entries(NamedTuple):
    """The entries of a variable that are not zero by structure, and the column of each.

    Every column comes once, in order; after them come the entries that a symmetric matrix mirrors.
    """

    index: tuple[Indices, ...]  # type: ignore[assignment]
    columns: Indices


class Written(NamedTuple):
    """The parts of the user's problem. The problem keeps its layout, which therefore must not keep the problem."""

    variables: list[cp.Variable]
    constraints: list[cp.Constraint]
    parameters: list[cp.Parameter]
    maximize: bool

    @classmethod
    def of(cls, problem: cp.Problem) -> "Written":
        maximize = isinstance(problem.objective, cp.Maximize)
        return cls(problem.variables(), problem.constraints, problem.parameters(), maximize)


class Key(NamedTuple):
    """Identifies a variable or a constraint across problems. An auxiliary one has only its size and its turn."""

    own_id: int | None
    size: int
    turn: int  # among those of the same id and size


Spans = dict[Key, range]


class Layout:
    """Works nothing out until it is asked, so a plain solve pays nothing for names."""

    def __init__(self, compiled: Compiled, written: Written | None, absorbed: Collection[int] = ()) -> None:
        """Without the user's parts, everything counts as auxiliary. The `absorbed` constraints have no rows."""
        self.compiled, self.written, self.absorbed = compiled, written, absorbed
        self.maximize = written is not None and written.maximize
        self._entries: dict[cp.Variable, Entries] = {}

    @cached_property
    def row_blocks(self) -> list[tuple[Any, range]]:
        """Each compiled constraint and its rows, equalities first. One of the user's keeps its id."""
        constraints = [each for each in self.compiled.constraints if each.id not in self.absorbed]
        edges = accumulate((constraint.size for constraint in constraints), initial=0)
        return [(constraint, range(*ends)) for constraint, ends in zip(constraints, pairwise(edges), strict=True)]

    @cached_property
    def shape(self) -> tuple[int, int]:
        return self.row_blocks[-1][1].stop if self.row_blocks else 0, self.compiled.size

    @cached_property
    def spans(self) -> tuple[Spans, Spans]:
        """The rows of each constraint, and the columns of each variable."""
        own = {columns: variable.id for columns, variable in self._variable_with.items()}
        rows = _keyed((each.id if each.id in self._positions else None, span) for each, span in self.row_blocks)
        return rows, _keyed((own.get(span), span) for _, span in self.compiled.columns)

    @cached_property
    def variables(self) -> dict[cp.Variable, range]:
        """The columns of each real variable of the user's. A complex one is in pieces that count as auxiliary."""
        by_id = {variable.id: columns for variable, columns in self.compiled.columns}
        variables = self.written.variables if self.written else []
        keys = zip(variables, self.compiled.ids_of(variables), strict=True)
        return {variable: by_id[key] for variable, key in keys if key in by_id and variable.is_real()}

    @property
    def own_columns(self) -> NDArray[np.bool_]:
        """Marks the columns of `variables`."""
        own = np.zeros(self.compiled.size, dtype=bool)
        for columns in self.variables.values():
            own[columns.start : columns.stop] = True
        return own

    def entries(self, variable: cp.Variable) -> Entries:
        """The index has at least one axis, even for a scalar."""
        if variable not in self._entries:
            self._entries[variable] = _entries(variable, self.variables[variable])
        return self._entries[variable]

    def values(self, x: Vector) -> dict[cp.Variable, Vector]:
        """A point of the program as a dense array for each of the user's variables."""
        values = {variable: np.zeros(variable.shape) for variable in self.variables}
        for variable, value in values.items():
            index, columns = self.entries(variable)
            np.atleast_1d(value)[index] = x[columns]
        return values

    @cached_property
    def integer_variables(self) -> list[cp.Variable]:
        """The user's variables that have an integer entry."""
        spans = self.variables.items() if self.compiled.integers.size else ()
        return [variable for variable, span in spans if np.isin(span, self.compiled.integers).any()]

    def integer_values(self) -> Vector:
        """What each integer column's variable holds, or NaN."""
        x = np.full(self.compiled.size, np.nan)
        for variable in self.integer_variables:
            if (value := current_value(variable)) is not None:
                index, columns = self.entries(variable)
                x[columns] = np.atleast_1d(value.toarray() if sp.issparse(value) else value)[index]
        return x[self.compiled.integers]

    @property
    def column_names(self) -> Sequence[str]:
        return LazyNames(self.compiled.size, self._column_name)

    @property
    def row_names(self) -> Sequence[str]:
        return LazyNames(self.shape[0], self._row_name)

    def _column_name(self, column: int) -> str:
        compiled, columns = _block_of(self.compiled.columns, column)
        at = column - columns.start
        if (variable := self._variable_with.get(columns)) is None:
            return self._auxiliary(compiled.id, column)
        return variable.name() + _subscript(
            [axis[at] for axis in self.entries(variable).index] if variable.shape else []
        )

    def _row_name(self, row: int) -> str:
        compiled, rows = _block_of(self.row_blocks, row)
        if compiled.id not in self._positions:
            return self._auxiliary(compiled.id, row)
        index = np.unravel_index(row - rows.start, compiled.shape, order="F")
        return constraint_name(*self._positions[compiled.id]) + _subscript(index)

    def _auxiliary(self, key: int, index: int) -> str:
        if key not in self._sources:
            return f"auxiliary {index}"
        source = self._sources[key]
        return f"auxiliary {index} of {'the objective' if source is None else constraint_name(*source)}"

    @cached_property
    def _variable_with(self) -> dict[range, cp.Variable]:
        return {columns: variable for variable, columns in self.variables.items()}

    @cached_property
    def _positions(self) -> dict[int, tuple[cp.Constraint, int]]:
        """By id, each of the user's constraints and its position. Its name is not kept, since its label may change."""
        constraints = self.written.constraints if self.written else ()
        return {constraint.id: (constraint, at) for at, constraint in enumerate(constraints)}

    @cached_property
    def _sources(self) -> dict[int, tuple[cp.Constraint, int] | None]:
        """By id, the constraint that an auxiliary variable or constraint was made for, or None for the objective."""
        auxiliary = {v.id: columns for v, columns in self.compiled.columns if columns not in self._variable_with}
        links: dict[int, list[int]] = {}
        for constraint, _ in self.row_blocks:
            for variable in constraint.variables():
                if variable.id in auxiliary:
                    links.setdefault(constraint.id, []).append(variable.id)
                    links.setdefault(variable.id, []).append(constraint.id)
        costs, quadratic = self.compiled.coefficients.costs, self.compiled.coefficients.quadratic
        costed = costs.varies | (costs.constant != 0)
        if quadratic is not None:
            costed[quadratic.pattern.indices] = True
        sources = {**{key: None for key, columns in auxiliary.items() if costed[columns].any()}, **self._positions}
        reached = list(sources)
        for key in reached:  # a breadth-first search: the list grows as it is read
            for neighbour in links.get(key, ()):
                if neighbour not in sources:
                    sources[neighbour] = sources[key]
                    reached.append(neighbour)
        return sources


def constraint_name(constraint: Any, position: int) -> str:
    """Its label, or else its position in `problem.constraints`."""
    return constraint.label or f"constraints[{position}]"


def _entries(variable: cp.Variable, span: range) -> Entries:
    columns, order = np.arange(span.start, span.stop), np.arange(len(span))
    if variable.attributes["diag"]:
        return Entries((order, order), columns)
    if variable.sparse_idx is not None:
        return Entries(tuple(map(np.asarray, variable.sparse_idx)), columns)
    if variable.attributes["symmetric"]:
        triangle = np.triu_indices(variable.shape[-1])
        *batch, packed = np.unravel_index(order, (*variable.shape[:-2], triangle[0].size), order="F")
        i, j = triangle[0][packed], triangle[1][packed]
        pairs = zip((*batch, i, j, columns), (*batch, j, i, columns), strict=True)
        *index, columns = (np.append(upper, lower[i != j]) for upper, lower in pairs)
        return Entries(tuple(index), columns)
    return Entries(np.unravel_index(order, variable.shape or (1,), order="F"), columns)


def _block_of(blocks: list[tuple[Any, range]], index: int) -> tuple[Any, range]:
    return blocks[bisect_right(blocks, index, key=lambda block: block[1].start) - 1]


def _subscript(index: Sequence[Any]) -> str:
    return f"[{', '.join(map(str, index))}]" if index else ""


def _keyed(blocks: Iterable[tuple[int | None, range]]) -> Spans:
    spans, turns = {}, Counter[tuple[int | None, int]]()
    for own_id, span in blocks:
        turns[own_id, len(span)] += 1
        spans[Key(own_id, len(span), turns[own_id, len(span)])] = span
    return spans
