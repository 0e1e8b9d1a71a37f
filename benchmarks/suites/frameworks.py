"""Large models as modelling frameworks write them, beside each of four peers."""

from collections.abc import Iterator, Sequence
from functools import partial

from benchmarks import public
from benchmarks.conic import CLARABEL, time_clarabel
from benchmarks.highs import time_highs
from benchmarks.ours import time_ours
from benchmarks.ratios import HIGHS_DEFAULT, OURS, passes, speed_ups, versus
from benchmarks.suite import Cell, Row, Settings, Suite

PEERS = {"default": HIGHS_DEFAULT, "IPX": "IPX (s)", "HiPO": "HiPO (s)", CLARABEL: "Clarabel (s)"}
"""The column of each. IPX and HiPO run with presolve and without crossover."""

_PATIENCE = 60.0  # seconds
_STEPS = "all steps"


def _chosen(settings: Settings) -> list[str]:
    return [peer for peer in PEERS if settings.peers and peer in (settings.only_peers or PEERS)]


def _measure(name: str, settings: Settings) -> Iterator[Row]:
    lp, value = public.load("models", name)
    run = time_ours(lp, value, settings.time_limit)
    cells: dict[str, Cell] = {"rows": lp.A.shape[0], "columns": lp.A.shape[1], OURS: run.timing, "steps": run.steps}
    cells[_STEPS] = run.result.iterations if run.result else None
    trials = []
    for peer in _chosen(settings):
        limit = settings.peer_limit
        own = time_clarabel(lp, value, limit) if peer == CLARABEL else time_highs(lp, value, [peer], limit)
        cells[PEERS[peer]] = own[0]
        trials += own
    yield Row(name, cells, trials)


def _against(peer: str, rows: Sequence[Row]) -> list[Row]:
    """The table as it would be with this peer alone."""
    owns = [[trial for trial in row.trials if trial.setting.startswith(peer)] for row in rows]
    return [
        Row(row.name, versus(ours, own), own) for row, own in zip(rows, owns, strict=True) if (ours := row.timing(OURS))
    ]


def _in_time(rows: Sequence[Row], title: str) -> str:
    count = sum(timing.passed and timing.seconds <= _PATIENCE for row in rows if (timing := row.timing(title)))
    return f"{title.removesuffix(' (s)')} {count}"


def _summarize(rows: Sequence[Row], settings: Settings) -> Iterator[str]:
    yield passes(rows, OURS)
    counts = ", ".join(_in_time(rows, title) for title in (OURS, *map(PEERS.__getitem__, _chosen(settings))))
    yield f"Solved and checked within {_PATIENCE:g} s, of {len(rows)}: {counts}."
    if steps := [(count, row.name) for row in rows if isinstance(count := row.cells.get(_STEPS), int)]:
        yield "The most steps: {}, on {}.".format(*max(steps))
    for peer in _chosen(settings):
        yield from speed_ups(_against(peer, rows), settings, what=f"Speed-up over {PEERS[peer].removesuffix(' (s)')}")


MODELS = Suite(
    "models",
    "Large models from modelling frameworks, against HiGHS and Clarabel",
    partial(public.values, "models"),
    _measure,
    _summarize,
)
