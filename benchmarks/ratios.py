"""Ratios of times, and the sentences that sum up a column."""

from collections.abc import Iterator, Sequence
from statistics import geometric_mean

from benchmarks.suite import Cell, Row, Settings
from benchmarks.timing import Timing

OURS, PEER, SPEED_UP = "glenewton (s)", "peer (s)", "speed-up"  # the charts draw every table that has these columns
HIGHS_DEFAULT = "HiGHS default (s)"  # which stands for PEER in a table of several peers


def ratio(top: Timing | None, bottom: Timing | None) -> float | None:
    """None unless both times count."""
    if top is None or bottom is None or top.fault or not bottom.passed:
        return None
    return top.seconds / bottom.seconds


def versus(ours: Timing, trials: Sequence[Timing]) -> dict[str, Cell]:
    """The cells that compare us with the first of a peer's trials, if there are any."""
    if not trials:
        return {OURS: ours}
    peer = trials[0]
    rejected = [t for t in trials[1:] if t.fault and t.samples and t.seconds < peer.seconds]
    return {
        OURS: ours,
        PEER: peer,
        "peer setting": "all" if peer.cut_off and all(t.cut_off for t in trials) else peer.setting,
        SPEED_UP: ratio(peer, ours),
        "faster peer answer": min(rejected, key=lambda t: t.seconds, default=None),
    }


def passes(rows: Sequence[Row], title: str, what: str = "Solved and checked") -> str:
    missed = [row.name for row in rows if not ((timing := row.timing(title)) and timing.passed)]
    return f"{what}: {len(rows) - len(missed)} of {len(rows)}" + (f" (not {', '.join(missed)})." if missed else ".")


def spread(rows: Sequence[Row], title: str) -> Iterator[str]:
    """The geometric mean and the range of a column of ratios."""
    values = [cell for row in rows if isinstance(cell := row.cells.get(title), float) and cell > 0]
    if values:
        yield (
            f"Column '{title}', {len(values)} of {len(rows)} rows: geometric mean {geometric_mean(values):.3g}, "
            f"least {min(values):.3g}, greatest {max(values):.3g}."
        )


def speed_ups(rows: Sequence[Row], settings: Settings, shift: float = 0.0, what: str = "Speed-up") -> Iterator[str]:
    """Our failures count as our time limit. The peer's are left out, and then counted as if they had passed."""
    pairs = [
        (peer, ours.seconds if ours.passed else settings.time_limit)
        for row in rows
        if (ours := row.timing(OURS)) and (peer := row.timing(PEER))
    ]
    if counted := [(peer.seconds, ours) for peer, ours in pairs if not peer.fault]:
        cut = sum(peer.cut_off for peer, _ in pairs)
        yield f"{what}: {_mean(counted, shift)}" + (f" The peer was cut off on {cut}." if cut else "")
    lenient = [
        (min(answers), ours.seconds if ours.passed else settings.time_limit)
        for row in rows
        if (ours := row.timing(OURS)) and (answers := _answer_times(row))
    ]
    if lenient != counted:
        yield f"{what}, if the peer's answers that failed the check counted: {_mean(lenient, shift)}"


def _answer_times(row: Row) -> list[float]:
    return [t.seconds for t in row.trials if t.samples or (t.cut_off and t is row.trials[0])]


def _mean(pairs: Sequence[tuple[float, float]], shift: float) -> str:
    ratios = [(peer + shift) / (ours + shift) for peer, ours in pairs]
    text = f"geometric mean {geometric_mean(ratios):.3g} over {len(ratios)} instances, least {min(ratios):.3g}"
    if not shift:
        return f"{text}."
    peer, ours = (geometric_mean(t + shift for t in times) - shift for times in zip(*pairs, strict=True))
    return (
        f"{text}, with {shift:g} s added to each time. With it taken off the means again, they are {peer:.3g} s for "
        f"the peer and {ours:.3g} s for glenewton, a ratio of {peer / ours:.3g}."
    )


def against_peer(rows: Sequence[Row], settings: Settings, shift: float = 0.0) -> Iterator[str]:
    """The usual summary of a table made with `versus`."""
    yield passes(rows, OURS)
    if settings.peers:
        yield passes(rows, PEER, "The peer passed the check")
        yield from speed_ups(rows, settings, shift)
