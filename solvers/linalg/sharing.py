"""Dealing numbered tasks to the threads of a team, and running them in pieces short enough to stop between."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.linalg import costs
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.runtime.jit import Integers, Out, OutIntegers, kernel
from glenewton.solvers.runtime.threads import Team

Share: TypeAlias = list[tuple[int, int]]  # the first and the end of each piece of one thread's tasks
Stage: TypeAlias = list[Share]  # shares that may run side by side


def deal(work: Vector, stage: Integers, threads: int) -> Integers:
    """A thread for each task: within its stage, and largest first, each goes to the thread with least work so far."""
    dealt = np.empty(work.size, np.int64)
    _deal(work, stage, np.lexsort((-work, stage)), np.zeros(threads), dealt)
    return dealt


@kernel
def _deal(work: Vector, stage: Integers, order: Integers, loads: Out, dealt: OutIntegers) -> None:
    for k in range(order.size):
        task, idlest = order[k], 0
        for thread in range(loads.size):
            if k and stage[task] != stage[order[k - 1]]:
                loads[thread] = 0.0
            if loads[thread] < loads[idlest]:
                idlest = thread
        dealt[task] = idlest
        loads[idlest] += work[task]


def pieces(done: Vector, first: int, end: int) -> Share:
    """Cut consecutive tasks into pieces. `done` is the work before each task, and after the last."""
    if done[end] - done[first] <= costs.BETWEEN_CHECKS:
        return [(first, end)]
    cuts = np.searchsorted(done, np.arange(done[first], done[end], costs.BETWEEN_CHECKS)[1:])
    return list(itertools.pairwise(sorted({first, *cuts.tolist(), end})))


def even_stage(work: Vector, threads: int) -> Stage:
    """Independent tasks, in consecutive shares of equal work."""
    done = np.append(0.0, np.cumsum(work))
    cuts = [0, *np.searchsorted(done, np.arange(1, threads) * done[-1] / threads).tolist(), work.size]
    return [pieces(done, first, end) for first, end in itertools.pairwise(cuts)]


def is_one_piece(stages: Sequence[Stage]) -> bool:
    """Whether one thread does all, with no look at the clock."""
    return len(stages) == len(stages[0]) == len(stages[0][0]) == 1


def run(stages: Sequence[Stage], task: Callable[[int, int, int], object], team: Team, monitor: Monitor) -> None:
    """Call task(thread, first, end) for every piece. When one thread is stopped, the others end their piece."""
    stopped = False

    def work(shares: Sequence[tuple[int, Share]]) -> None:
        for thread, share in shares:
            for k, (first, end) in enumerate(share):
                if stopped:
                    return
                if k:
                    monitor.check_time()
                task(thread, first, end)

    try:
        for k, stage in enumerate(stages):
            if k:
                monitor.check_time()
            team.share(work, list(enumerate(stage)))
    finally:
        stopped = True
