"""The optimum of least norm against a plain solve, and the usual workaround: an LP in HiGHS, then a QP in Clarabel."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from benchmarks import checks, highs, public
from benchmarks.conic import Conic
from benchmarks.ours import time_ours
from benchmarks.ratios import passes, ratio, spread
from benchmarks.suite import Cell, Row, Settings, Suite
from benchmarks.suites.sets import load
from benchmarks.timing import time_peer
from benchmarks.variants import changed
from glenewton import LinearProgram
from glenewton.solvers.arrays import Vector

_PROJECTED, _COST = "min_norm (s)", "min_norm / plain"
_WORKAROUND, _GAIN = "LP + QP (s)", "LP + QP / min_norm"
_TIE = 1e-12  # real prices go down to 1e-11; taken for ties, they would let in points that are not optimal
_SLACK = 1e-9  # on the QP's cost row, relative: with none, an interior method has no interior


def least_norm_fault(lp: LinearProgram, x: Vector, y: Vector, limit: float) -> str | None:
    """An optimum x has the least norm when no optimum z has x'z < x'x. The duals y mark out the optima."""
    pinned = abs(lp.c - lp.A.T @ y) > _TIE * (1 + abs(lp.c))
    tight, activity = abs(y) > _TIE, lp.A @ x
    face = changed(
        lp,
        c=x,
        lower=np.where(pinned, x, lp.lower),
        upper=np.where(pinned, x, lp.upper),
        row_lower=np.where(tight, activity, lp.row_lower),
        row_upper=np.where(tight, activity, lp.row_upper),
        offset=0.0,
        maximize=False,
    )
    status, least = highs.verdict(face, limit)
    if status != "optimal":
        return f"HiGHS finds the optimal face {status}"
    return checks.excess("not the least norm, by", float((x @ x - least) / (1 + x @ x)), checks.OBJECTIVE)


def _workaround(lp: LinearProgram) -> Callable[[], tuple[Vector, Vector]]:
    c = -lp.c if lp.maximize else lp.c
    form, identity, peer = Conic.of(lp), sp.eye_array(c.size, format="csc"), highs.loaded(lp)
    G = sp.vstack([form.G, sp.csc_array(c[None, :])], format="csc")

    def call() -> tuple[Vector, Vector]:
        optimum, y = highs.point(lp, highs.solved(peer))
        bound = c @ optimum + _SLACK * (1 + abs(c @ optimum))
        answer = form._replace(G=G, h=np.append(form.h, bound)).solve(identity, np.zeros(c.size))
        return np.clip(answer.x, lp.lower, lp.upper), y

    return call


def _measure(name: str, settings: Settings) -> Iterator[Row]:
    lp, value = load("wide", name)
    plain, run = (
        time_ours(lp, value, settings.time_limit).timing,
        time_ours(lp, value, settings.time_limit, min_norm=True),
    )
    ours, result = run.timing, run.result
    if ours.passed and result and result.x is not None and result.row_duals is not None:
        ours = replace(ours, fault=least_norm_fault(lp, result.x, result.row_duals, settings.time_limit))
    cells: dict[str, Cell] = {"plain (s)": plain, _PROJECTED: ours, _COST: ratio(ours, plain)}
    if settings.peers:
        peer = time_peer(partial(_workaround, lp), lambda xy: checks.optimum_fault(lp, *xy, value), settings.peer_limit)
        cells |= {_WORKAROUND: peer, _GAIN: ratio(peer, ours)}
    yield Row(name, cells)


def _summarize(rows: Sequence[Row], settings: Settings) -> Iterator[str]:
    yield passes(rows, _PROJECTED, "Optimal and of least norm, both checked")
    yield from spread(rows, _COST)
    if settings.peers:
        yield passes(
            rows, _WORKAROUND, "The workaround (HiGHS's default, then Clarabel) passed the check for an optimum"
        )
        yield from spread(rows, _GAIN)


PROJECTION = Suite(
    "projection", "The optimum of least norm, on wide LPs", partial(public.values, "wide"), _measure, _summarize
)
