"""Dask: two workers against one, the bytes that move as the columns grow, and an estimate for a large cluster."""

import importlib.util
import statistics
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from benchmarks.cluster import local_client
from benchmarks.generator import Shape, generate_blocks
from benchmarks.on_blocks import checked_timing, run_blocks
from benchmarks.ours import warm_up
from benchmarks.public import Unavailable
from benchmarks.ratios import OURS, passes, ratio
from benchmarks.suite import Cell, Row, Settings, Suite

_SHAPES = {shape.name: shape for shape in [Shape(1000, 10_000_000, 0.01)]}
_BLOCKS = 50
_NONZEROS, _WORKERS = 1e10, 64  # of the estimate
_LOAD, _MIDDLE, _CALLER, _FINISH = "loading (s)", "middle passes (s)", "caller (s)", "finish (s)"
_GAIN, _PER_STEP, _PER_PASS = "one / two", "moved a step (kB)", "moved a pass (kB)"


def _instances() -> Iterable[str]:
    if importlib.util.find_spec("distributed") is None:
        raise Unavailable("the extra glenewton[dask] is not installed")
    return _SHAPES


def _measure(name: str, shape: Shape, client: Any, settings: Settings) -> Row:
    problem = generate_blocks(*shape, block_columns=-(-shape.n // max(4, _BLOCKS // settings.shrink)))
    run = run_blocks(problem, client=client, time_limit=settings.time_limit)
    cells: dict[str, Cell] = {"rows": shape.m, "columns": shape.n, "nonzeros": shape.m * shape.n * shape.density}
    cells |= {"blocks": len(problem.loaders), OURS: checked_timing(problem, run), _GAIN: None}
    if run.result.status == "optimal":
        first, *middle, last = run.passes
        in_middle, finish = sum(each.seconds for each in middle), last.seconds + run.after_passes
        traffic = [each.traffic / 1e3 for each in middle]
        cells |= {_LOAD: first.seconds, _MIDDLE: in_middle, _CALLER: run.seconds - first.seconds - in_middle - finish}
        cells |= {_FINISH: finish, "passes": len(run.passes), "steps": run.result.iterations}
        cells |= {_PER_STEP: sum(traffic) / run.result.iterations, _PER_PASS: statistics.median(traffic)}
        cells["moved to finish (MB)"] = last.traffic / 1e6
    return Row(name, cells)


def _workers(name: str, settings: Settings) -> Iterator[Row]:
    shape = settings.shrunk(_SHAPES[name])
    warm_up()
    with local_client(1) as client:
        client.run(warm_up)
        yield (one := _measure(f"{name}, one worker", shape, client, settings))
        client.cluster.scale(2)
        client.wait_for_workers(2)
        client.run(warm_up)
        two = _measure(f"{name}, two workers", shape, client, settings)
        yield Row(two.name, two.cells | {_GAIN: ratio(one.timing(OURS), two.timing(OURS))})
        yield _measure("a tenth of the columns, two workers", shape._replace(n=shape.n // 10), client, settings)


def _estimate(one: dict[str, Any]) -> Iterator[str]:
    """From the run on one worker, for the same rows and density."""
    k, m = _NONZEROS / one["nonzeros"], one["rows"]
    n, step = k * one["columns"], one[_CALLER] / one["steps"]
    terms = k * one[_LOAD] / _WORKERS, k * one[_MIDDLE] / _WORKERS, one[_CALLER], k * one[_FINISH]
    yield (
        f"**An estimate, not a measurement**, for {_NONZEROS:.0e} nonzeros ({m:,} rows, {n:.0e} columns) on "
        f"w = {_WORKERS} such workers. With k = {k:,.0f} times the columns of the run on one worker, the time is "
        f"k loading / w + k middle / w + caller + k finish = {' + '.join(f'{term:.3g}' for term in terms)} = "
        f"{sum(terms):.3g} s. This takes the counts of passes and steps to stay the same, the network to be as fast as "
        "loopback, and the finish, which gathers the answer, to gain nothing from the workers."
    )
    yield (
        f"Each worker would hold {(12 * _NONZEROS + 28 * n) / _WORKERS / 1e9:.3g} GB (12 bytes a nonzero and 28 a "
        f"column), and the caller {24 * n / 1e9:.3g} GB (24 bytes a column)."
    )
    yield (
        f"The limit that m sets: no worker helps with a step, which took {step:.2g} s on the caller at m = {m:,}. "
        f"A dense factor takes 8 m^2 bytes and time that grows as m^3, so at m = {10 * m:,} expect "
        f"{8 * (10 * m) ** 2 / 1e9:.2g} GB for each copy, and up to {1000 * step:.3g} s a step."
    )


def _summary(rows: Sequence[Row], _: Settings) -> Iterator[str]:
    yield passes(rows, OURS)
    yield (
        "Each worker has one thread. Loading is the first pass, which generates the blocks. The finish is the last "
        "pass, which verifies the answer and gathers its reduced costs, and what follows it. The caller's time is all "
        "the rest: the steps on the working set."
    )
    yield (
        "Bytes moved are all that crossed loopback, Dask's own messages included. Those of a step are the total of the "
        "middle passes over the number of steps; those of a pass are their median."
    )
    if len(rows) == 3 and all(_LOAD in row.cells for row in rows):
        one, two, tenth = (dict[str, Any](row.cells) for row in rows)
        growth = (f"{two[title] / tenth[title]:.2f}" if tenth[title] else "unknown" for title in (_PER_STEP, _PER_PASS))
        yield "Ten times the columns moved {} times the bytes a step, and {} times the bytes a pass.".format(*growth)
        yield from _estimate(one)


WORKERS = Suite("workers", "Two Dask workers against one", _instances, _workers, _summary)
