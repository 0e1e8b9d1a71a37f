"""A fill-reducing order by greedy elimination on the quotient graph.

The degrees are the approximate ones of Amestoy, Davis and Duff (1996). The pivot is the node of least approximate mean
fill, after Rothberg and Eisenstat (1998). An eliminated node becomes an element: the clique of its neighbours. The list
of a variable, which is a node not yet eliminated, holds its elements and then its neighbouring variables.
"""

from __future__ import annotations

import math

import numpy as np

from glenewton.solvers.arrays import Index
from glenewton.solvers.linalg.graph import HUB_DEGREE, Graph
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.runtime.jit import Integers, OutIndices, OutIntegers, helper, kernel

_DENSE_DEGREE = 10  # times the root of the number of nodes
_FEW_HUBS = 2  # likewise
_VISITS_PER_CALL = 10_000_000  # list entries, between two looks at the clock
_NONE = -1
_FREE, _LEFT, _STAMP, _PIVOTS, _FLOPS = range(5)  # the indices in `state`


def minimum_degree(graph: Graph, monitor: Monitor, most_flops: float = math.inf) -> Integers | None:
    """The nodes in the order of their elimination, or None once that is seen to take more than `most_flops`."""
    n = graph.size
    start, length = graph.starts[:-1].copy(), graph.starts[1:] - graph.starts[:-1]
    weight = (length <= _greatest_degree(length)).astype(np.int64)
    degree, elements, mark = length.copy(), np.zeros(n, np.int64), np.ones(n, np.int64)
    leader, rank = np.arange(n), np.full(n, n)
    heads, after, before, bucket, hashed = np.full((5, n + 1), _NONE)
    pool = _with_room(graph.neighbours, n)
    state = np.array([graph.neighbours.size, weight.sum(), 2, 0, 0])
    while True:
        lists = (pool, start, length, elements)
        _eliminate(*lists, weight, degree, mark, leader, rank, heads, after, before, bucket, hashed, state)
        if state[_FLOPS] > most_flops:
            return None
        if not state[_LEFT]:
            break
        monitor.check_time()
        if state[_FREE] + n > pool.size:
            packed = np.cumsum(length) - length
            state[_FREE] = length.sum()
            pool, start = _with_room(pool[np.repeat(start - packed, length) + np.arange(state[_FREE])], n), packed
    while not np.array_equal(above := leader[leader], leader):
        leader = above
    return np.argsort(rank[leader], kind="stable")


def _greatest_degree(degrees: Integers) -> float:
    """Nodes with more neighbours go last, unexamined: the dense ones, and the hubs if they are few."""
    root, hub = math.sqrt(degrees.size), HUB_DEGREE * max(1.0, degrees.sum() / max(1, degrees.size))
    few = np.count_nonzero(degrees > hub) <= _FEW_HUBS * root
    return min(_DENSE_DEGREE * root, hub if few else math.inf)


def _with_room(lists: Index, n: int) -> OutIndices:
    pool = np.empty(2 * lists.size + 4 * n, np.uint32)
    pool[: lists.size] = lists
    return pool


@helper
def _score(degree: int, clique: int, weight: int) -> int:
    """Grows with the fill, given that `clique` of the neighbours are joined already, and favours heavy variables."""
    return int(math.sqrt((degree * degree - clique * clique) / math.sqrt(weight)))


