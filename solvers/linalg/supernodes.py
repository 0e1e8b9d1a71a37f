"""The shape of L: columns with nearly the same rows form supernodes, which are stored as dense panels."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from glenewton.solvers.linalg import costs
from glenewton.solvers.linalg.costs import supernode_arithmetic, supernode_entries
from glenewton.solvers.linalg.graph import ROOT, Graph, Tree, inverse
from glenewton.solvers.linalg.sharing import deal
from glenewton.solvers.runtime.jit import Indices, Integers, Out, OutIndices, OutIntegers, helper, kernel

PANEL_WIDTH = 128  # the most columns; wide enough for BLAS, and narrow enough to share a dense end among threads
_SUBTREE_SHARES = (1.0, 0.7, 0.4, 0.2, 0.1, 0.03)  # the largest subtrees that are tried, beside one thread's work
_TOP_COST = 0.8  # the time of work above the subtrees, where threads can share only the factorisation


class Supernodes:
    """The tree of supernodes, children first, with what its factorisation would cost."""

    def __init__(self, tree: Tree) -> None:
        n = tree.order.size
        width, top = np.ones(n, np.int64), np.arange(n)
        child, sibling = np.full((2, n + 1), ROOT)
        _merge(tree.parent, tree.counts, child, sibling, width, top)
        tops = np.flatnonzero(top == np.arange(n))
        number = np.full(n + 1, ROOT)
        number[tops] = np.arange(tops.size)
        number[:n] = number[top]
        self.nodes, self.of_column = tree.order, number[:n]
        self.parent, self.width, self.below = number[tree.parent[tops]], width[tops], tree.counts[tops]
        self.factor_cost = float(costs.supernode_factor_cost(self.width, self.below).sum())
        self.solve_cost = float(costs.supernode_solve_cost(self.width, self.below).sum())

    @property
    def update_cost(self) -> float:
        """To change the weight of one column: the mean over the columns of L of the entries on the path to the root."""
        columns = np.append(self.width, 0.0)
        _sum_subtrees(self.parent, columns)
        return 1 + float(columns[:-1] @ (2 * supernode_entries(self.width, self.below) + 20 * self.width) / columns[-1])

    @cached_property
    def nbytes(self) -> float:
        """An upper estimate for the factor, its pattern and its schedule."""
        stored = self.width * (self.below + (self.width + np.minimum(self.width, PANEL_WIDTH)) / 2)
        panels = np.ceil(self.width / PANEL_WIDTH)
        updates = panels * (np.minimum(self.below, 3 + self.below / 20) + panels / 2)
        return float(8 * stored.sum() + 4 * self.below.sum() + 80 * updates.sum() + 100 * self.nodes.size)

    def owners(self, threads: int) -> Integers:
        """The thread of each supernode. Each gets whole subtrees; the top of the tree gets the number `threads`."""
        owner = np.zeros(self.parent.size, np.int64)
        if threads == 1:
            return owner
        work = np.append(costs.supernode_cost(self.width, self.below), 0.0)
        _sum_subtrees(self.parent, work)
        work, total, above, least = work[:-1], work[-1], np.append(work[:-1], np.inf)[self.parent], np.inf
        for share in _SUBTREE_SHARES:
            limit = share * total / threads
            roots = np.flatnonzero((work <= limit) & (above > limit))
            dealt = deal(work[roots], np.zeros(roots.size, np.int64), threads)
            loads = np.bincount(dealt, work[roots], threads)
            if (time := loads.max() + _TOP_COST * (total - loads.sum())) < least:
                least, owner = time, np.where(work > limit, threads, ROOT)
                owner[roots] = dealt
        _inherit(self.parent, owner)
        return owner


class Panels(NamedTuple):
    """Panel p holds columns first[p] to first[p + 1], one after the other, from offset[p] in the values of L.

    It has height[p] rows, listed in `rows` from row_start[p]: its own columns and then the others, in rising order.
    """

    first: Integers
    offset: Integers
    height: Integers
    row_start: Integers
    rows: Indices


class Layout(NamedTuple):
    """`order` is the node of each column. Thread k owns panels cuts[k] to cuts[k + 1], and the rest are the top."""

    order: Integers
    panels: Panels
    cuts: list[int]


def lay_out(graph: Graph, supernodes: Supernodes, threads: int) -> Layout:
    owner = supernodes.owners(threads)
    moved = np.argsort(owner.astype(np.uint16), kind="stable")
    number = np.append(inverse(moved), ROOT)
    order = supernodes.nodes[np.argsort(number[supernodes.of_column], kind="stable")]
    width, parent = supernodes.width[moved], number[supernodes.parent[moved]]
    height = width + supernodes.below[moved]
    first, row_start = np.cumsum(width) - width, np.cumsum(height) - height
    rows, seen = np.empty(height.sum(), np.uint32), np.full(width.size, -1)
    of_node = np.repeat(np.arange(width.size), width)[inverse(order)]
    _list_rows(*graph, order, of_node, parent, seen, row_start.copy(), rows)

    pieces = -(-width // PANEL_WIDTH)
    of_panel = np.repeat(np.arange(width.size), pieces)
    piece = np.arange(of_panel.size) - (np.cumsum(pieces) - pieces)[of_panel]
    skipped = piece * width[of_panel] // pieces[of_panel]
    first, height = np.append(first[of_panel] + skipped, order.size), height[of_panel] - skipped
    offset = np.append(0, np.cumsum((first[1:] - first[:-1]) * height))
    cuts = np.searchsorted(owner[moved][of_panel], np.arange(threads + 1)).tolist()
    return Layout(order, Panels(first, offset, height, row_start[of_panel] + skipped, rows), cuts)


@helper
def _burden(width: int, below: int) -> float:
    """What merging makes least: an entry, which every solve reads twice, weighs as much as 20 scattered products."""
    return 10 + 2 * below + 20 * supernode_entries(width, below) + supernode_arithmetic(width, below)


@kernel
def _merge(
    parent: Integers, counts: Integers, child: OutIntegers, sibling: OutIntegers, width: OutIntegers, top: OutIntegers
) -> None:
    """Merge a child into its parent where the zeros that this stores cost less than it saves.

    `top` becomes the last column of each column's supernode. The child with most rows is tried first.
    """
    for j in range(parent.size):
        k = child[j]
        while k != ROOT:
            apart = _burden(width[k], counts[k]) + _burden(width[j], counts[j])
            if _burden(width[k] + width[j], counts[j]) <= apart:
                width[j], top[k] = width[j] + width[k], j
            k = sibling[k]
        eldest = child[parent[j]]
        if eldest == ROOT or counts[j] >= counts[eldest]:
            child[parent[j]], sibling[j] = j, eldest
        else:
            sibling[j], sibling[eldest] = sibling[eldest], j
    for j in range(parent.size - 1, -1, -1):
        top[j] = top[top[j]]


@kernel
def _sum_subtrees(parent: Integers, work: Out) -> None:
    """The spare last entry takes the sum of all."""
    for s in range(parent.size):
        work[parent[s]] += work[s]


@kernel
def _inherit(parent: Integers, owner: OutIntegers) -> None:
    for s in range(parent.size - 1, -1, -1):
        if owner[s] == ROOT:
            owner[s] = owner[parent[s]]


@kernel
def _list_rows(
    starts: Integers,
    neighbours: Indices,
    order: Integers,
    of_node: Integers,
    parent: Integers,
    seen: OutIntegers,
    ends: OutIntegers,
    rows: OutIndices,
) -> None:
    """Row i lies in its own supernode, and in those on the paths up to it from its earlier neighbours."""
    for i in range(order.size):
        own = of_node[order[i]]
        rows[ends[own]] = i
        ends[own] += 1
        for k in range(starts[order[i]], starts[order[i] + 1]):
            s = of_node[neighbours[np.uint64(k)]]
            while s < own and seen[s] != i:
                rows[ends[s]], seen[s] = i, i
                ends[s] += 1
                s = parent[s]
