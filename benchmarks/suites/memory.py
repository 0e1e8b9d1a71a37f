"""Peak memory beyond the caller's own arrays, and how it and the time grow with the columns."""

import platform
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from benchmarks.footprint import footprint
from benchmarks.generator import TABLE_1, Shape
from benchmarks.public import Unavailable
from benchmarks.ratios import OURS, passes, ratio, spread
from benchmarks.suite import Cell, Row, Settings, Suite

_LARGE = {row.shape.name: row.shape for row in TABLE_1 if np.prod(row.shape) >= 1e7}
_GROWN = {shape.name: shape for shape in (Shape(500, 10_000_000, 0.01), Shape(1000, 100_000, 1))}
_SHARE, _TIME, _PEAK = "peak / allowance", "time ratio", "memory ratio"


def on_linux(names: Iterable[str]) -> Iterable[str]:
    if platform.libc_ver()[0] != "glibc":
        raise Unavailable("peak memory is measured only on Linux with glibc")
    return names


def _memory(name: str, settings: Settings) -> Iterator[Row]:
    shape = settings.shrunk(_LARGE[name])
    timing, peak, size = footprint(shape, settings.time_limit)
    allowance = 1.5 * size + 150 * shape.n
    sizes = {"A (MB)": size / 1e6, "peak (MB)": peak / 1e6, "allowance (MB)": allowance / 1e6}
    yield Row(name, {OURS: timing, **sizes, _SHARE: peak / allowance})


def _memory_summary(rows: Sequence[Row], _: Settings) -> Iterator[str]:
    yield passes(rows, OURS)
    yield from spread(rows, _SHARE)
    yield "The allowance is 1.5 times the bytes of A, plus 150 bytes a column."


def _growth(name: str, settings: Settings) -> Iterator[Row]:
    shape = settings.shrunk(_GROWN[name])
    small, large = (footprint(shape._replace(n=n), settings.time_limit) for n in (shape.n // 10, shape.n))
    cells: dict[str, Cell] = {"a tenth (s)": small.timing, "whole (s)": large.timing}
    cells[_TIME] = ratio(large.timing, small.timing)
    cells |= {"a tenth (MB)": small.peak_bytes / 1e6, "whole (MB)": large.peak_bytes / 1e6}
    yield Row(name, {**cells, _PEAK: large.peak_bytes / small.peak_bytes if small.peak_bytes else None})


def _growth_summary(rows: Sequence[Row], _: Settings) -> Iterator[str]:
    for title in (_TIME, _PEAK):
        yield from spread(rows, title)


MEMORY = Suite("memory", "Peak memory beyond the caller's arrays", lambda: on_linux(_LARGE), _memory, _memory_summary)
GROWTH = Suite("growth", "Ten times the columns", lambda: on_linux(_GROWN), _growth, _growth_summary)
