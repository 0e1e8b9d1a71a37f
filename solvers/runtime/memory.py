"""How much memory is left, so that a job too large is refused before it starts."""

import mmap
import sys

import psutil

from glenewton.solvers.runtime import cgroups

_ALWAYS_GRANTED = 4 * 2**20  # asking the system costs more than a small solve does


def available() -> int:
    """Bytes that this process can still take, under the machine's, its container's and its own limits."""
    room = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        process = psutil.Process()
        usage = process.memory_info()
        for resource, used in ((psutil.RLIMIT_AS, usage.vms), (psutil.RLIMIT_DATA, usage.data)):
            limit = process.rlimit(resource)[0]
            if limit != psutil.RLIM_INFINITY:
                room.append(limit - used)
        room.append(cgroups.memory_room(usage.rss))
    return int(max(0, min(room)))


def size_text(nbytes: float) -> str:
    return f"{nbytes / 1e9:.1f} GB" if nbytes >= 1e9 else f"{nbytes / 1e6:.3g} MB"


def require(nbytes: float, what: str) -> None:
    """Raise MemoryError, with both sizes, unless `what` fits."""
    if nbytes > _ALWAYS_GRANTED and nbytes > (room := available()):
        raise MemoryError(f"{what} needs about {size_text(nbytes)} of memory, but only {size_text(room)} is available")


def require_addresses(nbytes: int, what: str) -> None:
    """Raise MemoryError unless this much can be mapped. For native code that would end the process instead."""
    try:
        mmap.mmap(-1, nbytes, access=mmap.ACCESS_COPY).close()
    except OSError as error:
        raise MemoryError(f"{what} needs about {size_text(nbytes)} more memory than is available") from error
