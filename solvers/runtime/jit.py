"""Kernels: plain Python loops that numba compiles, on first need, and caches on disk.

A tiny problem runs the same loops in the interpreter, so it waits neither for the compiler nor for numba's import.
The two give the same bits, because nothing is compiled with fast-math. Kernels release the GIL, and `threads` runs them
side by side; numba's own thread pools would abort after a fork, or when two solves overlap.
"""

import ctypes
import functools
import inspect
import logging
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from pathlib import Path
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np

from glenewton.solvers.runtime.cache import CacheFiles
from glenewton.solvers.runtime.records import (
    ARRAYS,
    Bytes,
    Indices,
    Integers,
    Out,
    OutBytes,
    OutIndices,
    OutIntegers,
    Record,
)

__all__ = ["Bytes", "Indices", "Integers", "Library", "Out", "OutBytes", "OutIndices", "OutIntegers", "Record"]
__all__ += ["call_native", "helper", "interpreted", "kernel", "part", "signed"]

signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]  # in a kernel, `int` leaves an index unsigned

_TINY = 600  # entries in the largest argument
_INTERPRETER_SECONDS = 2.0  # a process that has spent this long on tiny problems is better off compiling
_POLL_SECONDS = 0.1  # a wait without a timeout is deaf to Ctrl-C on some systems

P = ParamSpec("P")
R = TypeVar("R")
Source: TypeAlias = Callable[..., Any]

_helpers: set[Source] = set()
_interpreted: set[Source] = set()
_kernels: dict[Source, tuple["Library", Source]] = {}


def helper(source: Callable[P, R]) -> Callable[P, R]:
    """Mark a small function that is compiled into each kernel or helper that calls it, by its bare name."""
    _helpers.add(source)
    return source


def interpreted(source: Callable[P, R]) -> Callable[P, R]:
    """Mark a function that a kernel may call, by its bare name, and that stays in Python: for threads, or the clock.

    It returns a number or nothing, may raise, and must not keep the arrays that it is given.
    """
    arrays = [ARRAYS.get(parameter.annotation) for parameter in inspect.signature(source).parameters.values()]

    def from_kernel(*args: Any) -> float:
        views = (_view(each, kind.dtype) if kind else each for each, kind in zip(args, arrays, strict=True))
        return float(source(*views) or 0.0)  # type: ignore[arg-type, call-arg]

    source.from_kernel = from_kernel  # type: ignore[attr-defined]
    _interpreted.add(source)
    return source


_Memory = ctypes.c_char * 2**46  # one type for all sizes, as ctypes would keep one for each


def _view(place: tuple[int, int], dtype: Any) -> Any:
    address, size = place
    return np.frombuffer(_Memory.from_address(address), dtype, size) if size else np.empty(0, dtype)  # type: ignore[call-overload]


def part(values: Out, k: int, size: int) -> Out:
    """The k-th stretch of this size, as a view. It compiles much faster than a slice."""
    return values[k * size : (k + 1) * size]


def call_native(address: int, pointers: tuple[int, ...]) -> None:
    """Call a C function that takes only pointers. Its address comes as an argument, so the kernel can be cached."""
    ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(pointers))(int(address))(*map(int, pointers))


