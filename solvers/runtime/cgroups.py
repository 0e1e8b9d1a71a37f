"""The limits that containers, systemd and cluster schedulers set through Linux's control groups, versions 1 and 2.

A limit binds everything below it, so each ancestor of the process's own group counts. Limits can change while a
process runs, so they are read each time.
"""

import functools
import math
import re
import sys
from collections.abc import Iterator
from typing import NamedTuple

_USUAL_MOUNT = "/sys/fs/cgroup"
_NO_LIMIT = 2**62  # version 1 writes a number near 2**63 for "none"


class _MemoryFiles(NamedTuple):
    limit: str
    usage: str
    reclaimable: tuple[str, ...]  # entries of memory.stat: caches that the kernel drops before it kills


_MEMORY_FILES = {
    1: _MemoryFiles("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_inactive_file", "total_active_file")),
    2: _MemoryFiles("memory.max", "memory.current", ("inactive_file", "active_file", "slab_reclaimable")),
}


def memory_room(own_usage: int) -> float:
    """Bytes left in the fullest group, with all its processes counted. Infinite if there is no limit."""
    room = math.inf
    for version, folder in _groups("memory"):
        files = _MEMORY_FILES[version]
        limit = _number(_read(f"{folder}/{files.limit}"))
        if limit is None:
            continue
        statistics = dict(re.findall(r"(\w+) (\d+)", _read(f"{folder}/memory.stat")))
        # In version 1, this shows the limit of an ancestor that the container cannot see.
        limit = min(limit, int(statistics.get("hierarchical_memory_limit", limit)))
        usage = _number(_read(f"{folder}/{files.usage}"))
        cached = sum(int(statistics.get(name, 0)) for name in files.reclaimable)
        if limit < _NO_LIMIT:
            room = min(room, limit - (own_usage if usage is None else max(0, usage - cached)))
    return room


def cpu_quota() -> float:
    """How many cores' worth of time the process may use. Infinite if there is no quota."""
    cores = math.inf
    for version, folder in _groups("cpu"):
        quota, _, period = _read(f"{folder}/cpu.max" if version == 2 else f"{folder}/cpu.cfs_quota_us").partition(" ")
        if (allowed := _number(quota)) and (every := _number(period or _read(f"{folder}/cpu.cfs_period_us"))):
            cores = min(cores, allowed / every)
    return cores


def _groups(controller: str) -> tuple[tuple[int, str], ...]:
    return _folders(controller, _read("/proc/self/cgroup")) if sys.platform == "linux" else ()


@functools.lru_cache(maxsize=8)
def _folders(controller: str, membership: str) -> tuple[tuple[int, str], ...]:
    """The version and the folder of each group that may limit the process. Some may not exist."""
    found = []
    for controllers, path in re.findall(r"^\d+:([^:\n]*):(.*)", membership or f"0::/\n1:{controller}:/", re.MULTILINE):
        if controllers and controller not in controllers.split(","):
            continue
        version = 1 if controllers else 2
        usual = [f"{_USUAL_MOUNT}/{name}" for name in (controllers, controller)] if controllers else [_USUAL_MOUNT]
        # A container may mount only its own part of the tree, while `path` starts at the host's root.
        for root, mount in [*(("/", mount) for mount in usual), *_mounts(version, controller)]:
            if f"{path}/".startswith(root.rstrip("/") + "/"):
                parts = [part for part in path[len(root) :].split("/") if part]
                depths = range(1 if ".." in parts else len(parts) + 1)
                found += [(version, "/".join([mount, *parts[:depth]])) for depth in depths]
    return tuple(dict.fromkeys(found))


def _mounts(version: int, controller: str) -> Iterator[tuple[str, str]]:
    """Which group is mounted, and where."""
    lines = re.findall(
        r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)", _read("/proc/self/mountinfo"), re.MULTILINE
    )
    for root, mount, kind, options in lines:
        if kind == "cgroup2" if version == 2 else controller in options.split(","):
            yield _unescaped(root), _unescaped(mount)


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path)


def _read(path: str) -> str:
    try:
        with open(path, encoding="utf-8", errors="surrogateescape") as file:
            return file.read().strip()
    except OSError:
        return ""


def _number(text: str) -> int | None:
    """None for "max", -1 and a missing file."""
    return int(text) if text.isdecimal() else None
