"""From a kernel's source to machine code, by way of the cache."""

import inspect
import sys
from collections.abc import Callable, Iterator

from glenewton.solvers.runtime import memory
from glenewton.solvers.runtime.cache import Cache
from glenewton.solvers.runtime.fingerprint import fingerprint, names_in
from glenewton.solvers.runtime.marks import HELPERS, INTERPRETED, Source, call_native, part

# The address space that each step takes, with a margin. LLVM ends the process if it runs short.
_IMPORT_BYTES, _LOAD_BYTES, _COMPILE_BYTES = 210 * 2**20, 16 * 2**20, 64 * 2**20


class Compiler:
    """Making one imports numba. `on_miss` is called before each kernel that has to be compiled."""

    def __init__(self, on_miss: Callable[[], None] = lambda: None) -> None:
        if "numba" not in sys.modules:
            memory.require_addresses(_IMPORT_BYTES, "loading numba")
        from glenewton.solvers.runtime import internals

        self._numba, self._description = internals, internals.description()
        self.cache, self.on_miss = Cache(), on_miss

    def lacks(self, source: Source, allocates: bool) -> bool:
        """Whether the kernel would have to be compiled."""
        return not self._numba.is_disabled() and self.cache.read(self._name(source, allocates)) is None

    def load(self, source: Source, allocates: bool) -> Source:
        """The kernel as machine code, after the kernels that it calls."""
        if self._numba.is_disabled():
            return source
        callees = list(_callees(source, set()))
        kernels = {each: each.load_kernel(self) for each in callees if hasattr(each, "load_kernel")}
        name = self._name(source, allocates)
        if content := self.cache.read(name):
            memory.require_addresses(_LOAD_BYTES, "loading the kernels")
            return self._numba.from_bytes(source, name, content)
        memory.require_addresses(_COMPILE_BYTES, "compiling the kernels")
        self.on_miss()
        for callee in callees:
            self._teach(callee, kernels.get(callee))
        dispatcher = self._numba.compiled(source, name, allocates)
        if content := self._numba.to_bytes(dispatcher):
            self.cache.write(name, content)
        return dispatcher

    def _name(self, source: Source, allocates: bool) -> str:
        return f"{source.__name__}-{fingerprint(source, f'{self._description} {allocates}')}"

    def _teach(self, callee: Source, machine_code: Source | None) -> None:
        if machine_code is not None:
            self._numba.teach_kernel(callee, machine_code)
        elif callee is call_native:
            self._numba.teach_native_calls(call_native)
        elif callee is part:
            self._numba.teach_parts(part)
        elif callee in INTERPRETED:
            self._numba.teach_interpreted(callee)
        elif callee in HELPERS:
            self._numba.teach_helper(callee)


def _callees(source: Source, seen: set[Source]) -> Iterator[Source]:
    """The functions that it calls by bare names, itself or through helpers."""
    for callee in map(source.__globals__.get, names_in(source.__code__)):
        if inspect.isfunction(callee) and callee not in seen:
            seen.add(callee)
            yield callee
            if callee in HELPERS:
                yield from _callees(callee, seen)