class Library:
    """Kernels that are compiled together. They are interpreted while no argument has more than `tiny` entries.

    Unless the library `allocates`, its kernels make no new array or list, and so need not count references.
    """

    lock = threading.Lock()
    notice_given = False

    def __init__(self, tiny: int = _TINY, allocates: bool = False) -> None:
        self.tiny, self._allocates = tiny, allocates
        self.sources: list[Source] = []
        self.compiled: dict[Source, Source] = {}
        self.interpreted_seconds = 0.0
        self._interrupted = False

    def kernel(self, source: Callable[P, R]) -> Callable[P, R]:
        """Mark a function as a kernel. It takes positional arguments only, and calls other kernels by bare names."""
        self.sources.append(source)

        @functools.wraps(source)
        def call(*args: Any) -> Any:
            compiled = self.compiled.get(source)
            return compiled(*args) if compiled else self.call(source, args)

        _kernels[call] = self, source
        return call  # type: ignore[return-value]

    def call(self, source: Source, args: tuple[Any, ...]) -> Any:
        tiny = all(getattr(argument, "size", 1) <= self.tiny for argument in args)
        if self.compiled or not tiny or self.interpreted_seconds > _INTERPRETER_SECONDS:
            # An interrupted solve still measures its last point, and must not wait for every kernel to do so.
            self._wait_for([source] if self._interrupted else self.sources)
            return self.compiled[source](*args)
        origin = time.thread_time() - self.interpreted_seconds  # so that a kernel within this one counts once
        value = source(*args)
        self.interpreted_seconds = time.thread_time() - origin
        return value

    def compile_all(self) -> None:
        """All at once, so that there is one wait and one notice."""
        self._wait_for(self.sources)

    def load(self, source: Source, on_miss: Callable[[], None]) -> Source:
        """The compiled kernel. The caller holds the lock."""
        if source not in self.compiled:
            self.compiled[source] = _compile(source, on_miss, self._allocates)
        return self.compiled[source]

    def _wait_for(self, sources: Sequence[Source]) -> None:
        """Compile in another thread: inside numba, a KeyboardInterrupt may be lost or leave it half imported."""
        pending, outcome, missed = list(sources), Future[None](), threading.Event()

        def work() -> None:
            try:
                with Library.lock:  # over the import too: two threads that import parts of numba can deadlock
                    for source in pending:
                        self.load(source, missed.set)
                outcome.set_result(None)
            except BaseException as error:
                outcome.set_exception(error)

        try:
            try:
                threading.Thread(target=work, name="numba for glenewton", daemon=False).start()
            except RuntimeError:  # no thread is to be had
                work()
            while not (wait([outcome], _POLL_SECONDS).done or missed.is_set()):
                pass
            if missed.is_set() and not Library.notice_given:
                Library.notice_given = True
                logging.getLogger("glenewton").warning(
                    "glenewton is compiling its kernels. This takes up to half a minute, once for each installation."
                )
            while not wait([outcome], _POLL_SECONDS).done:
                pass
        except BaseException:
            self._interrupted = True
            pending.clear()
            raise
        outcome.result()


def _compile(source: Source, on_miss: Callable[[], None], allocates: bool) -> Source:
    """Load a kernel from the cache, or else call `on_miss` and compile it."""
    import numba
    from numba.core import event

    from glenewton.solvers.runtime import lowering

    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return source

    class Miss(event.Listener):
        def on_start(self, _: Any) -> None:
            on_miss()

        def on_end(self, _: Any) -> None:
            pass

    signature, dependencies = lowering.argument_types(source), b"".join(sorted(set(_teach_callees(source, on_miss))))
    build = functools.partial(numba.njit, nogil=True, **lowering.OPTIONS | {"_nrt": allocates})
    with event.install_listener("numba:compile", Miss()):
        try:
            dispatcher = build(cache=True)(source)
            cache = CacheFiles(Path(str(dispatcher.stats.cache_path)), source, dependencies)
            cache.remove_damaged()
            dispatcher.compile(signature)
        except (RuntimeError, OSError):  # neither the installation nor the user's cache folder is writable
            return build([signature])(source)
    if dispatcher.stats.cache_misses:
        cache.sign()
    dispatcher.disable_compile()
    return dispatcher


def _teach_callees(source: Source, on_miss: Callable[[], None]) -> Iterator[bytes]:
    """Make known to numba what a function calls by name. Yields whatever of that its machine code depends on."""
    from glenewton.solvers.runtime import lowering

    yield _text_of(lowering.__file__)
    for callee in filter(inspect.isfunction, map(source.__globals__.get, source.__code__.co_names)):
        if callee is call_native:
            lowering.teach_native_calls(call_native)
        elif callee is part:
            lowering.teach_parts(part)
        elif callee in _interpreted:
            yield lowering.teach_interpreted(callee).encode()
        elif callee in _kernels:
            library, inner = _kernels[callee]
            yield lowering.teach_kernel(callee, library.load(inner, on_miss)).encode()
        elif callee in _helpers and callee is not source:
            lowering.teach_helper(callee)
            yield _text_of(inspect.getfile(callee))
            yield from _teach_callees(callee, on_miss)


@functools.cache
def _text_of(file: str) -> bytes:
    return Path(file).read_bytes()


_library = Library()
kernel = _library.kernel
if hasattr(os, "register_at_fork"):  # a child must not inherit numba's own lock from a thread that it does not have
    os.register_at_fork(
        before=Library.lock.acquire, after_in_parent=Library.lock.release, after_in_child=Library.lock.release
    )
