"""A status line on a terminal's standard error, for solves that last long enough to need one."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from glenewton.solvers.monitor import Monitor, Step

DELAY = 2.0  # seconds
_shown: dict[int, Any] = {}  # by thread; a solve inside a solve shows no second line


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """A function that puts a text on the line. The terminal is left as it was."""
    line, thread = None, threading.get_ident()

    def show(text: str) -> None:
        nonlocal line
        if line is not None:
            line.set_description_str(text, refresh=False)
            line.update()
        elif thread not in _shown:
            line = _shown[thread] = new_line(text)

    try:
        yield show
    finally:
        if line is not None:
            _shown.pop(thread).close()


@contextmanager
def display(monitor: Monitor) -> Iterator[None]:
    """Follow the steps of a solve."""

    def observe(step: Step) -> None:
        if step.seconds >= DELAY:
            show(
                f"glenewton: {step.seconds:.0f} s, step {step.iteration} ({step.phase}), "
                f"primal {step.primal_residual:.0e}, dual {step.dual_residual:.0e}, gap {step.gap:.0e}"
            )

    with status_line() as show:
        if on_terminal():
            monitor.observers.append(observe)
        yield


def hidden() -> AbstractContextManager[None]:
    """Take the status lines off the screen while something else is printed."""
    for line in list(_shown.values()):
        return line.external_write_mode(file=sys.stderr)
    return nullcontext()


def on_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is no standard error, or it is closed
        return False


def new_line(text: str) -> Any:
    from tqdm import tqdm

    class Line(tqdm):
        monitor_interval = 0  # tqdm's watcher thread would outlive the solve

    return Line(desc=text, bar_format="{desc}", file=sys.stderr, leave=False, miniters=1, dynamic_ncols=True)