@kernel
def _eliminate(
    pool: OutIndices,
    start: OutIntegers,
    length: OutIntegers,
    elements: OutIntegers,
    weight: OutIntegers,
    degree: OutIntegers,
    mark: OutIntegers,
    leader: OutIntegers,
    rank: OutIntegers,
    heads: OutIntegers,
    after: OutIntegers,
    before: OutIntegers,
    bucket: OutIntegers,
    hashed: OutIntegers,
    state: OutIntegers,
) -> None:
    """Eliminate nodes until none is left, the pool is full, or it is time to look at the clock.

    `weight` counts the nodes that a variable stands for, and is negated while it is in the new element. `mark` is 0 for
    an absorbed element. Variables of equal score are linked in a bucket by `heads`, `after` and `before`.
    """
    n, free, left, stamp = start.size, state[_FREE], state[_LEFT], state[_STAMP]
    lowest, visits = 0, 0
    if state[_PIVOTS] == 0:
        for node in range(n):
            if weight[node] > 0:
                bucket[node], after[node] = degree[node], heads[degree[node]]
                before[after[node]] = heads[degree[node]] = node  # the spare last entry takes the writes for _NONE
    while left > 0 and visits < _VISITS_PER_CALL and free + n <= pool.size:
        while heads[lowest] == _NONE:
            lowest += 1
        pivot = heads[lowest]
        heads[lowest], before[after[pivot]] = after[pivot], _NONE
        width, size, first = weight[pivot], 0, free
        weight[pivot] = 0

        # The new element joins the pivot's variables and those of its elements, which it absorbs.
        for k in range(elements[pivot] + 1):
            begin, end = start[pivot] + k, start[pivot] + length[pivot]
            if k < elements[pivot]:
                e = pool[begin]
                begin, end = start[e], start[e] + length[e]
                mark[e] = length[e] = 0
            for t in range(begin, end):
                i = pool[np.uint64(t)]
                if weight[i] > 0:
                    size += weight[i]
                    weight[i], pool[free] = -weight[i], i
                    free += 1
                    before[after[i]] = before[i]
                    if before[i] == _NONE:
                        heads[bucket[i]] = after[i]
                    else:
                        after[before[i]] = after[i]

        # For each element that meets it, mark - stamp becomes the weight that lies outside it.
        for k in range(first, free):
            i = pool[k]
            inside = -weight[i]
            for t in range(start[i], start[i] + elements[i]):
                e = pool[np.uint64(t)]
                if mark[e] != 0:
                    mark[e] = (mark[e] if mark[e] >= stamp else degree[e] + stamp) - inside

        # Prune the list of each of its variables, and bound the degree outside it.
        for k in range(first, free):
            i = pool[k]
            begin = end = start[i]
            outside, key = 0, 0
            visits += length[i]
            for t in range(begin, begin + elements[i]):
                e = pool[np.uint64(t)]
                if mark[e] > stamp:
                    outside, key, pool[np.uint64(end)] = outside + mark[e] - stamp, key + int(e), e
                    end += 1
                else:
                    mark[e] = length[e] = 0
            middle = end
            for t in range(begin + elements[i], begin + length[i]):
                j = pool[np.uint64(t)]
                if weight[j] > 0:
                    outside, key, pool[np.uint64(end)] = outside + weight[j], key + int(j), j
                    end += 1
            if end == begin:  # it has no other neighbour, so it goes with the pivot
                width, size = width - weight[i], size + weight[i]
                leader[i], weight[i], length[i] = pivot, 0, 0
            else:
                pool[end] = pool[middle]
                pool[middle] = pool[begin]
                pool[begin], elements[i], length[i] = pivot, middle - begin + 1, end - begin + 1
                degree[i], bucket[i] = min(degree[i], outside), key % n
                after[i], hashed[bucket[i]] = hashed[bucket[i]], i
        stamp += n + 1

        # Variables with the same list become one.
        for k in range(first, free):
            if weight[pool[k]] == 0:
                continue
            kept, hashed[bucket[pool[k]]] = hashed[bucket[pool[k]]], _NONE
            while kept != _NONE and after[kept] != _NONE:
                for t in range(start[kept] + 1, start[kept] + length[kept]):
                    if mark[pool[t]] != 0:
                        mark[pool[t]] = stamp
                previous, other = kept, after[kept]
                while other != _NONE:
                    t, end = start[other] + 1, start[other] + length[other]
                    if length[other] == length[kept]:
                        while t < end and mark[pool[t]] == stamp:
                            t += 1
                    if t == end and length[other] == length[kept]:
                        weight[kept] += weight[other]
                        leader[other], weight[other], length[other], after[previous] = kept, 0, 0, after[other]
                    else:
                        previous = other
                    other = after[other]
                kept, stamp = after[kept], stamp + 1

        # Those that remain return to the buckets.
        left, end = left - width, first
        for k in range(first, free):
            i = pool[k]
            if weight[i] != 0:
                weight[i], pool[end] = -weight[i], i
                end += 1
                degree[i] = min(degree[i] + size, left) - weight[i]
                score = _score(degree[i], size - weight[i], weight[i])
                bucket[i], after[i], before[i] = score, heads[score], _NONE
                before[after[i]] = heads[score] = i
                lowest = min(lowest, score)
        start[pivot], length[pivot], degree[pivot], rank[pivot], free = first, end - first, size, state[_PIVOTS], end
        state[_PIVOTS] += 1
        state[_FLOPS] += width * (size * (size + width) + width * width // 3)
    state[_FREE], state[_LEFT], state[_STAMP] = free, left, stamp
