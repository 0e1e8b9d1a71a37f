"""The time that limits count: that of the wall, without a thread's waits for the compiler."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Clock:
    """That of one thread, and of the helpers that work for it. It stands still while any of them waits."""

    def __init__(self) -> None:
        self._lock, self._waiting = threading.Lock(), 0
        self._state: tuple[float, float | None] = 0.0, None  # the time that was lost, and the reading if it stands

    def now(self) -> float:
        lost, standing_at = self._state
        return time.perf_counter() - lost if standing_at is None else standing_at

    @contextmanager
    def paused(self) -> Iterator[None]:
        self._count(1)
        try:
            yield
        finally:
            self._count(-1)

    def _count(self, change: int) -> None:
        with self._lock:
            self._waiting += change
            now = self.now()
            self._state = time.perf_counter() - now, now if self._waiting else None


class _OfThread(threading.local):
    def __init__(self) -> None:
        self.clock = Clock()


this_thread = _OfThread()


class Stopwatch:
    """It runs on the clock of the thread that starts it, whichever thread reads it."""

    def __init__(self) -> None:
        self._clock = this_thread.clock
        self._started = self._clock.now()

    @property
    def seconds(self) -> float:
        return self._clock.now() - self._started
