"""A program together with the user's words for its parts. Each host has a subclass."""

import numbers
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from glenewton.explaining.bounds import LOWER, table
from glenewton.explaining.explanation import Part
from glenewton.options import OptionError
from glenewton.program import LinearProgram, counted
from glenewton.result import Result, Status
from glenewton.solvers.arrays import Mask


class Written(NamedTuple):
    """A bound as the user wrote it. It is `negated` if the program has the row with the opposite sign."""

    value: float
    negated: bool = False

    @property
    def sign(self) -> float:
        return -1.0 if self.negated else 1.0

    def side(self, side: int) -> Literal["lower", "upper"]:
        return "lower" if (side == LOWER) != self.negated else "upper"

    def moved(self, bound: float, new_bound: float) -> float:
        """What the user would write to move the program's bound. The host may have moved a constant across."""
        return self.sign * new_bound + (self.value - self.sign * bound)


class Subject:
    """An index is a row's number, or the number of rows plus a column's, as in the table of bounds.

    Attributes:
        remark: What became of the model's integer variables, if it has any.
        auxiliary: The indices that a host added. They always hold, and are never shown.
        pinned: The user's bounds that no repair may move.
    """

    def __init__(self, lp: LinearProgram, remark: str = "") -> None:
        self.lp, self.rows, self.remark = lp, lp.row_lower.size, remark
        self.bounds = table(lp)
        self.auxiliary = np.zeros(self.bounds.shape[1], dtype=bool)
        self.pinned = np.zeros(self.bounds.shape, dtype=bool)

    def part(self, index: int) -> Part:
        is_row = index < self.rows
        own, names = (index, self.lp.row_names) if is_row else (index - self.rows, self.lp.column_names)
        name = f"{'row ' if is_row else 'x'}{own}" if names is None else str(names[own])
        return Part(kind="constraint" if is_row else "variable", name=name, index=own)

    def written(self, side: int, index: int) -> Written:
        return Written(float(self.bounds[side, index]))

    def keep_written(self) -> None:
        """From now on, `written` must not follow changes to the model."""

    def attained(self, result: Result, side: int, index: int) -> float | None:
        """The value at an optimum of a variable, or of what a constraint compares with this side as it is written."""
        if result.status is not Status.optimal or result.x is None or result.row_values is None:
            return None
        if index >= self.rows:
            return float(result.x[index - self.rows])
        return self.written(side, index).moved(float(self.bounds[side, index]), float(result.row_values[index])) + 0.0

    def indices_of(self, item: Any, option: str) -> Iterable[int] | None:
        """The indices of one of the host's own ways to refer to parts, or None if the item is not such."""
        if isinstance(item, numbers.Integral) and not isinstance(item, bool):
            if not 0 <= int(item) < self.rows:
                raise OptionError(
                    f"option {option!r} has the row number {item}, but the model has {counted(self.rows, 'row')}"
                )
            return [int(item)]
        return None

    def hard(self, items: Any, all_variables: bool) -> Mask:
        """The bounds that the repair must leave alone."""
        hard = self.pinned | self.auxiliary
        hard[:, self.rows :] |= all_variables
        hard[:, list(self.indices([] if items is None else items, "hard"))] = True
        return hard

    def indices(self, item: Any, option: str) -> Iterator[int]:
        """The indices that the value of an option selects."""
        if (indices := self.indices_of(item, option)) is not None:
            yield from indices
        elif isinstance(item, str | Part):
            yield from self._named(item, option)
        elif isinstance(item, Iterable) and not isinstance(item, bytes):
            for each in item.values() if isinstance(item, dict) else item:
                yield from self.indices(each, option)
        else:
            raise OptionError(f"option {option!r} takes constraints and variables of the model, or names, not {item!r}")

    def _named(self, item: str | Part, option: str) -> list[int]:
        name, kinds = (item, ("constraint", "variable")) if isinstance(item, str) else (item.name, (item.kind,))
        found = [self._by_name[kind, name] for kind in kinds if (kind, name) in self._by_name]
        if not found:
            raise OptionError(f"option {option!r} names {name!r}, which is no constraint or variable of the model")
        return [index for indices in found for index in indices]

    @cached_property
    def _by_name(self) -> dict[tuple[str, str], list[int]]:
        """`flow` stands for `flow[1]`, `flow[2]` and so on too."""
        indices: dict[tuple[str, str], list[int]] = {}
        for index in np.flatnonzero(~self.auxiliary).tolist():
            part = self.part(index)
            family = part.name.rpartition("[")[0] if part.name.endswith("]") else part.name
            for name in {part.name, family}:
                indices.setdefault((part.kind, name), []).append(index)
        return indices
