"""The limits of containers and clusters, from mocked files."""

import io
import os
import sys
from math import inf

import numpy as np
import pytest

import glenewton
from glenewton.solvers.runtime import cgroups, memory
from glenewton.solvers.runtime.threads import _quota_in, team_of

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="control groups are Linux's")
OWN_USAGE = 10
V1_NONE = 9223372036854771712


@pytest.fixture
def system(monkeypatch):
    """Set the process's groups, the files below /sys/fs/cgroup (or elsewhere, by a full path), and the mounts."""

    def system(membership, files, mounts=""):
        texts = {os.path.join("/sys/fs/cgroup", name): text for name, text in files.items()}
        texts |= {"/proc/self/cgroup": membership, "/proc/self/mountinfo": mounts}

        def mocked_open(path, **_):
            if texts.get(path) is None:
                raise FileNotFoundError(path)
            return io.StringIO(f"{texts[path]}\n")

        monkeypatch.setattr(cgroups, "open", mocked_open, raising=False)
        cgroups._folders.cache_clear()
        _quota_in.cache_clear()

    yield system
    _quota_in.cache_clear()
    cgroups._folders.cache_clear()


MEMORY = {
    "no limit": ("0::/a", {"a/memory.max": "max", "a/memory.current": 5}, inf),
    "no limit, version 1": ("4:memory:/", {"memory/memory.limit_in_bytes": V1_NONE}, inf),
    "no groups": (None, {}, inf),
    "no /proc": (None, {"memory.max": 100}, 90),
    "a container's root": ("0::/", {"memory.max": 100}, 90),
    "an ancestor": ("0::/job/step", {"job/memory.max": 100, "job/step/memory.max": "max"}, 90),
    "a sibling": ("0::/job/step", {"job/other/memory.max": 100}, inf),
    "a colon in the path": ("0::/a:b", {"a:b/memory.max": 100}, 90),
    "outside the namespace": ("0::/../b", {"memory.max": 100, "../b/memory.max": 20}, 90),
    "the fullest, not the smallest": (
        "0::/a/b",
        {"a/memory.max": 900, "a/memory.current": 880, "a/b/memory.max": 100, "a/b/memory.current": 30},
        20,
    ),
    "caches are room, but shared memory is not": (
        "0::/",
        {"memory.max": 100, "memory.current": 99, "memory.stat": "file 70\nshmem 20\nactive_file 15\ninactive_file 35"},
        51,
    ),
    "version 1 beside an empty version 2": (
        "5:cpu,cpuacct:/other\n4:memory:/job/step\n0::/",
        {
            "memory/other/memory.limit_in_bytes": 20,
            "memory/job/memory.limit_in_bytes": 100,
            "memory/job/memory.usage_in_bytes": 90,
            "memory/job/memory.stat": "inactive_file 1\ntotal_inactive_file 30",
        },
        40,
    ),
    "the host's path, in Docker": ("4:memory:/docker/f00", {"memory/memory.limit_in_bytes": 100}, 90),
    "a hidden ancestor": (
        "4:memory:/",
        {"memory/memory.limit_in_bytes": V1_NONE, "memory/memory.stat": "hierarchical_memory_limit 100"},
        90,
    ),
    "nonsense": ("nonsense\n0::/", {"memory.max": "", "memory.stat": "?"}, inf),
}


@pytest.mark.parametrize(("membership", "files", "room"), MEMORY.values(), ids=MEMORY)
def test_memory_room(system, membership, files, room):
    system(membership, files)
    assert cgroups.memory_room(OWN_USAGE) == room


@pytest.mark.parametrize(
    ("membership", "mount", "file"),
    [
        ("0::/a/b", "/ /my\\040groups rw shared:1 - cgroup2 none rw", "/my groups/a/memory.max"),
        ("4:memory:/docker/f/job", "/docker/f /m ro - cgroup cgroup rw,memory", "/m/job/memory.limit_in_bytes"),
    ],
)
def test_groups_are_found_wherever_they_are_mounted(system, membership, mount, file):
    system(membership, {file: 100}, f"30 20 0:1 / /proc rw - proc proc rw\n31 20 0:2 {mount}")
    assert cgroups.memory_room(OWN_USAGE) == 90


def test_a_solve_is_refused_when_others_fill_the_container(system):
    system("0::/job", {"job/memory.max": 4 * 10**9, "job/memory.current": 4 * 10**9 - 10**6})
    assert memory.available() == 10**6
    rng = np.random.default_rng(0)
    with pytest.raises(MemoryError, match="only 1 MB is available"):
        glenewton.solve(glenewton.LinearProgram(rng.random(1300), rng.random((1200, 1300)), 1, 2), iteration_limit=30)


@pytest.mark.parametrize(
    ("membership", "files", "threads"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 8),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("0::/", {"cpu.max": "6400000 100000"}, 8),
        ("0::/a/b", {"a/cpu.max": "125000 50000", "a/b/cpu.max": "400000 100000"}, 3),
        ("2:cpu,cpuacct:/a", {"cpu,cpuacct/a/cpu.cfs_quota_us": 200, "cpu,cpuacct/a/cpu.cfs_period_us": 100}, 2),
        ("2:cpuacct,cpu:/a", {"cpu/cpu.cfs_quota_us": 200, "cpu/cpu.cfs_period_us": 100}, 2),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100}, 8),
    ],
)
def test_a_cpu_quota_bounds_the_threads(system, monkeypatch, membership, files, threads):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)))
    system(membership, files)
    with team_of(None) as default, team_of(4) as asked:
        assert (default.size, asked.size) == (threads, min(4, threads))
