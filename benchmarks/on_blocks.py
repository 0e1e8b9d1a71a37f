"""A checked solve on blocks, with the time and the loopback traffic of each pass, which are read off the log."""

import logging
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import psutil

import glenewton
from benchmarks.checks import optimum_fault
from benchmarks.generator import Blocks
from benchmarks.timing import Timing, clocked
from glenewton.solvers.columns.blocks import join


class Pass(NamedTuple):
    """`traffic` is the bytes sent over loopback, by any process, since the pass before ended."""

    seconds: float
    ended: float
    traffic: int


class BlockRun(NamedTuple):
    seconds: float
    result: glenewton.Result
    passes: list[Pass]
    after_passes: float  # seconds


def _loopback_bytes() -> int:
    return sum(nic.bytes_sent for name, nic in psutil.net_io_counters(pernic=True).items() if name in ("lo", "lo0"))


@contextmanager
def _recorded_passes() -> Iterator[list[Pass]]:
    passes, sent = [], [_loopback_bytes()]

    class Recorder(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if match := re.fullmatch(r"Pass .* blocks in (\S+) s", record.getMessage()):
                sent.append(_loopback_bytes())
                passes.append(Pass(float(match[1]), time.perf_counter(), sent[-1] - sent[-2]))

    logger, recorder = logging.getLogger("glenewton"), Recorder()
    level = logger.level
    logger.addHandler(recorder)
    logger.setLevel(logging.INFO)
    try:
        yield passes
    finally:
        logger.setLevel(level)
        logger.removeHandler(recorder)


def run_blocks(problem: Blocks, **options: Any) -> BlockRun:
    with _recorded_passes() as passes:
        seconds, result = clocked(lambda: glenewton.solve_blocks(problem.loaders, problem.b, problem.b, **options))
    return BlockRun(seconds, result, passes, time.perf_counter() - passes[-1].ended if passes else seconds)


def blocks_fault(problem: Blocks, result: glenewton.Result) -> str | None:
    """The usual check. It leaves out only columns at 0 with a positive reduced cost, which cannot affect it."""
    if result.status != "optimal" or result.x is None or result.row_duals is None:
        return f"status {result.status}"
    parts, first = [], 0
    for loader in problem.loaders:
        A, c = loader.arrays()
        x = result.x[first : (first := first + c.size)]
        matter = np.flatnonzero((x != 0) | ~(c > A.T @ result.row_duals))
        parts.append((A[:, matter], c[matter], x[matter]))
    matrices, costs, values = zip(*parts, strict=True)
    lp = glenewton.LinearProgram(np.concatenate(costs), join(matrices), problem.b, problem.b)
    return optimum_fault(lp, np.concatenate(values), result.row_duals, problem.value)


def checked_timing(problem: Blocks, run: BlockRun) -> Timing:
    return Timing.of([run.seconds], blocks_fault(problem, run.result))
