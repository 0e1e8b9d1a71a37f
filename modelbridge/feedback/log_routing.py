"""Where the records of the logger "glenewton" go: to the application's handlers, and to the calling thread's streams.

Raising the logger's level or adding a handler for the length of a solve would change what every other thread logs, and
would race with them. So the logger itself learns to look at the calling thread, and its configuration is never touched.
"""

import io
import logging
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TextIO

from glenewton.feedback import progress
from glenewton.feedback.streams import write

logger = logging.getLogger("glenewton")

if TYPE_CHECKING:
    _Logger = logging.Logger
else:
    _Logger = type(logger)  # the application may have chosen its own class


class _Thread(threading.local):
    streams: tuple[TextIO, ...] = ()


_thread = _Thread()


@contextmanager
def to_streams(streams: Iterable[TextIO | None]) -> Iterator[None]:
    """Also send the log of this thread's solves to these streams, once each however often they are named."""
    outer = _thread.streams
    _thread.streams = tuple({id(stream): stream for stream in (*outer, *streams) if stream is not None}.values())
    try:
        yield
    finally:
        _thread.streams = outer


class Stored(io.StringIO):
    """For a log that a host keeps of every solve, though nobody has asked for it."""


def is_watched() -> bool:
    """Whether someone has asked for the log, so that it may cost time."""
    return any(not isinstance(each, Stored) for each in _thread.streams) or _Logger.isEnabledFor(logger, logging.INFO)


class _RoutedLogger(_Logger):
    def isEnabledFor(self, level: int) -> bool:
        return (level >= logging.INFO and bool(_thread.streams)) or super().isEnabledFor(level)

    def handle(self, record: logging.LogRecord) -> None:
        with progress.hidden():
            if record.levelno >= logging.INFO:
                for stream in _thread.streams:
                    write(stream, record.getMessage() + "\n")
            if not _thread.streams or super().isEnabledFor(record.levelno):
                super().handle(record)

    def callHandlers(self, record: logging.LogRecord) -> None:
        """As usual, but without the handlers that would repeat a line where it has just been written."""
        if not _thread.streams or record.levelno < logging.INFO:
            return super().callHandlers(record)
        for handler in list(_handlers(self)) or filter(None, [logging.lastResort]):
            if record.levelno >= handler.level and not _is_served(getattr(handler, "stream", None)):
                handler.handle(record)


def _handlers(source: logging.Logger) -> Iterator[logging.Handler]:
    yield from source.handlers
    if source.propagate and source.parent is not None:
        yield from _handlers(source.parent)


def _is_served(stream: object) -> bool:
    """Standard output and standard error count as one place, since people read them as one."""
    console = {id(each) for each in (sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__) if each is not None}
    same_place = console if id(stream) in console else {id(stream)}
    return any(id(ours) in same_place for ours in _thread.streams)


logger.__class__ = _RoutedLogger
