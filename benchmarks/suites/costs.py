"""What a solve costs beside plain passes over A: on two threads, and for one Newton step."""

import itertools
import statistics
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from benchmarks.generator import Shape, generate
from benchmarks.ours import time_ours
from benchmarks.ratios import OURS, ratio, spread
from benchmarks.suite import Cell, Row, Settings, Suite
from benchmarks.timing import clocked, repeated
from glenewton.solvers.arrays import Vector

_THREADED = {shape.name: shape for shape in [Shape(1000, 3_000_000, 0.01)]}
_STEPPED = {
    shape.name: shape
    for shape in (
        Shape(100, 1_000_000, 0.01),
        Shape(1000, 3_000_000, 0.01),
        Shape(3000, 10_000, 0.01),
        Shape(1000, 10_000, 1),
    )
}
_GAIN, _PASSES = "one / two", "mean step / pass"


def _seconds(call: Callable[[], object]) -> float:
    return statistics.median(repeated(partial(clocked, call))[0])


def _bandwidth(values: Vector, threads: int) -> float:
    """Gigabytes a second at which this many threads read an array."""
    with ThreadPoolExecutor(threads) as pool:
        return values.nbytes / 1e9 / _seconds(lambda: list(pool.map(np.max, np.array_split(values, threads))))


def _threads(name: str, settings: Settings) -> Iterator[Row]:
    problem = generate(*settings.shrunk(_THREADED[name]))
    one, two = (time_ours(problem.lp, problem.value, settings.time_limit, threads=count) for count in (1, 2))
    cells: dict[str, Cell] = {"one thread (s)": one.timing, "two threads (s)": two.timing}
    cells |= {_GAIN: ratio(one.timing, two.timing), "steps on one": one.steps, "steps on two": two.steps}
    cells |= {f"reading A on {count} (GB/s)": _bandwidth(problem.lp.A.data, count) for count in (1, 2)}
    yield Row(name, cells)


def _step(name: str, settings: Settings) -> Iterator[Row]:
    problem = generate(*settings.shrunk(_STEPPED[name]))
    run = time_ours(problem.lp, problem.value, settings.time_limit, repeat=False)
    one_pass = _seconds(lambda: problem.lp.A.T @ problem.u)
    cells: dict[str, Cell] = {OURS: run.timing, "steps": run.steps, "pass (ms)": 1e3 * one_pass}
    history = run.result.history if run.result else ()
    if steps := [after.seconds - step.seconds for step, after in itertools.pairwise(history) if step.phase == "newton"]:
        mean = statistics.mean(steps)
        cells |= {"median step (ms)": 1e3 * statistics.median(steps), "mean step (ms)": 1e3 * mean}
        cells[_PASSES] = mean / one_pass
    yield Row(name, {**cells, "solve / pass": run.timing.seconds / one_pass})


def _step_summary(rows: Sequence[Row], _: Settings) -> Iterator[str]:
    yield from spread(rows, _PASSES)
    yield "A pass is A'u in SciPy or NumPy. A step lasts until the next begins, so it includes the work between them."


THREADS = Suite("threads", "Two threads against one", _THREADED.keys, _threads, lambda rows, _: spread(rows, _GAIN))
STEP = Suite("step", "One Newton step against one pass over A", _STEPPED.keys, _step, _step_summary)
