"""The public sets with default options, against HiGHS."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence

from benchmarks import public
from benchmarks.highs import EVERY_SETTING, time_highs
from benchmarks.ours import time_ours
from benchmarks.ratios import OURS, against_peer, speed_ups, versus
from benchmarks.suite import Row, Settings, Suite

_LAST = "last phase"

load = functools.lru_cache(maxsize=1)(public.load)


def _suite(
    folder: str, title: str, peer_settings: Sequence[str], summarize: Callable[[Sequence[Row], Settings], Iterable[str]]
) -> Suite:
    def measure(name: str, settings: Settings) -> Iterator[Row]:
        lp, value = load(folder, name)
        run = time_ours(lp, value, settings.time_limit)
        trials = time_highs(lp, value, peer_settings, settings.peer_limit) if settings.peers else []
        size = {"rows": lp.A.shape[0], "columns": lp.A.shape[1]}
        yield Row(name, {**size, **versus(run.timing, trials), "steps": run.steps, _LAST: run.last_phase}, trials)

    return Suite(folder, title, functools.partial(public.values, folder), measure, summarize)


def _netlib_summary(rows: Sequence[Row], settings: Settings) -> Iterator[str]:
    yield from speed_ups(rows, settings)
    yield from against_peer(rows, settings, shift=1.0)
    phases = [row.cells[_LAST] for row in rows if (ours := row.timing(OURS)) and ours.passed]
    newton, none = phases.count("newton"), phases.count("none")
    yield (
        f"The returned point came from Newton steps, or needed no step, in {newton + none} of {len(rows)}: "
        f"{newton} ended on a Newton step and {none} took none."
    )


WIDE = _suite("wide", "Wide public LPs, against HiGHS's best", EVERY_SETTING, against_peer)
STRUCTURED = _suite("structured", "Structured public LPs, against HiGHS's default", ["default"], against_peer)
NETLIB = _suite("netlib", "Netlib, against HiGHS's default", ["default"], _netlib_summary)
