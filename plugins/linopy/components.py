"""The variables or the constraints of a linopy model, matched to the columns or the rows of a program.

linopy gives each entry a label. The labels of one variable or constraint are consecutive, in row-major order, and an
entry that is masked has none.
"""

from bisect import bisect_right
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from linopy.common import format_coord

from glenewton.plugins.names import LazyNames
from glenewton.program import Vector


class Components(LazyNames):
    """As a sequence, the names of the entries, which are made only when they are asked for.

    Attributes:
        members: The variables or constraints that have any entry, by name.
        labels: The label of each column or row.
        spans: The columns or rows of each member.
    """

    def __init__(self, container: Any, labels: Any) -> None:
        super().__init__(labels.size, self._name_at)
        self.labels = labels
        self._index_by_label = np.full(max((item.range[1] for _, item in container.items()), default=0) + 1, -1)
        self._index_by_label[labels] = np.arange(labels.size)
        self.members, self.spans = {}, {}
        for name, item in container.items():
            if (indices := self.indices_of(np.arange(*item.range))).size:
                self.members[name], self.spans[name] = item, indices
        self._order = sorted(self.members, key=lambda name: self.members[name].range[0])
        self._starts = [self.members[name].range[0] for name in self._order]
        self._coordinates = cache(lambda name: _coordinates(self.members[name]))

    def indices_of(self, labels: Any) -> Any:
        """The columns or rows of those labels that have one."""
        indices = self._index_by_label[np.clip(np.ravel(labels), -1, self._index_by_label.size - 1)]
        return indices[indices >= 0]

    def entries(self, name: str, array: Any) -> Any:
        """From an array in the shape of a member, the entries that have a column or row."""
        return np.ravel(array)[self.labels[self.spans[name]] - self.members[name].range[0]]

    def gathered(self, attribute: str) -> Vector:
        """An attribute of the members, such as their lower bounds, by column or row."""
        values = np.empty(self.labels.size)
        for name, item in self.members.items():
            values[self.spans[name]] = self.entries(name, getattr(item, attribute).values)
        return values

    def current(self, attribute: str) -> Vector:
        """Their solution or their duals, with NaN for the entries that have none, such as those added since a solve."""
        values = np.full(self.labels.size, np.nan)
        for name, item in self.members.items():
            with suppress(AttributeError, KeyError):
                values[self.spans[name]] = self.entries(name, getattr(item, attribute).values)
        return values

    def by_label(self, values: Vector) -> Vector:
        """With NaN for each label that has no column or row."""
        return np.append(values, np.nan)[self._index_by_label]

    def arrays(self, values: Vector) -> dict[str, Any]:
        """An array for each member, with its coordinates."""
        by_label = self.by_label(values)
        return {
            name: item.labels.copy(data=by_label[item.labels.values]).rename(name)
            for name, item in self.members.items()
        }

    def locate(self, index: int) -> tuple[str, tuple[int, ...]]:
        """The name of the member that has this column or row, and the position in it."""
        label = int(self.labels[index])
        number = bisect_right(self._starts, label) - 1
        shape = tuple(map(len, self._coordinates(self._order[number])))
        return self._order[number], tuple(map(int, np.unravel_index(label - self._starts[number], shape)))

    def _name_at(self, at: int) -> str:
        name, position = self.locate(at)
        return _name(name, self._coordinates(name), position)


def name_of_entry(item: Any, at: int) -> str:
    """Of an entry of a variable or constraint, counted in row-major order."""
    return _name(item.name, _coordinates(item), np.unravel_index(at, item.labels.shape))


def _name(name: str, coordinates: list[list[Any]], position: Any) -> str:
    return f"{name}{format_coord([axis[k] for axis, k in zip(coordinates, position, strict=True)])}"


def _coordinates(item: Any) -> list[list[Any]]:
    labels = item.labels
    return [labels.get_index(dimension).tolist() for dimension in labels.dims]
