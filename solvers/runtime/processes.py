"""Short-lived Python processes, for work that a thread could not share or could not stop."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

# A parent that is killed cannot end its child, so the child watches it.
_WATCHER = """
import os, threading, time, psutil

def watch_parent():
    try:
        parent = psutil.Process({pid})
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.1)
    finally:
        os._exit(1)

threading.Thread(target=watch_parent, daemon=True).start()
"""


@contextmanager
def python_process(
    script: str, *arguments: str, stdin: IO[bytes] | None = None, stdout: IO[bytes] | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """One that imports what this one does, and ends with the block or this process. OSError if none can start."""
    if getattr(sys, "frozen", False) or not os.path.basename(sys.executable or "").lower().startswith("python"):
        raise OSError("the executable is an application that embeds Python")
    try:
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _WATCHER.format(pid=os.getpid()) + script, *arguments],
            stdin=stdin or subprocess.DEVNULL,
            stdout=stdout or subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
        )
    except (RuntimeError, TypeError) as error:  # no fork as Python shuts down; gevent's, only on the main thread
        raise OSError(str(error)) from error
    try:
        yield process
    finally:
        process.kill()
        process.wait()
