"""Which rows and columns of CVXPY's compiled program are the user's constraints and variables, and their names."""

from bisect import bisect_right
from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from glenewton.plugins.cvxpy.internals import Compiled
from glenewton.program import Vector

Indices = NDArray[np.intp]


class Entries(NamedTuple):
    """The entries of a variable that are not zero by structure, and the column of each.

    Every column comes once, in order; after them come the entries that a symmetric matrix mirrors.
    """

    index: tuple[Indices, ...]  # type: ignore[assignment]
    columns: Indices


class Layout:
    """Works nothing out until it is asked, so a plain solve pays nothing for names."""

    def __init__(self, compiled: Compiled, problem: cp.Problem | None, absorbed: Collection[int] = ()) -> None:
        """Without the problem, everything counts as auxiliary. The `absorbed` constraints have no rows."""
        self.compiled, self.problem, self.absorbed = compiled, problem, absorbed
        self._entries: dict[cp.Variable, Entries] = {}

    @property
    def maximize(self) -> bool:
        return self.problem is not None and isinstance(self.problem.objective, cp.Maximize)

    @cached_property
    def row_blocks(self) -> list[tuple[Any, range]]:
        """Each compiled constraint and its rows, equalities first. One of the user's keeps its id."""
        constraints = [each for each in self.compiled.constraints if each.id not in self.absorbed]
        edges = accumulate((constraint.size for constraint in constraints), initial=0)
        return [(constraint, range(*ends)) for constraint, ends in zip(constraints, pairwise(edges), strict=True)]

    @cached_property
    def variables(self) -> dict[cp.Variable, range]:
        """The columns of each real variable of the user's. A complex one is in pieces that count as auxiliary."""
        by_id = {variable.id: columns for variable, columns in self.compiled.columns}
        variables = self.problem.variables() if self.problem else []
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

    @property
    def column_names(self) -> Sequence[str]:
        return _Names(self.compiled.size, self._column_name)

    @property
    def row_names(self) -> Sequence[str]:
        return _Names(self.row_blocks[-1][1].stop if self.row_blocks else 0, self._row_name)

    def _column_name(self, column: int) -> str:
        compiled, columns = _block_of(self.compiled.columns, column)
        at = column - columns.start
        if (variable := self._variable_with.get(columns)) is None:
            return _auxiliary(self._sources.get(compiled.id), column)
        return variable.name() + _subscript(
            [axis[at] for axis in self.entries(variable).index] if variable.shape else []
        )

    def _row_name(self, row: int) -> str:
        compiled, rows = _block_of(self.row_blocks, row)
        if (name := self._constraint_names.get(compiled.id)) is None:
            return _auxiliary(self._sources.get(compiled.id), row)
        return name + _subscript(np.unravel_index(row - rows.start, compiled.shape, order="F"))

    @cached_property
    def _variable_with(self) -> dict[range, cp.Variable]:
        return {columns: variable for variable, columns in self.variables.items()}

    @cached_property
    def _constraint_names(self) -> dict[int, str]:
        constraints = self.problem.constraints if self.problem else ()
        return {constraint.id: constraint_name(constraint, at) for at, constraint in enumerate(constraints)}

    @cached_property
    def _sources(self) -> dict[int, str]:
        """By id, the part of the user's problem that an auxiliary variable or constraint was made for."""
        auxiliary = {v.id: columns for v, columns in self.compiled.columns if columns not in self._variable_with}
        links: dict[int, list[int]] = {}
        for constraint, _ in self.row_blocks:
            for variable in constraint.variables():
                if variable.id in auxiliary:
                    links.setdefault(constraint.id, []).append(variable.id)
                    links.setdefault(variable.id, []).append(constraint.id)
        costed = self.compiled.costed
        sources = {key: "the objective" for key, columns in auxiliary.items() if costed[columns].any()}
        sources |= self._constraint_names
        reached = list(sources)
        for key in reached:  # a breadth-first search: the list grows as it is read
            for neighbour in links.get(key, ()):
                if neighbour not in sources:
                    sources[neighbour] = sources[key]
                    reached.append(neighbour)
        return sources


def constraint_name(constraint: Any, position: int) -> str:
    """Its label, or else its place in `problem.constraints`."""
    return constraint.label or f"constraints[{position}]"


def _entries(variable: cp.Variable, span: range) -> Entries:
    columns, order = np.arange(span.start, span.stop), np.arange(len(span))
    if variable.attributes["diag"]:
        return Entries((order, order), columns)
    if variable.sparse_idx is not None:
        return Entries(tuple(map(np.asarray, variable.sparse_idx)), columns)
    if variable.attributes["symmetric"]:
        triangle = np.triu_indices(variable.shape[-1])
        *batch, place = np.unravel_index(order, (*variable.shape[:-2], triangle[0].size), order="F")
        i, j = triangle[0][place], triangle[1][place]
        pairs = zip((*batch, i, j, columns), (*batch, j, i, columns), strict=True)
        *index, columns = (np.append(upper, lower[i != j]) for upper, lower in pairs)
        return Entries(tuple(index), columns)
    return Entries(np.unravel_index(order, variable.shape or (1,), order="F"), columns)


def _block_of(blocks: list[tuple[Any, range]], index: int) -> tuple[Any, range]:
    return blocks[bisect_right(blocks, index, key=lambda block: block[1].start) - 1]


def _subscript(index: Sequence[Any]) -> str:
    return f"[{', '.join(map(str, index))}]" if index else ""


def _auxiliary(source: str | None, index: int) -> str:
    return f"auxiliary {index}" + (f" of {source}" if source else "")


class _Names(Sequence[str]):
    """Names made one at a time, when a message needs one."""

    def __init__(self, size: int, name: Callable[[int], str]) -> None:
        self._indices, self._name = range(size), name

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, index: Any) -> Any:
        chosen = self._indices[index]
        return list(map(self._name, chosen)) if isinstance(chosen, range) else self._name(chosen)
