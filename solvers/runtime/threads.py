"""The threads of one solve: a pool for the kernels, and a bound on BLAS that is lifted afterwards."""

import functools
import math
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

import threadpoolctl

from glenewton.solvers.runtime import cgroups

SHORT_VECTOR, SMALL_PRODUCT = 9000, 64**3  # entries, and multiplications, that OpenBLAS leaves to one thread

T = TypeVar("T")
R = TypeVar("R")


@functools.lru_cache(maxsize=1)
def _quota_in(second: int) -> float:
    """The quota may change, but reading it costs as much as a small solve. So it is read once a second at most."""
    return cgroups.cpu_quota()


def cores() -> int:
    """The cores that the process may run on, or fewer if its quota of processor time would not keep them busy."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(count, _quota_in(int(time.monotonic())))) if count > 1 else 1


class Team:
    """The calling thread and `size - 1` helpers, which start when first needed."""

    def __init__(self, size: int = 1) -> None:
        self.size = size
        self._pool: ThreadPoolExecutor | None = None
        self.may_limit_blas = self.limits_blas = False

    def limit_blas(self) -> None:
        """From now until the solve ends, since BLAS is about to get calls that it would share among its own threads."""
        if self.may_limit_blas and not self.limits_blas:
            _blas.enter()
            self.limits_blas = True

    def share(self, task: Callable[[Sequence[T]], R], items: Sequence[T]) -> list[R]:
        """Deal the items into consecutive shares and run `task` on each. The deal is fixed, so sums repeat."""
        count = min(self.size, len(items))
        if count <= 1:
            return [task(items)]
        first, *others = (items[len(items) * k // count : len(items) * (k + 1) // count] for k in range(count))
        self._pool = self._pool or ThreadPoolExecutor(self.size - 1, thread_name_prefix="glenewton")
        futures = [self._pool.submit(task, share) for share in others]
        return [task(first), *(future.result() for future in futures)]

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)


class _Blas:
    """BLAS runs on one thread while any solve needs that, except in large factorisations.

    Its idle threads spin, and would take the cores from the kernels. The setting belongs to the process, so the first
    solve to start saves it and the last to end restores it.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.solves = 0
        self.saved: list[tuple[Any, int]] = []  # the libraries that had more than one thread
        self.callers_limit = 1

    @functools.cached_property
    def libraries(self) -> Any:
        import scipy.linalg  # noqa: F401 - SciPy's own BLAS is found only once it is loaded

        found = threadpoolctl.ThreadpoolController().select(user_api="blas")
        # A library that was built without threads, such as SCS's, says nothing of the caller's limit.
        return found.select(
            filepath=[each["filepath"] for each in found.info() if each.get("threading_layer") != "disabled"]
        )

    @functools.cached_property
    def _no_libraries(self) -> Any:
        return self.libraries.select(filepath=[])

    def enter(self) -> None:
        with self.lock:
            if not self.solves:
                limits = [(each, each.get_num_threads() or 1) for each in self.libraries.lib_controllers]
                self.callers_limit = min([limit for _, limit in limits], default=1)
                self.saved = [(each, limit) for each, limit in limits if limit > 1]
                self._set([(each, 1) for each, _ in self.saved])
            self.solves += 1

    def leave(self) -> None:
        with self.lock:
            self.solves -= 1
            if not self.solves:
                self._set(self.saved)

    def _set(self, limits: list[tuple[Any, int]]) -> None:
        """threadpoolctl lets no other thread set limits until this one has left a `with` block."""
        if limits:
            with self._no_libraries.limit():
                for library, limit in limits:
                    library.set_num_threads(limit)


_blas = _Blas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: setattr(_blas, "lock", threading.Lock()))


@contextmanager
def team_of(threads: int | None, is_small: bool = False) -> Iterator[Team]:
    """A small problem leaves BLAS alone while it can: after a fork, any limit restarts its threads, which then spin."""
    team = Team(1 if threads == 1 else int(min(threads or math.inf, cores())))
    team.may_limit_blas = True
    try:
        if threads or not is_small:
            team.limit_blas()
        yield team
    finally:
        team.may_limit_blas = False
        if team.limits_blas:
            _blas.leave()
        team.close()


@contextmanager
def threaded_blas(team: Team) -> Iterator[None]:
    """Give BLAS the team's cores for one call, within the caller's own limit, unless another solve is under way."""
    with _blas.lock:
        threads = min(team.size, _blas.callers_limit)
        if _blas.solves == 1 and threads > 1:
            with _blas.libraries.limit(limits=threads):
                yield
            return
    yield
