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
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from pathlib import Path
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

signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]  # in a kernel, `int` leaves an index unsigned

_TINY = 600  # entries in the largest argument
_INTERPRETER_SECONDS = 2.0  # a process that has spent this long on tiny problems is better off compiling
_POLL_SECONDS = 0.1  # a wait without a timeout is deaf to Ctrl-C on some systems
_CHECKSUM_BYTES = 4
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}

P = ParamSpec("P")
R = TypeVar("R")
Source: TypeAlias = Callable[..., Any]

_helpers: list[Source] = []


def helper(source: Callable[P, R]) -> Callable[P, R]:
    """Mark a function that kernels and other helpers may call, by its bare name. It makes no new array."""
    _helpers.append(source)
    return source


def call_native(address: int, pointers: tuple[int, ...]) -> None:
    """Call a C function that takes only pointers. Its address comes as an argument, so the kernel can be cached."""
    ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(pointers))(int(address))(*map(int, pointers))


class Library:
    """Kernels that are compiled together. They are interpreted while no argument has more than `tiny` entries."""

    lock = threading.Lock()
    notice_given = False

    def __init__(self, tiny: int = _TINY) -> None:
        self.tiny = tiny
        self.sources: list[Source] = []
        self.compiled: dict[Source, Source] = {}
        self.interpreted_seconds = 0.0
        self._interrupted = False

    def kernel(self, source: Callable[P, R]) -> Callable[P, R]:
        """Mark a function as a kernel. It takes positional arguments only, and calls helpers but no other kernel."""
        self.sources.append(source)

        @functools.wraps(source)
        def call(*args: Any) -> Any:
            compiled = self.compiled.get(source)
            return compiled(*args) if compiled else self.call(source, args)

        return call  # type: ignore[return-value]

    def call(self, source: Source, args: tuple[Any, ...]) -> Any:
        tiny = all(getattr(argument, "size", 1) <= self.tiny for argument in args)
        if self.compiled or not tiny or self.interpreted_seconds > _INTERPRETER_SECONDS:
            # An interrupted solve still measures its last point, and must not wait for every kernel to do so.
            self._wait_for([source] if self._interrupted else self.sources)
            return self.compiled[source](*args)
        started = time.thread_time()
        value = source(*args)
        self.interpreted_seconds += time.thread_time() - started
        return value

    def compile_all(self) -> None:
        """All at once, so that there is one wait and one notice."""
        self._wait_for(self.sources)

    def _wait_for(self, sources: Sequence[Source]) -> None:
        """Compile in another thread: inside numba, a KeyboardInterrupt may be lost or leave it half imported."""
        pending, outcome, missed = list(sources), Future[None](), threading.Event()

        def work() -> None:
            try:
                with Library.lock:  # over the import too: two threads that import parts of numba can deadlock
                    for source in pending:
                        if source not in self.compiled:
                            self.compiled[source] = _compile(source, missed.set)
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


def _compile(source: Source, on_miss: Callable[[], None]) -> Source:
    """Load a kernel from the cache, or else call `on_miss` and compile it."""
    import numba
    from numba.core import event

    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return source

    class Miss(event.Listener):
        def on_start(self, _: Any) -> None:
            on_miss()

        def on_end(self, _: Any) -> None:
            pass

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
    _teach_native_calls()
    for function in _helpers:
        _teach(function)
    build = functools.partial(numba.njit, nogil=True, **_OPTIONS)
    with event.install_listener("numba:compile", Miss()):
        try:
            dispatcher = build(cache=True)(source)
            cache = _CacheFiles(Path(str(dispatcher.stats.cache_path)), source)
            cache.remove_damaged()
            dispatcher.compile(signature)
        except (RuntimeError, OSError):  # neither the installation nor the user's cache folder is writable
            return build([signature])(source)
    if dispatcher.stats.cache_misses:
        cache.sign()
    dispatcher.disable_compile()
    return dispatcher


class _CacheFiles:
    """numba's files for one kernel. It would run damaged machine code, so each gets a checksum after its pickle.

    The checksum also covers the source of the helpers, whose changes numba sees only in the kernel's own file.
    """

    def __init__(self, folder: Path, source: Source) -> None:
        self._folder = folder
        self._pattern = f"{Path(inspect.getfile(source)).stem}.{source.__name__}-*.nb[ic]"
        self._seed = zlib.crc32(b"".join(map(_text_of, sorted(_files_of_helpers(source)))))

    def _unsigned(self) -> list[tuple[Path, bytes]]:
        found = []
        for path in self._folder.glob(self._pattern):
            with suppress(FileNotFoundError):  # another process is at the same work
                content = path.read_bytes()
                if content[-_CHECKSUM_BYTES:] != self._checksum(content[:-_CHECKSUM_BYTES]):
                    found.append((path, content))
        return found

    def _checksum(self, content: bytes) -> bytes:
        return zlib.crc32(content, self._seed).to_bytes(_CHECKSUM_BYTES)

    def remove_damaged(self) -> None:
        for path, _ in self._unsigned():
            path.unlink(missing_ok=True)

    def sign(self) -> None:
        with suppress(OSError):
            for path, content in self._unsigned():
                draft = path.with_suffix(f".{os.getpid()}")
                draft.write_bytes(content + self._checksum(content))
                draft.replace(path)


def _files_of_helpers(source: Source) -> set[str]:
    """The files of the helpers that a function calls by name, directly or through other helpers."""
    named = (source.__globals__.get(name) for name in source.__code__.co_names)
    called = [each for each in named if inspect.isfunction(each) and each in _helpers and each is not source]
    return {name for each in called for name in (inspect.getfile(each), *_files_of_helpers(each))}


@functools.cache
def _text_of(file: str) -> bytes:
    return Path(file).read_bytes()


@functools.cache
def _teach(function: Source) -> None:
    from numba.extending import register_jitable

    register_jitable(_nrt=False, **_OPTIONS)(function)  # or each call would count references to its arrays


@functools.cache
def _teach_native_calls() -> None:
    from llvmlite import ir
    from numba import extending, types

    @extending.type_callable(call_native)
    def result_type(_: Any) -> Any:
        return lambda address, pointers: types.none

    @extending.lower_builtin(call_native, types.Integer, types.BaseTuple)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, count = ir.IntType(8).as_pointer(), len(signature.args[1])
        function = builder.inttoptr(arguments[0], ir.FunctionType(ir.VoidType(), [pointer] * count).as_pointer())
        builder.call(
            function, [builder.inttoptr(builder.extract_value(arguments[1], k), pointer) for k in range(count)]
        )
        return context.get_dummy_value()


_library = Library()
kernel = _library.kernel
if hasattr(os, "register_at_fork"):  # a child must not inherit numba's own lock from a thread that it does not have
    os.register_at_fork(
        before=Library.lock.acquire, after_in_parent=Library.lock.release, after_in_child=Library.lock.release
    )
