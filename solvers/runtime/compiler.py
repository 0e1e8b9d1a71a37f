"""From a kernel's source to machine code, by way of the cache. Importing this module imports numba."""

import functools
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from glenewton.solvers.runtime import lowering
from glenewton.solvers.runtime.cache import CacheFiles
from glenewton.solvers.runtime.marks import HELPERS, INTERPRETED, Source, call_native, part


def compile_kernel(source: Source, on_miss: Callable[[], None], allocates: bool) -> Source:
    """Load a kernel from the cache, or else call `on_miss` and compile it."""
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
    yield _text_of(lowering.__file__)
    named = [source.__globals__.get(name) for name in source.__code__.co_names]
    yield repr([value for value in named if isinstance(value, int | float | tuple)]).encode()  # numba freezes these
    for callee in filter(inspect.isfunction, named):
        if callee is call_native:
            lowering.teach_native_calls(call_native)
        elif callee is part:
            lowering.teach_parts(part)
        elif callee in INTERPRETED:
            yield lowering.teach_interpreted(callee).encode()
        elif load := getattr(callee, "load_kernel", None):
            yield lowering.teach_kernel(callee, load(on_miss)).encode()
        elif callee in HELPERS and callee is not source:
            lowering.teach_helper(callee)
            yield _text_of(inspect.getfile(callee))
            yield from _teach_callees(callee, on_miss)


@functools.cache
def _text_of(file: str) -> bytes:
    return Path(file).read_bytes()
