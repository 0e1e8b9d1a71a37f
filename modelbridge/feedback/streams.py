"""Output that may have no reader. A closed pipe or a full disk must not cost the user the answer."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

_LAST_STANDARD_DESCRIPTOR = 2


def write(stream: TextIO | None, text: str) -> None:
    """Write and flush, if the stream allows it. Letters that it lacks are escaped."""
    if stream is None:
        return
    with suppress(OSError, ValueError):
        try:
            stream.write(text)
        except UnicodeEncodeError:
            stream.write(text.encode("ascii", "backslashreplace").decode())
        stream.flush()


@contextmanager
def optional_console() -> Iterator[None]:
    """For a whole program: its files and its exit code do not depend on the state of its standard streams."""
    # A file would take the number of a closed stream, and receive whatever a library prints.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= _LAST_STANDARD_DESCRIPTOR:
        pass
    try:
        yield
    finally:
        for stream in filter(None, (sys.stdout, sys.stderr)):
            try:
                stream.flush()
            except (OSError, ValueError):  # Python would try again as it exits, and then exit with 120
                with suppress(OSError, ValueError):
                    os.dup2(descriptor, stream.fileno())
        os.close(descriptor)
