"""The threads of one solve: helpers for the kernels, each of which holds BLAS to one thread."""

import functools
import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from typing import Any, TypeAlias, TypeVar

from glenewton.solvers.runtime import blas, cgroups, clock

SHORT_VECTOR, SMALL_PRODUCT = 9000, 64**3  # entries, and multiplications, that OpenBLAS leaves to one thread

T = TypeVar("T")
R = TypeVar("R")
_Job: TypeAlias = tuple[Callable[[], Any], Future[Any]]


@functools.lru_cache(maxsize=1)
def _quota_in(second: int) -> float:
    """The quota may change, but reading it costs as much as a small solve. So it is read once a second at most."""
    return cgroups.cpu_quota()


def cores() -> int:
    """The cores that the process may run on, or fewer if its quota of processor time would not keep them busy."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(count, _quota_in(int(time.monotonic())))) if count > 1 else 1


class _Jobs:
    """A queue on `threading` alone: gevent can patch `queue` and leave the threads, which then cannot use it."""

    def __init__(self) -> None:
        self._waiting: deque[_Job | None] = deque()
        self._count = threading.Semaphore(0)

    def put(self, job: _Job | None) -> None:
        self._waiting.append(job)
        self._count.release()

    def get(self) -> _Job | None:
        self._count.acquire()
        return self._waiting.popleft()


class Team:
    """The calling thread and `size - 1` helpers, which start when first needed.

    They are no `ThreadPoolExecutor`, which refuses work once the main thread has ended.
    """

    def __init__(self, size: int = 1, blas_limit: ExitStack | None = None) -> None:
        self.size, self._blas_limit, self._limits_blas = size, blas_limit, False
        self._helpers: list[threading.Thread] = []
        self._jobs = _Jobs()

    def limit_blas(self) -> None:
        """From now until the solve ends, since BLAS is about to get calls that it would share among its own threads."""
        if self._blas_limit is not None and not self._limits_blas:
            self._blas_limit.enter_context(blas.one_thread())
            self._limits_blas = True

    def share(self, task: Callable[[Sequence[T]], R], items: Sequence[T], most: float = math.inf) -> list[R]:
        """Deal the items into consecutive shares and run `task` on each. The deal is fixed, so sums repeat."""
        count = int(min(self.size, len(items), most))
        if count <= 1:
            return [task(items)]
        shares = [items[len(items) * k // count : len(items) * (k + 1) // count] for k in range(count)]
        self._start_helpers(count - 1)
        if not self._helpers:
            return [task(share) for share in shares]
        futures = [Future[R]() for _ in shares[1:]]
        for share, future in zip(shares[1:], futures, strict=True):
            self._jobs.put((functools.partial(task, share), future))
        return [task(shares[0]), *(future.result() for future in futures)]

    def close(self) -> None:
        helpers, self._helpers, self._blas_limit = self._helpers, [], None
        for _ in helpers:
            self._jobs.put(None)
        for helper in helpers:
            helper.join()

    def _start_helpers(self, count: int) -> None:
        """As many as are to be had. Fewer take the same shares in turn."""
        while len(self._helpers) < count:
            helper = threading.Thread(target=self._help, args=[clock.this_thread.clock], name="glenewton", daemon=True)
            try:
                helper.start()
            except RuntimeError:
                return
            self._helpers.append(helper)

    def _help(self, leaders_clock: clock.Clock) -> None:
        clock.this_thread.clock, is_limited = leaders_clock, False
        with ExitStack() as blas_limit:
            while job := self._jobs.get():
                call, future = job
                try:
                    if self._limits_blas and not is_limited:
                        blas_limit.enter_context(blas.one_thread())
                        is_limited = True
                    future.set_result(call())
                except BaseException as error:
                    future.set_exception(error)
                del job, call, future  # or an idle helper would keep their arrays alive


@contextmanager
def team_of(threads: int | None, is_small: bool = False) -> Iterator[Team]:
    """A small problem leaves BLAS alone while it can: after a fork, any limit restarts its threads, which then spin."""
    with ExitStack() as blas_limit:
        team = Team(1 if threads == 1 else int(min(threads or math.inf, cores())), blas_limit)
        try:
            if threads or not is_small:
                team.limit_blas()
            yield team
        finally:
            team.close()
