"""How many problems are solved under other options, in disguise, or with no optimum. No peer is timed."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from benchmarks import public
from benchmarks.highs import verdict
from benchmarks.ours import Run, time_ours
from benchmarks.ratios import OURS, passes, ratio, spread
from benchmarks.suite import Cell, Row, Settings, Suite
from benchmarks.suites.sets import load
from benchmarks.variants import disguised, dual_of

_VERDICTS = ("optimal", "infeasible", "unbounded")
_BOUNDED, _STANDARD, _RATIO = "bounded (s)", "standard (s)", "standard / bounded"


def _cells(run: Run) -> dict[str, Cell]:
    return {OURS: run.timing, "status": str(run.result.status) if run.result else "error", "steps": run.steps}


def _counts(rows: Sequence[Row], _: Settings) -> Iterator[str]:
    yield passes(rows, OURS)
    wrong = [row.name for row in rows if (ours := row.timing(OURS)) and ours.fault and row.cells["status"] in _VERDICTS]
    yield f"Verdicts that fail the check: {', '.join(wrong) or 'none'}."


def _newton(name: str, settings: Settings) -> dict[str, Cell]:
    return _cells(time_ours(*load("netlib", name), settings.time_limit, repeat=False, algorithm="newton"))


def _formulations(name: str, settings: Settings) -> dict[str, Cell]:
    bounded, standard = (
        time_ours(*load("netlib", name), settings.time_limit, formulation=form).timing
        for form in ("bounded", "standard")
    )
    return {_BOUNDED: bounded, _STANDARD: standard, _RATIO: ratio(standard, bounded)}


def _formulation_summary(rows: Sequence[Row], _: Settings) -> Iterator[str]:
    yield passes(rows, _BOUNDED, "Solved and checked, bounded")
    yield passes(rows, _STANDARD, "Solved and checked, standard")
    yield from spread(rows, _RATIO)


def _disguised(name: str, settings: Settings) -> dict[str, Cell]:
    lp, value = load("netlib", name)
    return _cells(time_ours(disguised(lp, zlib.crc32(name.encode())), value, settings.time_limit, repeat=False))


def _infeasible(name: str, settings: Settings) -> dict[str, Cell]:
    return _cells(time_ours(load("infeasible", name)[0], "infeasible", settings.time_limit, repeat=False))


def _dual(name: str, settings: Settings) -> dict[str, Cell]:
    """HiGHS gives the expected status, so it runs even when peers are not timed."""
    lp = dual_of(load("infeasible", name)[0])
    status, value = verdict(lp, settings.peer_limit)
    run = time_ours(lp, value if status == "optimal" else status, settings.time_limit, repeat=False)
    return {**_cells(run), "HiGHS's status": status}


def _suite(
    name: str,
    title: str,
    folder: str,
    cells: Callable[[str, Settings], dict[str, Cell]],
    summarize: Callable[[Sequence[Row], Settings], Iterator[str]] = _counts,
) -> Suite:
    def measure(instance: str, settings: Settings) -> Iterator[Row]:
        yield Row(instance, cells(instance, settings))

    return Suite(name, title, partial(public.values, folder), measure, summarize)


SUITES = (
    _suite("newton", "Netlib with Newton steps alone", "netlib", _newton),
    _suite("formulation", "Netlib in standard and in bounded form", "netlib", _formulations, _formulation_summary),
    _suite("disguised", "Netlib permuted, and rescaled by 1e-3 to 1e3", "netlib", _disguised),
    _suite("infeasible", "Infeasible LPs, with verified certificates", "infeasible", _infeasible),
    _suite("duals", "The duals of the infeasible LPs, against HiGHS's status", "infeasible", _dual),
)
