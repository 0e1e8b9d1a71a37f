"""Timing glenewton on arrays. The clock includes building the `LinearProgram`, and so validation."""

import functools
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import threadpoolctl

import glenewton
from benchmarks.checks import result_fault
from benchmarks.generator import generate
from benchmarks.timing import Timing, clocked, describe, repeated
from benchmarks.variants import changed

_SPIN_SECONDS = 0.2


@dataclass(frozen=True)
class Run:
    """A checked solve. `result` is None if it raised an error."""

    timing: Timing
    result: glenewton.Result | None

    @property
    def steps(self) -> str:
        """Such as "12 interior + 2 newton"."""
        phases = self.result.phases if self.result else {}
        return " + ".join(f"{count} {phase}" for phase, count in phases.items()) or "0"

    @property
    def last_phase(self) -> str:
        """The phase that gave the returned point, or "none" if no step was needed."""
        return self.result.history[-1].phase if self.result and self.result.history else "none"


def warm_up() -> None:
    """Once in a process, and again after each fork, such as a peer's."""
    _first_solves()
    _rest_blas()


@functools.cache
def _rest_blas() -> None:
    """A fork ends OpenBLAS's threads. The next limit starts them again, and they spin for a moment on our cores."""
    with threadpoolctl.threadpool_limits(1):
        time.sleep(_SPIN_SECONDS)


os.register_at_fork(before=_rest_blas.cache_clear)


@functools.cache
def _first_solves() -> None:
    """Compile or load the kernels, and import all that a first solve imports."""
    for density in (0.1, 1):
        for algorithm in ("newton", "interior"):
            glenewton.solve(generate(20, 2000, density).lp, algorithm=algorithm)


def solving(lp: glenewton.LinearProgram, **options: Any) -> Callable[[], glenewton.Result]:
    """The call that we time."""
    warm_up()
    return lambda: glenewton.solve(changed(lp), **options)


def time_ours(
    lp: glenewton.LinearProgram, expected: float | str | None, limit: float, *, repeat: bool = True, **options: Any
) -> Run:
    """Solve and check against `expected`, as `result_fault` takes it. Without `repeat`, solve only once."""
    run = functools.partial(clocked, solving(lp, time_limit=limit, **options))
    try:
        if repeat:
            samples, result = repeated(run)
        else:
            seconds, result = run()
            samples = [seconds]
    except Exception as error:
        return Run(Timing(limit, describe(error)), None)
    return Run(Timing.of(samples, result_fault(lp, result, expected)), result)
