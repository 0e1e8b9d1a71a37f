"""What a kernel may call, beside other kernels and `math`. Each works in the interpreter too."""

import ctypes
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np

from glenewton.solvers.runtime.records import ARRAYS, Out

signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]  # in a kernel, `int` leaves an index unsigned

P = ParamSpec("P")
R = TypeVar("R")
Source: TypeAlias = Callable[..., Any]

HELPERS: set[Source] = set()
INTERPRETED: set[Source] = set()


def helper(source: Callable[P, R]) -> Callable[P, R]:
    """Mark a small function that is compiled into each kernel or helper that calls it, by its bare name."""
    HELPERS.add(source)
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
    INTERPRETED.add(source)
    return source


_Memory = ctypes.c_char * 2**46  # one type for all sizes, as ctypes would keep one for each


def _view(span: tuple[int, int], dtype: Any) -> Any:
    address, size = span
    return np.frombuffer(_Memory.from_address(address), dtype, size) if size else np.empty(0, dtype)  # type: ignore[call-overload]


def part(values: Out, k: int, size: int) -> Out:
    """The k-th stretch of this size, as a view. It compiles much faster than a slice."""
    return values[k * size : (k + 1) * size]


def call_native(address: int, pointers: tuple[int, ...]) -> None:
    """Call a C function that takes only pointers. Its address comes as an argument, so the kernel can be cached."""
    ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(pointers))(int(address))(*map(int, pointers))
