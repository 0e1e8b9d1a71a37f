"""Sequences of Pyomo components, matched to the rows or the columns of a program."""

import gc
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import chain, compress, count, repeat
from operator import is_not
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyomo.common.collections import ComponentMap

from glenewton.plugins.names import LazyNames
from glenewton.plugins.pyomo.internals import fill_map, map_keys
from glenewton.plugins.pyomo.parts import singles
from glenewton.program import Vector

Index = NDArray[np.intp]


def differences(now: Sequence[Any], before: Sequence[Any]) -> list[int]:
    """Where `now` has another object than `before`, or goes on beyond it."""
    changed = list(compress(count(), map(is_not, now, before))) if any(map(is_not, now, before)) else []
    return [*changed, *range(len(before), len(now))]


class Components:
    """Constraints or variables in the order of their rows or columns. Pyomo's are told apart by identity only."""

    def __init__(self, members: list[Any]) -> None:
        self.members = members

    @cached_property
    def index_by_id(self) -> dict[int, int]:
        return dict(zip(map(id, self.members), range(len(self.members)), strict=True))

    def index(self, component: Any) -> int | None:
        """The row or column of a component, or None if it has none."""
        return self.index_by_id.get(id(component))

    def indices(self, others: "Components") -> Index:
        """The row or column here of each of the others, or -1."""
        size = len(others.members)
        if len(self.members) <= size and (others is self or not any(map(is_not, self.members, others.members))):
            return np.append(np.arange(len(self.members)), np.full(size - len(self.members), -1))
        return np.fromiter(map(self.index_by_id.get, map(id, others.members), repeat(-1)), np.intp, size)

    def or_new(self, members: list[Any]) -> "Components":
        """This very object if it has these members in this order, and otherwise a new one."""
        same = len(members) == len(self.members) and not any(map(is_not, members, self.members))
        return self if same else Components(members)

    def paired(self, values: Vector, only: Iterable[Any] | None = None) -> Iterator[tuple[Any, float]]:
        """Each member with its entry of `values`; or only those among some components, which may be indexed."""
        if only is None:
            return zip(self.members, values.tolist(), strict=True)
        wanted = chain.from_iterable(map(singles, only))
        return ((each, float(values[at])) for each in wanted if (at := self.index(each)) is not None)

    def mapped(self, values: Vector, only: Sequence[Any] | None = None) -> ComponentMap:
        return self.fill(ComponentMap(), values) if only is None else ComponentMap(self.paired(values, only))

    def fill(self, target: ComponentMap, values: Vector) -> ComponentMap:
        """Give each member its entry of `values` in a suffix or another map."""
        fill_map(target, self._keys, self.paired(values))
        return target

    @cached_property
    def _keys(self) -> list[Any]:
        return map_keys(self.members)

    def __getstate__(self) -> dict[str, Any]:
        """The copies will have other identities."""
        return {"members": self.members}


def names_of(components: Components) -> LazyNames:
    """Pyomo builds a name anew each time, so only those that are asked for are built."""
    return LazyNames(len(components.members), partial(_name_at, components.members))


def _name_at(members: Sequence[Any], at: int) -> str:
    return members[at].name


class Names(list[str]):
    """What the first release's pickles have in place of `names_of`."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.extend(member.name for member in state["_members"])


@contextmanager
def collector_paused() -> Iterator[None]:
    """Making an object for each variable sets off collections that scan the whole model and free nothing.

    Pyomo's own `PauseGC` raises when two threads overlap.
    """
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
