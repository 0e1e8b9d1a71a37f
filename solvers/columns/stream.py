"""Blocks in this process: those that fit are kept, and the others are loaded again for each pass."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from glenewton.solvers.columns.loading import Loaded, Profile, Pulse, Source
from glenewton.solvers.columns.store import Columns, run_on
from glenewton.solvers.runtime.threads import Team

R = TypeVar("R")

_BLOCKS_A_PULSE = 4  # kept blocks for each thread


class StreamStore:
    """A `LoadingStore` that keeps at most `room()` bytes.

    The first blocks to fit stay for good: passes are cyclic, so evicting the oldest would drop each block just before
    its next use. Sources are called one at a time on the calling thread, so they need not be thread-safe, and Ctrl-C
    reaches them.
    """

    def __init__(self, sources: Sequence[Source], team: Team, room: Callable[[], float]) -> None:
        self._sources, self._team, self._room = sources, team, room
        self._profiles: list[Profile] = []
        self._kept: dict[int, Columns] = {}
        self._kept_bytes = 0

    def census(self, pulse: Pulse) -> Iterator[tuple[int, Profile]]:
        for k, source in enumerate(self._sources):
            pulse(k)
            block = source()
            self._profiles.append(block.profile)
            yield k, block.profile
            self._evict()
            self._admit(k, block)
            del block  # before the next is loaded

    def run(self, task: Callable[..., R], arguments: Sequence[tuple[Any, ...]], pulse: Pulse) -> list[R]:
        self._evict()
        results: dict[int, R] = {}
        kept, stride = list(self._kept), _BLOCKS_A_PULSE * self._team.size
        for first in range(0, len(kept), stride):
            pulse(len(results))
            batch = kept[first : first + stride]
            values = run_on(self._team, task, [(self._kept[k], arguments[k]) for k in batch])
            results.update(zip(batch, values, strict=True))
        for k, own in enumerate(arguments):
            if k not in results:
                pulse(len(results))
                results[k] = task(self._reloaded(k), *own)
        return [results[k] for k in range(len(arguments))]

    def close(self) -> None:
        self._kept, self._kept_bytes = {}, 0

    def _reloaded(self, k: int) -> Columns:
        block = self._sources[k]()
        columns = block.unchanged(k, self._profiles[k])
        self._admit(k, block)
        return columns

    def _admit(self, k: int, block: Loaded) -> None:
        if self._kept_bytes + block.profile.nbytes <= self._room():
            self._kept[k] = block.owned().columns
            self._kept_bytes += block.profile.nbytes

    def _evict(self) -> None:
        while self._kept and self._kept_bytes > self._room():
            self._kept_bytes -= self._profiles[self._kept.popitem()[0]].nbytes
