"""Timing a call: repeats of short runs, and a process of its own that dies at a cut-off."""

import multiprocessing
import os
import re
import signal
import statistics
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from typing import Any, TypeAlias, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Timing:
    """The median of some samples, in seconds. `fault` is why the answer does not count. A cut-off is the limit."""

    seconds: float
    fault: str | None = None
    cut_off: bool = False
    setting: str = ""
    samples: Sequence[float] = ()

    @classmethod
    def of(cls, samples: Sequence[float], fault: str | None = None) -> "Timing":
        return cls(statistics.median(samples), fault, samples=tuple(samples))

    @property
    def passed(self) -> bool:
        return self.fault is None and not self.cut_off


Trial: TypeAlias = Callable[[float], Timing]  # takes the cut-off


class CutOff(Exception):
    """A child process was killed at its deadline."""


class Crashed(Exception):
    """A child process raised an error, or died."""


def describe(error: Exception) -> str:
    """An error in one line, without this machine's paths."""
    text = str(error) if isinstance(error, Crashed) else f"{type(error).__name__}: {error}"
    return re.sub(r"(?<!\w)/[^\s'\"]*/", "", " ".join(text.split()))[:200]


def clocked(call: Callable[[], T]) -> tuple[float, T]:
    started = time.perf_counter()
    answer = call()
    return time.perf_counter() - started, answer


def repeated(run: Callable[[], tuple[float, T]]) -> tuple[list[float], T]:
    """The seconds of one run, or of several if it takes under a second, and the first run's answer."""
    seconds, answer = run()
    more = 0 if seconds >= 1 else 2 if seconds >= 0.05 else 6
    return [seconds, *(run()[0] for _ in range(more))], answer


@contextmanager
def deadline(seconds: float) -> Iterator[None]:
    """For use under `in_child`: the system ends the process at this time, whatever compiled code it is running."""
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def in_child(task: Callable[[], T], method: str = "fork") -> T:
    """The value of a task that runs in a process of its own. A fork sees our data without a copy."""
    context: Any = multiprocessing.get_context(method)
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_serve, args=(task, sender))
    child.start()
    sender.close()
    try:
        error, value = receiver.recv()
    except EOFError:
        child.join()
        if child.exitcode == -signal.SIGALRM:
            raise CutOff from None
        raise Crashed(f"the process ended with code {child.exitcode}") from None
    finally:
        child.kill()
        child.join()
        receiver.close()
    if error:
        raise Crashed(error)
    return value


def _serve(task: Callable[[], object], sender: Connection) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # HiGHS prints a banner before it can be told not to
    try:
        sender.send((None, task()))
    except Exception as error:
        sender.send((describe(error), None))


def isolated(task: Callable[[], T], limit: float, instead: Callable[[Timing], T]) -> T:
    """`in_child`, but a death is a timing at the limit, which `instead` turns into the task's kind of value."""
    try:
        return in_child(task)
    except CutOff:
        return instead(Timing(limit, cut_off=True))
    except Crashed as error:
        return instead(Timing(limit, describe(error)))


def time_peer(prepare: Callable[[], Callable[[], T]], fault: Callable[[T], str | None], limit: float) -> Timing:
    """In a forked process, time the call that `prepare` returns (anew for each repeat), and check its answer."""

    def task() -> Timing:
        limits = iter([limit])  # only the first run is cut off, so noise in a repeat cannot lose an answer

        def run() -> tuple[float, T]:
            call = prepare()
            with deadline(next(limits, 0)):
                return clocked(call)

        samples, answer = repeated(run)
        return Timing.of(samples, fault(answer))

    return isolated(task, limit, lambda timing: timing)


def fastest(trials: Mapping[str, Trial], limit: float, retries: Mapping[str, Trial] | None = None) -> list[Timing]:
    """Try each setting in turn with a cut-off at the best time so far. The one that counts comes first in the list.

    A setting whose answer fails the check is followed at once by its retry at tighter tolerances, if it has one.
    """
    timings, waiting = [], list(trials.items())
    while waiting:
        setting, trial = waiting.pop(0)
        timings.append(timing := replace(trial(limit), setting=setting))
        if timing.passed:  # with a little grace, as a short first run is slower than the median that would count
            limit = min(limit, timing.seconds + min(timing.seconds, 0.1))
        elif timing.samples and retries and setting in retries:
            waiting.insert(0, (f"{setting}, tight", retries[setting]))
    return sorted(timings, key=lambda timing: (not timing.passed, not timing.cut_off, timing.seconds))
