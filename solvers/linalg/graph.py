"""The pattern of a symmetric matrix, and what an order of elimination makes of it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from glenewton.solvers.arrays import Index
from glenewton.solvers.runtime.jit import Indices, Integers, OutIntegers, kernel

ROOT = -1  # the parent of a root
HUB_DEGREE = 10  # times the mean degree. A hub, such as an investment that links all hours, is best eliminated last.


class Graph(NamedTuple):
    """The neighbours of each node, in any order. Each edge is listed at both ends, and no node neighbours itself."""

    starts: Integers
    neighbours: Indices

    @property
    def size(self) -> int:
        return self.starts.size - 1


class Tree(NamedTuple):
    """An elimination tree in postorder: each column's node, its parent, and its entries in L below the diagonal."""

    order: Integers
    parent: Integers
    counts: Integers


def inverse(order: Index) -> OutIntegers:
    positions = np.empty(order.size, np.int64)
    positions[order] = np.arange(order.size)
    return positions


def elimination_tree(graph: Graph, order: Integers) -> Tree:
    """In time that grows with the graph, and not with the factor."""
    n = graph.size
    parent, ancestor = np.full((2, n), ROOT)
    sizes, positions = np.ones(n, np.int64), np.empty(n, np.int64)
    _find_parents(*graph, order, inverse(order), ancestor, parent, sizes, positions)
    moved = inverse(positions)
    order, parent, first = order[moved], np.append(positions, ROOT)[parent[moved]], np.arange(1, n + 1) - sizes[moved]
    counts, last_seen, last_leaf = np.zeros(n + 1, np.int64), *np.full((2, n), -1)
    _count_columns(*graph, order, inverse(order), parent, first, np.arange(n), last_seen, last_leaf, counts)
    return Tree(order, parent, counts[:n])


@kernel
def _find_parents(
    starts: Integers,
    neighbours: Indices,
    order: Integers,
    column_of: Integers,
    ancestor: OutIntegers,
    parent: OutIntegers,
    sizes: OutIntegers,
    positions: OutIntegers,
) -> None:
    """Liu's algorithm for the tree; then the size of each subtree, and each column's position in a postorder."""
    n = order.size
    for j in range(n):
        for k in range(starts[order[j]], starts[order[j] + 1]):
            i = column_of[neighbours[np.uint64(k)]]
            while i < j:
                above, ancestor[np.uint64(i)] = ancestor[np.uint64(i)], j
                if above == ROOT:
                    parent[i] = above = j
                    sizes[j] += sizes[i]
                i = above
    free = n  # the end of the positions left for roots; `ancestor` now holds that for the children of each column
    for j in range(n - 1, -1, -1):
        if parent[j] == ROOT:
            positions[j] = free - 1
            free -= sizes[j]
        else:
            positions[j] = ancestor[parent[j]] - 1
            ancestor[parent[j]] -= sizes[j]
        ancestor[j] = positions[j]


@kernel
def _count_columns(
    starts: Integers,
    neighbours: Indices,
    order: Integers,
    column_of: Integers,
    parent: Integers,
    first: Integers,
    ancestor: OutIntegers,
    last_seen: OutIntegers,
    last_leaf: OutIntegers,
    counts: OutIntegers,
) -> None:
    """The column counts of Gilbert, Ng and Peyton (1994). `first` is each column's first descendant.

    Row i of L is a subtree. It adds 1 at each of its leaves, and takes 1 away where two paths meet and at i, so that
    sums over subtrees count the rows. The spare last count takes what the roots pass up.
    """
    for j in range(order.size):
        for k in range(starts[order[j]], starts[order[j] + 1]):
            i = column_of[neighbours[np.uint64(k)]]
            if i > j:
                if last_seen[i] < first[j]:
                    meeting = i
                    if last_leaf[i] >= 0:
                        meeting = last_leaf[i]
                        while ancestor[meeting] != meeting:
                            ancestor[meeting] = ancestor[ancestor[meeting]]
                            meeting = ancestor[meeting]
                    counts[j] += 1
                    counts[meeting] -= 1
                    last_leaf[i] = j
                last_seen[i] = j
        counts[parent[j]] += counts[j]
        if parent[j] != ROOT:
            ancestor[j] = parent[j]
