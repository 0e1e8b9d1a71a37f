"""The tables of a report. Making an entry takes microseconds, so a large table can outlast a time limit."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from glenewton.ranging.report import Entry
from glenewton.solvers.monitor import Monitor

_BETWEEN_CHECKS = 2000  # entries


def made_in_time(entries: Sequence[Entry], clock: Monitor) -> tuple[Entry, ...]:
    """Raises `Stop` at the time limit, unless the table is short."""
    made: list[Entry] = []
    for first in range(0, len(entries), _BETWEEN_CHECKS):
        if first:
            clock.check_time()
        made += entries[first : first + _BETWEEN_CHECKS]
    return tuple(made)


class LazyEntries(Sequence[Entry]):
    """Stands for a tuple, and makes each entry when it is read."""

    def __init__(self, count: int, make: Callable[[int], Entry]) -> None:
        self._places, self._make = range(count), make

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, at: Any) -> Any:
        return tuple(map(self._make, self._places[at])) if isinstance(at, slice) else self._make(self._places[at])

    def __iter__(self) -> Iterator[Entry]:
        return map(self._make, self._places)

    def __add__(self, other: Sequence[Entry]) -> tuple[Entry, ...]:
        return (*self, *other)

    def __radd__(self, other: Sequence[Entry]) -> tuple[Entry, ...]:
        return (*other, *self)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, tuple | LazyEntries) and tuple(self) == tuple(other)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)
