"""Convex QPs of Maros and Meszaros, with default options, beside the open solvers."""

from collections.abc import Iterator, Sequence
from functools import partial

from benchmarks import public
from benchmarks.ours import time_ours
from benchmarks.qp_peers import PEERS, time_qp_peer
from benchmarks.ratios import OURS, PEER, passes, speed_ups
from benchmarks.suite import Cell, Row, Settings, Suite

_SHIFT = 0.01  # seconds


def _peers(settings: Settings) -> list[str]:
    return [name for name in PEERS if settings.peers and name in (settings.only_peers or PEERS)]


def _measure(name: str, settings: Settings) -> Iterator[Row]:
    qp, value = public.load_quadratic(name)
    run = time_ours(qp, value, settings.time_limit)
    cells: dict[str, Cell] = {"rows": qp.A.shape[0], "columns": qp.A.shape[1], "in Q": qp.Q.nnz, OURS: run.timing}
    cells |= {f"{peer} (s)": time_qp_peer(peer, qp, value, settings.peer_limit) for peer in _peers(settings)}
    yield Row(name, cells | {"steps": run.steps})


def _summarize(rows: Sequence[Row], settings: Settings) -> Iterator[str]:
    yield passes(rows, OURS)
    for peer in _peers(settings):
        title = f"{peer} (s)"
        yield passes(rows, title, f"{peer} passed the check")
        pairs = [Row(row.name, {OURS: row.cells[OURS], PEER: row.cells[title]}) for row in rows]
        yield next(speed_ups(pairs, settings, _SHIFT, f"Speed-up over {peer}, where it is not wrong"), "")


QP = Suite("qp", "Convex QPs, beside four open solvers", partial(public.values, public.QPS), _measure, _summarize)
