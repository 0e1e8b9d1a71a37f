"""Passes over loaded blocks, which can be long: they are logged, shown on a terminal, and cut short at a limit."""

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from typing import Any, TypeVar

import numpy as np

from glenewton.feedback import progress
from glenewton.feedback.log_routing import logger
from glenewton.program import LinearProgram, counted, derived
from glenewton.solvers.columns.loading import BlockError, LoadingStore, Profile, Pulse
from glenewton.solvers.columns.pricing import Selection, joined, select
from glenewton.solvers.columns.store import Columns
from glenewton.solvers.monitor import Limit, Monitor, Stop
from glenewton.validation import ModelError
from glenewton.verify.model import Model

R = TypeVar("R")

_GRACE = 0.5  # seconds after the time limit or Ctrl-C, in which a pass may still measure the best point
_LOG_SECONDS = 10.0


class Passes:
    """A `ColumnStore` on a `LoadingStore`."""

    def __init__(self, store: LoadingStore, blocks: int, monitor: Monitor) -> None:
        self._store, self._blocks, self._monitor = store, blocks, monitor
        self._count = 0
        self._end = monitor.time_limit, Limit.time_limit

    def __len__(self) -> int:
        return self._blocks

    def census(self, notice: Callable[[int, Profile], None] = lambda *_: None) -> list[Profile]:
        """The first pass. `notice` sees each block's profile as it arrives."""
        self._monitor.check_time()
        profiles = {}
        with self._one_pass() as pulse:
            for k, profiles[k] in self._store.census(pulse):
                notice(k, profiles[k])
        return [profiles[k] for k in range(self._blocks)]

    def map(self, task: Callable[..., R], arguments: Sequence[tuple[Any, ...]]) -> list[R]:
        with self._one_pass() as pulse:
            return self._store.run(task, arguments, pulse)

    def interrupt(self) -> None:
        self._end = min(self._end, (self._monitor.seconds, Limit.interrupted))

    @contextmanager
    def _one_pass(self) -> Iterator[Pulse]:
        self._count += 1
        name, started = f"Pass {self._count}", self._monitor.seconds
        logged = started
        line: Any = None

        def pulse(done: int) -> None:
            nonlocal logged, line
            now, (end, limit) = self._monitor.seconds, self._end
            if now >= end + _GRACE:
                raise Stop(limit)
            text = f"{done:,} of {counted(self._blocks, 'block')}"
            if now - logged >= _LOG_SECONDS:
                logged = now
                if line is not None:
                    line.clear()
                logger.info("%-13s %s", name, text)
            if now >= progress.DELAY and progress.on_terminal():
                text = f"glenewton: {now:.0f} s, {name.lower()}, {text}"
                if line is None:
                    line = lines.enter_context(progress.new_line(text))
                line.set_description_str(text, refresh=False)
                line.update()

        try:
            with ExitStack() as lines:
                yield pulse
        except BlockError as error:
            raise ModelError(str(error)) from error.__cause__
        logger.info("%-13s %s blocks in %.3f s", name, f"{self._blocks:,}", self._monitor.seconds - started)


@contextmanager
def passes_over(store: LoadingStore, blocks: int, monitor: Monitor) -> Iterator[Passes]:
    """The store is closed afterwards, whatever happens."""
    passes = Passes(store, blocks, monitor)
    with closing(store), _on_ctrl_c(passes.interrupt):
        yield passes


def _copy(block: Columns) -> Selection:
    return select(block, np.arange(block.c.size))


def gathered(model: Model) -> LinearProgram:
    """The whole model in memory."""
    _, A, c, lower, upper = joined(model.store.map(_copy, [()] * len(model.spans)))
    return derived(
        LinearProgram([]), A=A, c=c, lower=lower, upper=upper, row_lower=model.row_lower, row_upper=model.row_upper
    )


@contextmanager
def _on_ctrl_c(notice: Callable[[], None]) -> Iterator[None]:
    """The solve catches KeyboardInterrupt and goes on to measure its best point. That pass must know to hurry."""
    usual = signal.getsignal(signal.SIGINT)
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def handle(*details: Any) -> None:
        try:
            usual(*details)
        except KeyboardInterrupt:
            notice()
            raise

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
