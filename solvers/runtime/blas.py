"""Holding BLAS to one thread. Its idle threads spin, and the number of its threads changes the order of its sums.

The limit of OpenBLAS on its own threads belongs to the process: the first thread to need it saves it, and the last
restores it. That of MKL, or of OpenBLAS on OpenMP, may belong to each thread, which then saves and restores its own.
"""

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeAlias

import threadpoolctl

Limits: TypeAlias = dict[Any, int]  # by threadpoolctl's controller of a library


@functools.cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401 - SciPy's own BLAS is found only once it is loaded

    return threadpoolctl.ThreadpoolController().select(user_api="blas")


@functools.cache
def _no_libraries() -> Any:
    return _libraries().select(filepath=[])


def _set(limits: Limits) -> None:
    """threadpoolctl lets no other thread set limits until this one has left a `with` block."""
    if limits:
        with _no_libraries().limit():
            for library, limit in limits.items():
                library.set_num_threads(limit)


def _in_a_new_thread(library: Any) -> list[int]:
    """The limit that it has there; nothing if no thread is to be had."""
    seen: list[int] = []
    with suppress(RuntimeError):
        (thread := threading.Thread(target=lambda: seen.append(library.get_num_threads()))).start()
        thread.join()
    return seen


class _Holders:
    """The threads that need the limit."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.threads: list[int] = []
        self.saved: Limits = {}  # those that belong to the process
        self.is_per_thread: dict[Any, bool] = {}

    def enter(self) -> Limits:
        """Returns the limits that were the calling thread's own."""
        own: Limits = {}
        with self.lock:
            for library in _libraries().lib_controllers:
                if (limit := library.get_num_threads() or 1) > 1 and self._lower(library):
                    (own if self.is_per_thread[library] else self.saved)[library] = limit
            self.threads.append(threading.get_ident())
        return own

    def leave(self, own: Limits, thread: int) -> None:
        with self.lock:
            self.threads.remove(thread)
            _set(own)
            if not self.threads:
                _set(self.saved)
                self.saved = {}

    def _lower(self, library: Any) -> bool:
        """False if another thread controls the limit. The first success shows whether other threads feel it."""
        is_known = library in self.is_per_thread
        before = [] if is_known else _in_a_new_thread(library)
        _set({library: 1})
        if library.get_num_threads() != 1:
            return False
        if not is_known:
            self.is_per_thread[library] = bool(before) and _in_a_new_thread(library) == before
        return True

    def forget_others(self) -> None:
        """After a fork, only the calling thread is left."""
        self.lock, self.threads = threading.Lock(), [each for each in self.threads if each == threading.get_ident()]


_holders = _Holders()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_holders.forget_others)


@contextmanager
def one_thread() -> Iterator[None]:
    """BLAS uses no other thread for the calls that this one makes."""
    own, thread = _holders.enter(), threading.get_ident()
    try:
        yield
    finally:
        _holders.leave(own, thread)
