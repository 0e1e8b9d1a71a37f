"""Kernels: plain Python loops that numba compiles, on first need, and caches on disk.

A tiny problem runs the same loops in the interpreter, so it waits neither for the compiler nor for numba's import.
The two give the same bits, because nothing is compiled with fast-math. Kernels release the GIL, and `threads` runs them
side by side; numba's own thread pools would abort after a fork, or when two solves overlap.
"""

import functools
import inspect
import logging
import os
import threading
import time
from collections.abc import Callable
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

# A kernel's signature is read from these names in its annotations, with `Vector`, `int` and `float`.
Indices: TypeAlias = NDArray[np.uint32]  # unsigned, which spares a test for negative indices at each use
Out: TypeAlias = NDArray[np.float64]
OutIndices: TypeAlias = NDArray[np.uint32]
Integers: TypeAlias = NDArray[np.int64]
OutIntegers: TypeAlias = NDArray[np.int64]
Bytes: TypeAlias = NDArray[np.uint8]
OutBytes: TypeAlias = NDArray[np.uint8]

_TINY = 600  # entries in the largest argument
_INTERPRETER_SECONDS = 2.0  # a process that has spent this long on tiny problems is better off compiling

P = ParamSpec("P")
R = TypeVar("R")


class Library:
    """Kernels that are compiled together. They are interpreted while no argument has more than `tiny` entries."""

    lock = threading.Lock()

    def __init__(self, tiny: int = _TINY) -> None:
        self.tiny = tiny
        self.sources: list[Callable[..., Any]] = []
        self.compiled: dict[Callable[..., Any], Callable[..., Any]] = {}
        self.interpreted_seconds = 0.0

    def kernel(self, source: Callable[P, R]) -> Callable[P, R]:
        """Mark a function as a kernel. It takes positional arguments only, and calls no other kernel."""
        self.sources.append(source)

        @functools.wraps(source)
        def call(*args: Any) -> Any:
            compiled = self.compiled.get(source)
            return compiled(*args) if compiled else self.call(source, args)

        return call  # type: ignore[return-value]

    def call(self, source: Callable[..., Any], args: tuple[Any, ...]) -> Any:
        tiny = all(np.size(argument) <= self.tiny for argument in args)
        if self.compiled or not tiny or self.interpreted_seconds > _INTERPRETER_SECONDS:
            self.compile_all()
            return self.compiled[source](*args)
        started = time.thread_time()
        value = source(*args)
        self.interpreted_seconds += time.thread_time() - started
        return value

    def compile_all(self) -> None:
        """All at once, so that there is one wait and one notice."""
        with self.lock:  # over the import too: two threads that import parts of numba can deadlock
            if len(self.compiled) < len(self.sources):
                self._compile_rest()

    def _compile_rest(self) -> None:
        from numba.core import event

        class Notice(event.Listener):
            given = False

            def on_start(self, _: Any) -> None:  # fires only when the cache on disk has no entry
                if not self.given:
                    self.given = True
                    logging.getLogger("glenewton").warning(
                        "glenewton is compiling its kernels. This takes a few seconds, once for each installation."
                    )

            def on_end(self, _: Any) -> None:
                pass

        with event.install_listener("numba:compile", Notice()):
            for source in self.sources:
                if source not in self.compiled:
                    self.compiled[source] = _compile(source)


def _compile(source: Callable[..., Any]) -> Callable[..., Any]:
    import numba

    types = {
        "Vector": numba.types.Array(numba.float64, 1, "C", readonly=True),
        "Indices": numba.types.Array(numba.uint32, 1, "C", readonly=True),
        "Out": numba.float64[::1],
        "OutIndices": numba.uint32[::1],
        "Integers": numba.types.Array(numba.int64, 1, "C", readonly=True),
        "OutIntegers": numba.int64[::1],
        "Bytes": numba.types.Array(numba.uint8, 1, "C", readonly=True),
        "OutBytes": numba.uint8[::1],
        "float": numba.float64,
        "int": numba.int64,
    }
    signature = tuple(types[parameter.annotation] for parameter in inspect.signature(source).parameters.values())
    build = functools.partial(numba.njit, [signature], nogil=True, error_model="numpy")
    try:
        return build(cache=True)(source)
    except (RuntimeError, OSError):  # neither the installation nor the user's cache folder is writable
        return build()(source)


_library = Library()
kernel = _library.kernel
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: setattr(Library, "lock", threading.Lock()))
