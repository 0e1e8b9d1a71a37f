"""Kernels: plain Python loops that numba compiles, on first need, and caches on disk.

A tiny problem runs the same loops in the interpreter, so it waits neither for the compiler nor for numba's import.
The two give the same bits, because nothing is compiled with fast-math. Kernels release the GIL, and `threads` runs them
side by side; numba's own thread pools would abort after a fork, or when two solves overlap.
"""

import functools
import logging
import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from typing import Any

from glenewton.solvers.runtime import clock
from glenewton.solvers.runtime.compiler import Compiler
from glenewton.solvers.runtime.marks import P, R, Source, call_native, helper, interpreted, part, signed
from glenewton.solvers.runtime.processes import python_process
from glenewton.solvers.runtime.records import Indices, Integers, Out, OutBytes, OutIndices, OutIntegers, Record
from glenewton.solvers.runtime.threads import cores

__all__ = ["Indices", "Integers", "Library", "Out", "OutBytes", "OutIndices", "OutIntegers", "Record"]
__all__ += ["analysis_kernel", "call_native", "helper", "interpreted", "kernel", "part", "signed"]
__all__ += ["fill_cache", "is_compiled", "note_solve"]

_TINY = 600  # entries in the largest argument
_INTERPRETER_SECONDS = 2.0  # a process that has spent this long on tiny problems is better off compiling
_LOOP = 5  # solves, from which it is better off loading the kernels, if they are cached
_POLL_SECONDS = 0.1  # a wait without a timeout is deaf to Ctrl-C on some systems
_SECOND_COMPILER = """
import gc, glenewton
from glenewton.solvers.runtime.jit import Compiler, _library
gc.disable()
compiler = Compiler()
for source in reversed(_library.sources):
    _library.load(source, compiler)
"""


class _Interpreting(threading.local):
    now = False


class Library:
    """Kernels that are compiled together. They are interpreted while no argument has more than `tiny` entries.

    Unless the library `allocates`, its kernels make no new array or list, and so need not count references. While it
    compiles, another process runs its `second_compiler`, a script that fills the cache from the other end.
    """

    lock = threading.RLock()  # its holder may start a process, and so come to the hook for forks below

    def __init__(self, tiny: int = _TINY, allocates: bool = False, second_compiler: str = "") -> None:
        self.tiny, self._allocates, self._second_compiler = tiny, allocates, second_compiler
        self.sources: list[Source] = []
        self.compiled: dict[Source, Source] = {}  # those in use
        self._loaded: dict[Source, Source] = {}  # also those of an unfinished batch, and those that others call
        self.interpreted_seconds, self.solves = 0.0, 0
        self._interpreting, self._interrupted = _Interpreting(), False

    def kernel(self, source: Callable[P, R]) -> Callable[P, R]:
        """Mark a function as a kernel. It takes positional arguments only, and calls other kernels by bare names."""
        self.sources.append(source)

        @functools.wraps(source)
        def call(*args: Any) -> Any:
            compiled = self.compiled.get(source)
            return compiled(*args) if compiled else self.call(source, args)

        call.load_kernel = functools.partial(self.load, source)  # type: ignore[attr-defined]
        return call  # type: ignore[return-value]

    def call(self, source: Source, args: tuple[Any, ...]) -> Any:
        if self._interpreting.now:
            return source(*args)
        if self.solves >= _LOOP and not self.compiled:
            self.solves = -(2**62)  # one look is enough
            with suppress(MemoryError):  # the interpreter will do
                self._wait_for(self.sources, compiles=False)
        tiny = all(getattr(argument, "size", 1) <= self.tiny for argument in args)
        if self.compiled or not tiny or self.interpreted_seconds > _INTERPRETER_SECONDS:
            # An interrupted solve still measures its last point, and must not wait for every kernel to do so.
            self._wait_for([source] if self._interrupted else self.sources)
            return self.compiled[source](*args)
        started, self._interpreting.now = time.thread_time(), True
        try:
            return source(*args)
        finally:
            self._interpreting.now = False
            self.interpreted_seconds += time.thread_time() - started

    def compile_all(self) -> None:
        """All at once, so that there is one wait and one notice."""
        self._wait_for(self.sources)

    def is_cached(self, compiler: Compiler) -> bool:
        return not any(compiler.lacks(source, self._allocates) for source in self.sources)

    def load(self, source: Source, compiler: Compiler) -> Source:
        """The compiled kernel. The caller holds the lock."""
        if source not in self._loaded:
            self._loaded[source] = compiler.load(source, self._allocates)
        return self._loaded[source]

    def _load_all(self, pending: list[Source], missed: threading.Event, compiles: bool) -> None:
        """Put all of them to use, or none: a tiny problem waits for the rest once some are in use."""

        def on_miss() -> None:
            can_share = self._second_compiler and compiler.cache.writable and len(pending) > 1
            if not missed.is_set() and can_share and cores() > 1:
                with suppress(OSError):
                    held.enter_context(python_process(self._second_compiler))
            missed.set()

        # The lock covers the import too: two threads that import parts of numba can deadlock.
        if not Library.lock.acquire(blocking=compiles):
            return
        with ExitStack() as held:
            held.callback(Library.lock.release)
            compiler = Compiler(on_miss)
            if compiles or self.is_cached(compiler):
                batch = {source: self.load(source, compiler) for source in pending}
                if pending:  # it is emptied when the wait is given up
                    self.compiled |= batch

    def _wait_for(self, sources: Sequence[Source], compiles: bool = True) -> None:
        """Compile in another thread: inside numba, a KeyboardInterrupt may be lost or leave it half imported."""
        pending, outcome, missed = list(sources), Future[None](), threading.Event()

        def work() -> None:
            try:
                self._load_all(pending, missed, compiles)
                outcome.set_result(None)
            except BaseException as error:
                outcome.set_exception(error)

        try:
            with clock.this_thread.clock.paused():
                try:
                    threading.Thread(target=work, name="numba for glenewton", daemon=False).start()
                except RuntimeError:  # no thread is to be had
                    work()
                while not (wait([outcome], _POLL_SECONDS).done or missed.is_set()):
                    pass
                if missed.is_set():
                    _give_notice()
                while not wait([outcome], _POLL_SECONDS).done:
                    pass
        except BaseException:
            self._interrupted = True
            pending.clear()
            raise
        outcome.result()


@functools.cache
def _give_notice() -> None:
    logging.getLogger("glenewton").warning(
        "glenewton is compiling its kernels. This takes up to half a minute, once for each installation."
    )


_library, _analysis = Library(second_compiler=_SECOND_COMPILER), Library(allocates=True)
kernel = _library.kernel
analysis_kernel = _analysis.kernel  # for those that no solve needs, so that a solve never waits for them


def fill_cache() -> None:
    """Compile the kernels of every imported module. Raises OSError if the cache lacks any of them afterwards."""
    for library in (_library, _analysis):
        library.compile_all()
    compiler = Compiler()
    if not (_library.is_cached(compiler) and _analysis.is_cached(compiler)):
        tried = " or ".join(map(str, compiler.cache.folders))
        raise OSError(f"the kernels could not be stored in {tried}; set NUMBA_CACHE_DIR to a writable folder with room")


def note_solve() -> None:
    _library.solves += 1


def is_compiled() -> bool:
    """Whether the kernels are ready, so that none would wait or be interpreted."""
    return len(_library.compiled) >= len(_library.sources)


if hasattr(os, "register_at_fork"):  # a child must not inherit numba's own lock from a thread that it does not have
    os.register_at_fork(
        before=Library.lock.acquire, after_in_parent=Library.lock.release, after_in_child=Library.lock.release
    )
