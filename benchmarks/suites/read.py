"""Reading a 50 MB model file, beside highspy's bare `readModel`, which checks less and makes no Python objects."""

import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

import glenewton
from benchmarks import highs
from benchmarks.footprint import with_peak
from benchmarks.ratios import spread
from benchmarks.suite import Cell, Row, Settings, Suite
from benchmarks.suites.memory import on_linux
from benchmarks.timing import Timing, in_child

_TIME, _PEAK = "time ratio", "memory ratio"
_REPEATS = 3


class _File(NamedTuple):
    """The sizes make about 50 MB of text."""

    extension: str
    rows: int
    columns: int
    per_column: int
    digits: int
    bounded: bool = False
    prefix: str = ""  # of each name


_FILES = {
    "mps-wide": _File("mps", 1000, 120_000, 15, 0),
    "mps-digits": _File("mps", 20_000, 130_000, 8, 12),
    "mps-tall-bounded": _File("mps", 210_000, 190_000, 3, 2, bounded=True),
    "mps-long-names": _File("mps", 80_000, 90_000, 4, 4, bounded=True, prefix="flow(region_north,2030)_"),
    "lp": _File("lp", 100_000, 260_000, 5, 4, bounded=True),
}


def _write(file: _File, shrink: int, path: Path) -> int:
    """Write a random model with HiGHS. Gives the count of its coefficients."""
    rng, m, n = np.random.default_rng(0), max(file.per_column, file.rows // shrink), max(1, file.columns // shrink)
    band = m // file.per_column
    rows = rng.integers(band, size=(n, file.per_column)) + band * np.arange(file.per_column)

    def numbers(size: int) -> np.ndarray:
        return rng.uniform(1, 9, size).round(file.digits)

    A = sp.csc_array((numbers(rows.size), rows.ravel(), file.per_column * np.arange(n + 1)), (m, n))
    upper = numbers(n) if file.bounded else None
    writer = highs.loaded(glenewton.LinearProgram(numbers(n), A, row_lower=numbers(m), upper=upper))
    model = writer.getLp()
    model.row_names_ = [f"{file.prefix}r{i}" for i in range(m)]
    model.col_names_ = [f"{file.prefix}x{j}" for j in range(n)]
    writer.passModel(model)
    writer.writeModel(str(path))
    return A.nnz


def _ours(path: Path) -> int:
    return glenewton.read(path).A.size


def _peer(path: Path) -> int:
    reader = highspy.Highs()
    reader.silent()
    reader.readModel(str(path))
    return reader.getNumNz()


def _cost(read: Callable[[Path], int], path: Path, coefficients: int) -> tuple[float, int]:
    """The processor's seconds and the peak bytes of the first read in a process."""

    def timed() -> tuple[int, float]:
        started = time.process_time()
        return read(path), time.process_time() - started

    peak, (found, seconds) = with_peak(timed)
    if found != coefficients:
        raise RuntimeError(f"{read.__name__} read {found} of {coefficients} coefficients")
    return seconds, peak


def _measure(name: str, settings: Settings) -> Iterator[Row]:
    readers = {"glenewton": _ours} | ({"highspy": _peer} if settings.peers else {})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"model.{_FILES[name].extension}")
        coefficients = in_child(partial(_write, _FILES[name], settings.shrink, path))
        cells: dict[str, Cell] = {"file (MB)": path.stat().st_size / 1e6}
        costs = []
        for title, read in readers.items():
            runs = [in_child(partial(_cost, read, path, coefficients)) for _ in range(_REPEATS)]
            seconds, peaks = zip(*runs, strict=True)
            timing, peak = Timing.of(seconds), float(np.median(peaks))
            costs.append((timing.seconds, peak))
            cells |= {f"{title} (s)": timing, f"{title} (MB)": peak / 1e6}
    if settings.peers:
        cells |= {title: ours / peer for title, ours, peer in zip((_TIME, _PEAK), *costs, strict=True) if peer}
    yield Row(name, cells)


def _summary(rows: Sequence[Row], _: Settings) -> Iterator[str]:
    for title in (_TIME, _PEAK):
        yield from spread(rows, title)
    yield f"Processor time and peak resident memory, as the median of {_REPEATS} processes."


READ = Suite("read", "Reading a model file", lambda: on_linux(_FILES), _measure, _summary)
