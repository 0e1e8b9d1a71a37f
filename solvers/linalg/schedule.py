"""The operations of a factorisation, and which thread runs them when.

An update subtracts the products of some rows of a finished panel, its source, from a later panel, its target. An
operation whose source is its target finishes that panel. Each thread first factors its own subtrees. The top of the
tree then goes by stages: within one, each target belongs to one thread, and all sources are finished.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.linalg import costs
from glenewton.solvers.linalg.sharing import Stage, deal, pieces
from glenewton.solvers.linalg.supernodes import Layout
from glenewton.solvers.runtime.jit import Indices, Integers, OutIndices, OutIntegers, kernel

_WORTH_A_STAGE = 10 * costs.HANDOVER
FIELDS = 4  # of an operation: the target, the source, and the first and the end of its rows that are target columns


class Schedule(NamedTuple):
    operations: Indices
    stages: list[Stage]


def schedule(layout: Layout) -> Schedule:
    panels, top, threads = layout.panels, layout.cuts[-1], len(layout.cuts) - 1
    count, width = panels.height.size, panels.first[1:] - panels.first[:-1]
    of_column = np.repeat(np.arange(count), width)
    starts, level = np.zeros(count + 1, np.int64), (np.arange(count) >= top).astype(np.int64)
    pattern = (panels.first, panels.height, panels.row_start, panels.rows, of_column, top, level)
    _list_operations(*pattern, starts[1:], np.empty(0, np.uint32))
    starts = np.cumsum(starts)
    operations = np.empty((starts[-1], FIELDS), np.uint32)
    _list_operations(*pattern, starts.copy(), operations.reshape(-1))

    _, source, first, end = operations.T
    products = (end - first) * (panels.height[source] - first)
    work = 20 + products * (0.7 + 2 / costs.PANEL_FLOPS * width[source])
    shared = slice(starts[top], None)
    slots = np.empty(0, np.int64)
    if top < count:
        slots = _slots(operations[shared], work[shared], level, threads)
        order = np.argsort(slots.astype(np.min_scalar_type(slots.max())), kind="stable")
        operations[shared], work[shared], slots = operations[shared][order], work[shared][order], slots[order]
    done = np.append(0.0, np.cumsum(work))
    stages = [[pieces(done, first, end) for first, end in itertools.pairwise(starts[layout.cuts].tolist())]]
    if not slots.size:
        return Schedule(operations.reshape(-1), stages)
    edges = [*np.flatnonzero(np.diff(slots, prepend=-1)).tolist(), slots.size]
    for _, spans in itertools.groupby(itertools.pairwise(edges), lambda span: slots[span[0]] // threads):
        stages.append([pieces(done, shared.start + first, shared.start + end) for first, end in spans])
    return Schedule(operations.reshape(-1), stages)


def _slots(operations: Indices, work: Vector, level: Integers, threads: int) -> Integers:
    """stage * threads + thread, for the operations on the top.

    A panel is finished at its level, and its updates can run from the next. They wait until enough work has gathered
    for a shared stage, or until their target is due. One thread runs the levels between two shared stages.
    """
    target, source = operations[:, 0], operations[:, 1]
    ready = np.minimum(level[source] + 1, level[target])
    gathered = np.cumsum(np.bincount(ready, work)) // _WORTH_A_STAGE
    shared_levels = np.append(np.flatnonzero(np.diff(gathered, prepend=0)), gathered.size)
    following = np.searchsorted(shared_levels, np.arange(gathered.size))[ready]
    is_shared = shared_levels[following] <= level[target]
    stage = 2 * following + is_shared
    tasks, task = np.unique(stage * level.size + target, return_inverse=True)
    thread = deal(np.bincount(task, work).astype(float), tasks // level.size, threads)[task]
    return (stage * threads + is_shared * thread).astype(np.int64)


@kernel
def _list_operations(
    first: Integers,
    height: Integers,
    row_start: Integers,
    rows: Indices,
    of_column: Integers,
    top: int,
    level: OutIntegers,
    ends: OutIntegers,
    out: OutIndices,
) -> None:
    """Add each operation to those of its target, or with an empty `out` only count it. Also find the top's levels."""
    for source in range(height.size):
        begin = 0
        while begin < height[source]:
            target, end = of_column[rows[row_start[source] + begin]], begin + 1
            while end < height[source] and rows[row_start[source] + end] < first[target + 1]:
                end += 1
            if out.size:
                at = FIELDS * ends[target]
                out[at], out[at + 1], out[at + 2], out[at + 3] = target, source, begin, end
            if target > source >= top:
                level[target] = max(level[target], level[source] + 1)
            ends[target] += 1
            begin = end
