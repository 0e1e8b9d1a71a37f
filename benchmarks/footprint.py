"""The peak memory of a solve, on Linux with glibc. A fresh process imports this module, so it imports no host."""

import ctypes
import functools
import gc
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from benchmarks.checks import result_fault
from benchmarks.generator import Shape, generate
from benchmarks.ours import solving
from benchmarks.timing import Timing, clocked, in_child, repeated
from glenewton import Result

T = TypeVar("T")


class Footprint(NamedTuple):
    timing: Timing
    peak_bytes: int
    matrix_bytes: int


def with_peak(call: Callable[[], T]) -> tuple[int, T]:
    """How many bytes the process's resident memory rose during a call, at most, and the call's value."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)  # or the call could reuse freed pages unseen
    Path("/proc/self/clear_refs").write_text("5")  # resets the process's high-water mark
    before = _high_water()
    value = call()
    return _high_water() - before, value


def _high_water() -> int:
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def _measure(shape: Shape, limit: float) -> Footprint:
    problem = generate(*shape)
    A, call = problem.lp.A, solving(problem.lp, time_limit=limit)

    def run() -> tuple[float, tuple[int, Result]]:
        peak, (seconds, result) = with_peak(functools.partial(clocked, call))
        return seconds, (peak, result)

    samples, (peak, result) = repeated(run)
    size = A.nbytes if isinstance(A, np.ndarray) else A.data.nbytes + A.indices.nbytes + A.indptr.nbytes
    return Footprint(Timing.of(samples, result_fault(problem.lp, result, problem.value)), peak, size)


@functools.cache
def footprint(shape: Shape, limit: float) -> Footprint:
    """Of a generated problem, in a fresh process with the kernels loaded. Measured once for each shape."""
    return in_child(functools.partial(_measure, shape, limit), "spawn")
