"""Blocks on the workers of a Dask cluster.

A kept block is the value of a task that calls its source, so Dask itself rebuilds it when its worker dies. A pass sends
each worker thread one task for many kept blocks. A block that its worker has no room for is loaded anew in each pass.
"""

import concurrent.futures
import logging
import math
import pickle
import time
import uuid
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from glenewton.solvers.columns.loading import BlockError, Loaded, Profile, Pulse, Source

R = TypeVar("R")

_POLL_SECONDS = 0.1
_SUBMITTED_AT_ONCE = 32  # loads; between them, blocks that have no room are released
_RELEASE_SECONDS = 1.0  # the longest that closing waits to see the blocks gone
_WORKER_SHARE = 0.5  # of a worker's own memory limit; Dask starts to spill at 0.6


class _Order(NamedTuple):
    """What a worker needs to run a task on one block."""

    block: int
    profile: Profile
    arguments: tuple[Any, ...]


def _load(source: Source) -> Loaded:
    return source().owned()


def _profile(block: Loaded) -> list[Profile]:
    return [block.profile]


def _work(task: Callable[..., R], orders: Sequence[_Order], *blocks: Loaded) -> list[R]:
    pairs = zip(blocks, orders, strict=True)
    with np.errstate(all="ignore"):
        return [task(block.unchanged(k, first), *arguments) for block, (k, first, arguments) in pairs]


def _load_and_work(source: Source, task: Callable[..., R], order: _Order) -> list[R]:
    return _work(task, [order], source())


def _sealed(call: Callable[..., R]) -> Callable[..., R]:
    """The call, unpickled only as it runs. Where Dask itself fails to unpickle a task, it shuts the worker down."""
    from distributed.protocol.pickle import dumps

    content = dumps(call)
    return lambda *inputs: pickle.loads(content)(*inputs)  # which travels by value, and needs no import of ours


@contextmanager
def _naming(blocks: Sequence[int]) -> Iterator[None]:
    """Say which blocks an error of Dask's concerns: a source that cannot be pickled, say, or that kills its workers."""
    try:
        yield
    except BlockError:
        raise
    except concurrent.futures.CancelledError as error:
        raise ConnectionError(f"the Dask cluster cancelled the solve: {error}") from None
    except Exception as error:
        others = f" (or one of {len(blocks) - 1} beside it)" if len(blocks) > 1 else ""
        raise BlockError(f"block {blocks[0]}{others}: Dask failed with {type(error).__name__}: {error}") from error


async def _value(future: Any, blocks: Sequence[int]) -> Any:
    with _naming(blocks):
        return await future


