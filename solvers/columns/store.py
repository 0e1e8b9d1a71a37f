"""Where the columns of a whole problem live. A pass sends one task to every block and collects what each returns."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

from glenewton.solvers.arrays import Matrix, Vector
from glenewton.solvers.columns.blocks import Block, spans_of, split
from glenewton.solvers.runtime.threads import Team

R = TypeVar("R")


class Columns(NamedTuple):
    """A block of A with its costs and bounds."""

    A: Block
    c: Vector
    lower: Vector
    upper: Vector


class ColumnStore(Protocol):
    def __len__(self) -> int:
        """The number of blocks."""

    def map(self, task: Callable[..., R], arguments: Sequence[tuple[Any, ...]]) -> list[R]:
        """`task(block k, *arguments[k])` for every k, in order. A task is a pure, module-level function."""


def in_blocks(A: Matrix, c: Vector, lower: Vector, upper: Vector, threads: int) -> list[Columns]:
    """Views of the arrays, cut as `split` cuts A."""
    blocks = split(A, threads)
    spans = spans_of([block.shape[1] for block in blocks])
    return [Columns(block, c[s], lower[s], upper[s]) for block, s in zip(blocks, spans, strict=True)]


def run_on(team: Team, task: Callable[..., R], jobs: Sequence[tuple[Columns, tuple[Any, ...]]]) -> list[R]:
    """The task's value for each block and its arguments."""
    shares = team.share(lambda share: [task(block, *own) for block, own in share], jobs)
    return [result for share in shares for result in share]


class MemoryStore:
    """Views of arrays that are in memory."""

    def __init__(self, A: Matrix, c: Vector, lower: Vector, upper: Vector, team: Team) -> None:
        self._blocks = in_blocks(A, c, lower, upper, team.size)
        self.spans = spans_of([block.c.size for block in self._blocks])
        self._team = team

    def __len__(self) -> int:
        return len(self._blocks)

    def map(self, task: Callable[..., R], arguments: Sequence[tuple[Any, ...]]) -> list[R]:
        return run_on(self._team, task, list(zip(self._blocks, arguments, strict=True)))

    def with_costs(self, c: Vector) -> "MemoryStore":
        twin = copy.copy(self)
        twin._blocks = [block._replace(c=c[span]) for block, span in zip(self._blocks, self.spans, strict=True)]
        return twin
