"""How much memory is left, so that a job too large is refused before it starts."""

import sys
from pathlib import Path

import psutil

_ALWAYS_GRANTED = 16 * 2**20  # asking the system costs more than a small solve does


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
        room.extend(limit - usage.rss for limit in _container_limits())
    return max(0, min(room))


def _container_limits() -> list[int]:
    limits = []
    for name in ("memory.max", "memory/memory.limit_in_bytes"):  # cgroup versions 2 and 1
        try:
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
        except (OSError, ValueError):  # no such controller, or "max"
            continue
    return limits


def size_text(nbytes: float) -> str:
    return f"{nbytes / 1e9:.1f} GB" if nbytes >= 1e9 else f"{nbytes / 1e6:.3g} MB"


def require(nbytes: float, what: str) -> None:
    """Raise MemoryError, with both sizes, unless `what` fits."""
    if nbytes > _ALWAYS_GRANTED and nbytes > (room := available()):
        raise MemoryError(f"{what} needs about {size_text(nbytes)} of memory, but only {size_text(room)} is available")