class ClusterStore:
    """A `LoadingStore` on a `dask.distributed.Client`, which keeps at most `room` bytes on each worker."""

    def __init__(self, sources: Sequence[Source], client: Any, room: float = math.inf) -> None:
        self._sources, self._client, self._room = sources, client, room
        self._profiles: dict[int, Profile] = {}
        self._kept: dict[int, Any] = {}  # Dask's futures
        self._awaited: dict[concurrent.futures.Future[Any], tuple[Any, Sequence[int]]] = {}
        self._released: list[str] = []  # keys of the latest pass, which the scheduler may not have dropped yet

    def census(self, pulse: Pulse) -> Iterator[tuple[int, Profile]]:
        if not self._client.nthreads():
            logging.getLogger("glenewton").warning("glenewton is waiting for the Dask cluster to have a worker.")
        waiting = deque(enumerate(self._sources))
        while waiting or self._awaited:
            pulse(len(self._profiles))
            for _ in range(min(len(waiting), _SUBMITTED_AT_ONCE)):
                k, source = waiting.popleft()
                self._kept[k] = self._submit("load", partial(_load, source), [k])
                self._start("profile", _profile, [k], self._kept[k], priority=1)
            if profiles := self._finished(0.0 if waiting else _POLL_SECONDS):
                self._profiles |= profiles
                yield from profiles.items()
                self._settle()

    def run(self, task: Callable[..., R], arguments: Sequence[tuple[Any, ...]], pulse: Pulse) -> list[R]:
        pulse(0)
        self._released.clear()
        orders = [_Order(k, self._profiles[k], own) for k, own in enumerate(arguments)]
        for worker, blocks in self._settle():
            work, futures = partial(_work, task, [orders[k] for k in blocks]), [self._kept[k] for k in blocks]
            where = {"workers": [worker], "allow_other_workers": True} if worker else {}
            self._start("pass", work, blocks, *futures, priority=1, **where)
        for k, source in enumerate(self._sources):
            if k not in self._kept:
                pulse(0)
                self._start("stream", partial(_load_and_work, source, task, orders[k]), [k])
        results: dict[int, R] = {}
        while self._awaited:
            pulse(len(results))
            results |= self._finished(_POLL_SECONDS)
        return [results[k] for k in range(len(orders))]

    def close(self) -> None:
        futures = [*self._kept.values(), *(future for future, _ in self._awaited.values())]
        self._kept, self._awaited = {}, {}
        if self._client.status == "running":
            self._client.cancel(futures)
            keys = [*self._released, *(future.key for future in futures)]
            deadline = time.monotonic() + _RELEASE_SECONDS
            while any(self._holders(keys).values()) and time.monotonic() < deadline:
                time.sleep(0.005)

    def _settle(self) -> list[tuple[str | None, list[int]]]:
        """Release what the workers have no room for, and deal the rest among their threads.

        A block that is being rebuilt has no worker yet, and stands alone.
        """
        kept = {k: future for k, future in self._kept.items() if k in self._profiles}
        holders, workers = (
            self._holders([future.key for future in kept.values()]),
            self._client.scheduler_info(n_workers=-1)["workers"],
        )
        room = {name: min(self._room, _WORKER_SHARE * (w["memory_limit"] or math.inf)) for name, w in workers.items()}
        homes, groups = defaultdict(list), list[tuple[str | None, list[int]]]()
        for k, future in kept.items():
            home = next((name for name in holders.get(future.key, ()) if name in workers), None)
            if home is None:
                groups.append((None, [k]))
            elif self._profiles[k].nbytes <= room[home]:
                room[home] -= self._profiles[k].nbytes
                homes[home].append(k)
            else:
                self._kept.pop(k).release()
        for home, blocks in homes.items():
            threads = min(workers[home]["nthreads"], len(blocks))
            groups += [(home, blocks[thread::threads]) for thread in range(threads)]
        return groups

    def _holders(self, keys: list[str]) -> dict[str, list[str]]:
        """As `Client.who_has`, which refuses cancelled futures."""
        self._check_client()
        return self._client.sync(self._client.scheduler.who_has, keys=keys)

    def _check_client(self) -> None:
        if self._client.status != "running":
            raise ConnectionError("the Dask client lost its cluster during the solve")

    def _submit(self, name: str, call: Callable[..., Any], blocks: Sequence[int], *inputs: Any, **where: Any) -> Any:
        self._check_client()
        with _naming(blocks):
            return self._client.submit(_sealed(call), *inputs, key=f"glenewton-{name}-{uuid.uuid4().hex}", **where)

    def _start(self, name: str, call: Callable[..., Any], blocks: Sequence[int], *inputs: Any, **where: Any) -> None:
        """Submit a task with one value for each block. The client's loop fetches them, so no wait here is endless."""
        import asyncio  # slow to import, and Dask has it loaded

        future = self._submit(name, call, blocks, *inputs, **where)
        fetch = asyncio.run_coroutine_threadsafe(_value(future, blocks), self._client.loop.asyncio_loop)
        self._awaited[fetch] = future, blocks

    def _finished(self, seconds: float) -> dict[int, Any]:
        """By block, the values of the started tasks that finish within this time."""
        self._check_client()
        values: dict[int, Any] = {}
        for fetch in concurrent.futures.wait(self._awaited, seconds, concurrent.futures.FIRST_EXCEPTION).done:
            future, blocks = self._awaited[fetch]
            values.update(zip(blocks, fetch.result(), strict=True))
            del self._awaited[fetch]
            future.release()
            self._released.append(future.key)
        return values
