"""What a kernel's machine code depends on, as a hash.

numba freezes every global that a function reads, from whichever file it came. So the hash follows names from the
kernel's bytecode, through helpers, modules and other kernels, to values. It reads the objects that the compiler will
read, and no file, so it also holds in a zip file and while an upgrade replaces the source.
"""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from glenewton.solvers.runtime.marks import HELPERS, INTERPRETED, Source
from glenewton.solvers.runtime.records import argument_kinds, layout_of


def fingerprint(source: Source, compiler: str) -> str:
    """`compiler` describes all else that shapes the machine code."""
    return _hashed([compiler, _signature(source), *_function(source, set())])


def code_fingerprint(code: CodeType) -> str:
    return _hashed(list(_bytecode(code)))


def _hashed(facts: list[Any]) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]


def names_in(code: CodeType) -> list[str]:
    """The globals and attributes that it mentions, in its inner functions too."""
    inner = (name for each in code.co_consts if isinstance(each, CodeType) for name in names_in(each))
    return list(dict.fromkeys([*code.co_names, *inner]))


def _bytecode(code: CodeType) -> Iterator[Any]:
    """Without its file and its lines, so that a copy of an installation may use the same cache."""
    yield code.co_code, code.co_exceptiontable, code.co_names, code.co_varnames, code.co_argcount
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from _bytecode(each)
        else:
            yield sorted(map(repr, each)) if isinstance(each, frozenset) else each


def _signature(source: Source) -> list[Any]:
    return [layout_of(kind) for kind in argument_kinds(source)]


def _function(source: Source, seen: set[Any]) -> Iterator[Any]:
    yield source.__module__, source.__qualname__
    if source not in seen:
        seen.add(source)
        yield from _bytecode(source.__code__)
        names, cells = names_in(source.__code__), [cell.cell_contents for cell in source.__closure__ or ()]
        yield from _value((source.__defaults__, *cells), names, seen)
        yield from _members(source.__globals__, names, seen)


def _members(namespace: Any, names: list[str], seen: set[Any]) -> Iterator[Any]:
    for name in names:
        if name in namespace:
            yield name
            yield from _value(namespace[name], names, seen)


def _value(value: Any, names: list[str], seen: set[Any]) -> Iterator[Any]:
    """Of a module or a class, only the attributes in `names` can be reached."""
    if isinstance(value, ModuleType | type):
        yield value.__name__, vars(value).get("_fields")
        if not _has_a_version(value) and (visit := (value, *names)) not in seen:
            seen.add(visit)
            yield from _members(vars(value), names, seen)
    elif isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", None)
        for each in value:
            yield from _value(each, names, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.strides, value.tobytes()
    elif not callable(value):
        yield value  # if its `repr` shows an address, the kernel is compiled each time, and so is never stale
    elif inspect.isfunction(value) and value in INTERPRETED:
        yield value.__module__, value.__name__, _signature(value), value.__annotations__.get("return")
    elif hasattr(value, "load_kernel"):
        yield _signature(value.__wrapped__)
        yield from _function(value.__wrapped__, seen)
    elif inspect.isfunction(value) and value in HELPERS:
        yield from _function(value, seen)
    else:  # the compiler has its own code for this
        yield getattr(value, "__module__", None), getattr(value, "__name__", value)


def _has_a_version(value: ModuleType | type) -> bool:
    """Whether it is NumPy's or Python's. Those are known by their versions, and gain attributes as they are used."""
    package = (value.__name__ if isinstance(value, ModuleType) else value.__module__).partition(".")[0]
    return package == "numpy" or package in sys.stdlib_module_names
