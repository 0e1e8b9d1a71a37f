"""The time of a sensitivity report beside one solve: in full on small models, and for ten rows of large ones."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp

import glenewton
from benchmarks import public
from benchmarks.ours import time_ours
from benchmarks.ranges import Confirmation
from benchmarks.ratios import passes, ratio, spread
from benchmarks.suite import Row, Settings, Suite
from benchmarks.timing import Timing, clocked, deadline, describe, in_child, repeated

_REPORT, _COST = "report (s)", "ten rows / solve"
_HOURS = {"dispatch-34h": 34, "dispatch-1334h": 1334}  # 510 and 20,010 rows
_PUBLIC = {"degen2": "netlib", "scrs8": "netlib", "shell": "netlib", "pds-10": "structured", "ken-13": "structured"}
_ZONES = 5
_SMALL = 1000  # rows; a larger model gets a report on `_CHOSEN` of its equations
_CHOSEN = 10
_CONFIRMED = 100  # entries of a report, at random


def dispatch(hours: int) -> glenewton.LinearProgram:
    """Zones on a ring, each with three plants and a store. With round data, many prices are not unique."""
    rng, size = np.random.default_rng(0), hours * _ZONES
    same = sp.eye_array(size)
    change = same - sp.eye_array(size, k=-_ZONES)
    imports = sp.kron(sp.eye_array(hours), np.roll(np.eye(_ZONES), 1, axis=0) - np.eye(_ZONES))
    A = sp.block_array(
        [  # wind, coal, gas, flow, charge, discharge, level
            [same, same, same, imports, -same, same, None],
            [None, None, None, None, -0.9 * same, same, change],
            [None, change, None, None, None, None, None],
        ]
    )
    daily = np.repeat(np.round(3 * np.sin(np.arange(hours) * np.pi / 12)), _ZONES)
    demand, zeros, ramp = 10 * (8 + daily + rng.integers(0, 4, size)), np.zeros(size), np.full(size, 30.0)
    upper = np.append(10 * rng.integers(0, 7, size), np.repeat([60, 150, 20, 20, 20, 80], size))
    costs = np.concatenate([zeros, np.tile(30 + 2 * np.arange(_ZONES), hours), np.repeat([80, 0, 0, 1, 0], size)])
    lower = np.repeat([0, 0, 0, -20, 0, 0, 0], size)
    sides = np.concatenate([demand, zeros, -ramp]), np.concatenate([demand, zeros, ramp])
    return glenewton.LinearProgram(costs, A, *sides, lower, upper)


def _instances() -> list[str]:
    return [*_HOURS, *(_PUBLIC if os.environ.get("GLENEWTON_LP_DIR") else ())]


def _fault(lp: glenewton.LinearProgram, report: glenewton.Sensitivity, limit: float) -> str | None:
    if not report.complete:
        return report.message.splitlines()[-1]
    entries = report.constraints + report.bounds + report.costs
    sample = tuple(entries[at] for at in np.random.default_rng(0).permutation(len(entries))[:_CONFIRMED])

    def task() -> str | None:
        with deadline(limit):
            return next(Confirmation(lp).faults(replace(report, constraints=sample, bounds=(), costs=())), None)

    try:
        return in_child(task)
    except Exception as error:
        return f"HiGHS could not check it: {describe(error)}"


def _measure(name: str, settings: Settings) -> Iterator[Row]:
    if name in _HOURS:
        lp, value = dispatch(max(_HOURS[name] // settings.shrink, 2)), None
    else:
        lp, value = public.load(_PUBLIC[name], name)
    rows = None
    if lp.row_lower.size > _SMALL:
        equations = np.flatnonzero(lp.row_lower == lp.row_upper)
        rows = np.random.default_rng(0).choice(equations, _CHOSEN, replace=False).tolist()
    plain = time_ours(lp, value, settings.time_limit).timing
    glenewton.sensitivity(dispatch(2))  # which loads the kernels
    samples, report = repeated(partial(clocked, partial(glenewton.sensitivity, lp, rows, settings.time_limit)))
    timing = Timing.of(samples, _fault(lp, report, settings.peer_limit))
    entries = report.constraints + report.bounds + report.costs
    cells = {"rows": lp.row_lower.size, "entries": len(entries), "two prices": sum(e.unique is False for e in entries)}
    yield Row(name, {**cells, "solve (s)": plain, _REPORT: timing, _COST: ratio(timing, plain) if rows else None})


def _summarize(rows: Sequence[Row], _: Settings) -> Iterator[str]:
    yield passes(rows, _REPORT, f"Complete, with up to {_CONFIRMED} entries each confirmed by HiGHS")
    yield from spread(rows, _COST)


SENSITIVITY = Suite("sensitivity", "Sensitivity reports, with their own solve", _instances, _measure, _summarize)
