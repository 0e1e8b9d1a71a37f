"""Blocks that come from a source, which may be called again and must then give the same data."""

import copy
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

from glenewton.solvers.columns.blocks import SparseBlock
from glenewton.solvers.columns.store import Columns

R = TypeVar("R")


class BlockError(Exception):
    """A block could not be had. The message names it."""


class Profile(NamedTuple):
    """What is remembered of a block. `remark` is the source's own, and is only passed along."""

    rows: int
    columns: int
    nbytes: int
    checksum: int
    remark: str


@dataclass(frozen=True)
class Loaded:
    columns: Columns
    profile: Profile

    @staticmethod
    def of(columns: Columns, remark: str = "") -> "Loaded":
        (A, c, lower, upper), (m, n) = columns, columns.A.shape
        arrays, checksum = [*(A.arrays if isinstance(A, SparseBlock) else [A.A]), c, lower, upper], 0
        for array in arrays:
            checksum = zlib.crc32(array.ravel(order="K").data, checksum)
        return Loaded(columns, Profile(m, n, sum(array.nbytes for array in arrays), checksum, remark))

    def __sizeof__(self) -> int:
        """Dask reads this to place work and to manage memory."""
        return self.profile.nbytes

    def owned(self) -> "Loaded":
        """A copy to keep. A source may refill its buffers, or return views of something much larger."""
        return copy.deepcopy(self)

    def unchanged(self, index: int, first: Profile) -> Columns:
        """The columns, if they are those that block `index` had at first."""
        if self.profile != first:
            raise BlockError(f"block {index}: its loader must return the same data on every call, but the data changed")
        return self.columns


Source: TypeAlias = Callable[[], Loaded]
Pulse: TypeAlias = Callable[[int], None]  # is often told how many blocks are done, and may raise to end the pass


class LoadingStore(Protocol):
    """Blocks that are loaded once in a census, and then again whenever they are needed and were not kept."""

    def census(self, pulse: Pulse) -> Iterator[tuple[int, Profile]]:
        """The first pass: each block's index and profile, in any order."""

    def run(self, task: Callable[..., R], arguments: Sequence[tuple[Any, ...]], pulse: Pulse) -> list[R]:
        """A later pass, as `ColumnStore.map`."""

    def close(self) -> None:
        """Let go of every block."""
