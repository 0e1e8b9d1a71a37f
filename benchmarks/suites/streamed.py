"""A generated problem that is larger than its memory limit: time, passes over the data, and peak memory."""

from collections.abc import Iterator, Sequence
from functools import partial

import psutil

from benchmarks.footprint import with_peak
from benchmarks.generator import Shape, generate_blocks
from benchmarks.on_blocks import checked_timing, run_blocks
from benchmarks.ours import warm_up
from benchmarks.ratios import OURS, passes
from benchmarks.suite import Cell, Row, Settings, Suite
from benchmarks.suites.memory import on_linux
from benchmarks.timing import in_child

_SHAPES = {shape.name: shape for shape in [Shape(1000, 50_000_000, 0.01)]}
_MEMORY_LIMIT = 3e9
_PATIENCE = 10  # times the usual time limit


def _measure(shape: Shape, memory_limit: float, time_limit: float) -> dict[str, Cell]:
    warm_up()
    problem = generate_blocks(*shape)
    solve = partial(run_blocks, problem, memory_limit=memory_limit, time_limit=time_limit)
    rise, (before, run) = with_peak(lambda: (psutil.Process().memory_info().rss, solve()))
    return {
        OURS: checked_timing(problem, run),
        "nonzeros": shape.m * shape.n * shape.density,
        "blocks": len(problem.loaders),
        "passes": len(run.passes),
        "in passes (s)": sum(each.seconds for each in run.passes),
        "first pass (s)": run.passes[0].seconds if run.passes else None,
        "steps": run.result.iterations,
        "memory_limit (GB)": memory_limit / 1e9,
        "peak (GB)": (before + rise) / 1e9,
    }


def _streamed(name: str, settings: Settings) -> Iterator[Row]:
    shape = settings.shrunk(_SHAPES[name])
    task = partial(_measure, shape, _MEMORY_LIMIT / settings.shrink, _PATIENCE * settings.time_limit)
    yield Row(name, in_child(task, "spawn"))


def _summary(rows: Sequence[Row], _: Settings) -> Iterator[str]:
    yield passes(rows, OURS)
    yield "The peak is the resident memory of a fresh process, all told: interpreter, generator, solve and answer."
    yield "Each pass generates again the blocks that were not kept, and the time includes that."
    yield f"The time limit here is {_PATIENCE} times the one below."


STREAMED = Suite("streamed", "A problem larger than memory", lambda: on_linux(_SHAPES), _streamed, _summary)
