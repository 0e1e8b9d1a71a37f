"""What a suite is: named instances, a function that measures one, and a function that sums up the rows."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from benchmarks.generator import Shape
from benchmarks.timing import Timing

Cell: TypeAlias = Timing | float | int | str | None


@dataclass(frozen=True)
class Settings:
    """The command's options that bear on a measurement."""

    time_limit: float = 120.0
    peer_limit: float = 120.0
    peers: bool = True
    shrink: int = 1
    only_peers: tuple[str, ...] = ()  # of a suite that has a column for each peer; all of them if empty

    def side(self, length: int) -> int:
        """A side of a generated table of data, which has `shrink` times fewer entries when both sides are scaled."""
        return max(2, round(length / math.sqrt(self.shrink)))

    def shrunk(self, shape: Shape) -> Shape:
        """The shape with `shrink` times fewer columns, and fewer rows too, but still wide."""
        m = min(shape.m, self.side(shape.m))
        return Shape(m, max(shape.n // self.shrink, 2 * m), shape.density)


@dataclass(frozen=True)
class Row:
    """A line of a table, by column title. `trials` holds every peer setting that was tried, for the raw data."""

    name: str
    cells: dict[str, Cell]
    trials: Sequence[Timing] = field(default=())

    def timing(self, title: str) -> Timing | None:
        cell = self.cells.get(title)
        return cell if isinstance(cell, Timing) else None


@dataclass(frozen=True)
class Suite:
    """One table. `instances` may raise `Unavailable`, and then the suite is skipped."""

    name: str
    title: str
    instances: Callable[[], Iterable[str]]
    measure: Callable[[str, Settings], Iterable[Row]]
    summarize: Callable[[Sequence[Row], Settings], Iterable[str]]
