"""Choosing the border of the sparse system and the order of its pivots, from symbolic counts."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy import uint64 as at

from glenewton.solvers.arrays import Index, Mask, Vector
from glenewton.solvers.columns.compressed import unsigned
from glenewton.solvers.coupling import UNCOUPLED, Coupling
from glenewton.solvers.linalg import costs
from glenewton.solvers.linalg.graph import ROOT, Graph, Tree, elimination_tree, inverse
from glenewton.solvers.linalg.minimum_degree import minimum_degree
from glenewton.solvers.linalg.nested_dissection import dissection_cost, nested_dissection
from glenewton.solvers.linalg.supernodes import Supernodes
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.runtime import memory
from glenewton.solvers.runtime.jit import Indices, Integers, OutIndices, OutIntegers, kernel

_LONGEST_INNER = (8, 30, 200, math.inf)  # entries in a column outside the border; each gives a candidate
_BORDER_HANDICAP = 1.25  # a border needs more refinement, so it must save this factor
_SEARCH_STEPS = 2.5  # more borders may take as long as this many steps, and nested dissection as many factorisations
_ALIKE = 0.15  # candidates whose edges differ by a smaller share are taken for the same
_NODE_COST, _EDGE_COST = 1000.0, 80.0  # of one analysis
_MOST_NEW, _OUTGROWN = 0.2, 1.3  # a share of new nodes, and a growth of the cost, that call for a new order
_SAMPLED_ROWS = 60
_FIRST_CAPACITY = 4_000_000  # neighbours; a graph with more is counted first


class Transposed(NamedTuple):
    """Compressed lists, with the index that each entry had before."""

    starts: Integers
    indices: Indices
    origins: Indices


def transpose(starts: Integers, indices: Indices, order: Integers, count: int) -> Transposed:
    """Turn lists into `count` lists the other way, whose entries come in the given order."""
    new_starts = np.zeros(count + 1, np.int64)
    np.bincount(indices.view(np.int32), minlength=count).cumsum(out=new_starts[1:])
    new_indices, origins = np.empty((2, indices.size), np.uint32)
    _transpose(starts, indices, order, new_starts.copy(), new_indices, origins)
    return Transposed(new_starts, new_indices, origins)


class BothWays(NamedTuple):
    """A matrix by columns, its pattern by rows, and the coupling of its columns."""

    starts: Integers
    rows: Indices
    values: Vector
    by_rows: Transposed
    coupling: Coupling

    @property
    def counts(self) -> Integers:
        return self.starts[1:] - self.starts[:-1]

    def border(self, chosen: Mask) -> Integers:
        """The coupled columns, and then the others that are chosen."""
        chosen[self.coupling.columns] = False
        return np.concatenate([self.coupling.columns, np.flatnonzero(chosen)])


def both_ways(A: sp.csc_array, coupling: Coupling = UNCOUPLED) -> BothWays:
    starts, rows = A.indptr.astype(np.int64), unsigned(A.indices)
    return BothWays(starts, rows, A.data, transpose(starts, rows, np.arange(A.shape[1]), A.shape[0]), coupling)


class Form(NamedTuple):
    """The nodes of the graph are the rows of A, and then the columns of the border."""

    A: BothWays
    border: Integers
    graph: Graph
    supernodes: Supernodes
    assembly_cost: float
    first_unit_cost: float = 0.0  # that of the analysis whose order it follows

    @property
    def factor_cost(self) -> float:
        return self.assembly_cost + self.supernodes.factor_cost

    @property
    def step_cost(self) -> float:
        return self.factor_cost + costs.SOLVES_PER_STEP * self.supernodes.solve_cost

    @property
    def unit_cost(self) -> float:
        return self.step_cost / (self.A.values.size + self.A.coupling.values.size + self.graph.size)

    @property
    def merit(self) -> float:
        """What the search makes least."""
        return self.step_cost * (_BORDER_HANDICAP if self.border.size else 1.0)


class Precedent(NamedTuple):
    """From a similar matrix: each row's and column's index among the pivots, and what a step cost for each entry.

    The index is infinite for a new row, which goes last, and for a column outside the border.
    """

    rows: Vector
    columns: Vector
    longest: int  # of the columns outside the border
    unit_cost: float

    @staticmethod
    def of(form: Form, former: tuple[Index, Index] | None) -> Precedent:
        """`former` are the indices that the new rows and columns had, or -1."""
        m, counts, ranks = form.graph.size - form.border.size, form.A.counts, inverse(form.supernodes.nodes)
        rows, columns = np.append(ranks[:m], np.inf), np.full(counts.size + 1, np.inf)
        columns[form.border], counts[form.border] = ranks[m:], 0
        if former is not None:
            rows, columns = rows[np.minimum(former[0], m)], columns[np.minimum(former[1], counts.size)]
        unit_cost = form.first_unit_cost or form.unit_cost
        return Precedent(rows, columns, max(counts.max(initial=0), int(_LONGEST_INNER[0])), unit_cost)


def _following(A: BothWays, precedent: Precedent) -> Form | None:
    """The form in the order of the precedent, unless that has become a poor one."""
    counts, m = A.counts, A.by_rows.starts.size - 1
    rows = np.append(precedent.rows, np.full(m, np.inf))[:m]
    columns = np.append(precedent.columns, np.full(counts.size, np.inf))[: counts.size]
    border = A.border((columns < np.inf) | (counts > precedent.longest))
    new = np.count_nonzero(rows == np.inf) + np.count_nonzero(columns[border] == np.inf)
    if new > _MOST_NEW * m:
        return None
    graph, assembly_cost = _graph(A, border)
    order = np.argsort(np.concatenate([rows, columns[border]]), kind="stable")
    form = Form(A, border, graph, Supernodes(elimination_tree(graph, order)), assembly_cost, precedent.unit_cost)
    return form if form.unit_cost <= _OUTGROWN * precedent.unit_cost else None


def choose_form(A: BothWays, monitor: Monitor, precedent: Precedent | None = None) -> Form:
    """The most promising border, and then others and nested dissection, as far as the cost of a step repays them."""
    if precedent is not None and (form := _following(A, precedent)):
        return form
    counts = A.counts
    counts[A.coupling.columns] = 0  # they are in every border
    first, *others = _candidates(A, counts)
    best = bordered(A, A.border(counts > first.longest), monitor)
    assert best is not None
    spent, tried = 0.0, [first.edges]
    for other in others:
        cost = _NODE_COST * other.nodes + _EDGE_COST * other.edges
        is_new = all(abs(other.edges - edges) > _ALIKE * edges for edges in tried)
        if is_new and other.least < best.merit and spent + cost <= _SEARCH_STEPS * best.step_cost:
            spent += cost
            tried.append(other.edges)
            form = bordered(A, A.border(counts > other.longest), monitor, best.merit)
            best = form if form and form.merit < best.merit else best
    if dissection_cost(best.graph) <= _SEARCH_STEPS * best.factor_cost:
        order = nested_dissection(best.graph, monitor)
        if order is not None:
            form = best._replace(supernodes=Supernodes(elimination_tree(best.graph, order)))
            best = form if form.merit < best.merit else best
    return best


class _Candidate(NamedTuple):
    """A border of the columns with more than `longest` entries. `guess` and `least` are for its merit."""

    guess: float
    least: float
    longest: int
    nodes: int
    edges: float


def _candidates(A: BothWays, counts: Integers) -> list[_Candidate]:
    """Distinct borders, best guess first. The guess is that nothing fills."""
    m = A.by_rows.starts.size - 1
    if counts.max(initial=0) <= _LONGEST_INNER[0]:
        return [_Candidate(0.0, 0.0, int(_LONGEST_INNER[0]), m, 0.0)]
    lengths, columns = np.unique(np.append(counts, 0), return_counts=True)
    pairs, entries = np.cumsum(columns * lengths * (lengths - 1.0) / 2), np.cumsum(columns * lengths)
    node_cost, entry_cost = costs.supernode_cost(1, 0), costs.supernode_cost(1, 1) - costs.supernode_cost(1, 0)
    found = []
    for k in np.unique(np.searchsorted(lengths, _LONGEST_INNER, side="right") - 1).tolist():
        border, outer = int(columns[k + 1 :].sum()), float(entries[-1] - entries[k])
        inner = pairs[k] * _distinct_share(A.starts, A.rows, *A.by_rows[:2], int(lengths[k]), np.full(m, -1))
        least = node_cost * (m + border) + entry_cost * outer + pairs[k] + costs.supernode_cost(int(lengths[k]), 0)
        factor = _BORDER_HANDICAP if border else 1.0
        guess = least + entry_cost * inner
        found.append(_Candidate(factor * guess, factor * least, lengths[k], m + border, 2 * (inner + outer)))
    return sorted(found)


def bordered(A: BothWays, border: Integers, monitor: Monitor, rival: float = math.inf) -> Form | None:
    """The form with this border in minimum-degree order, or None once a step is seen to cost more than `rival`."""
    graph, assembly_cost = _graph(A, border)
    monitor.check_time()
    order = minimum_degree(graph, monitor, rival * costs.PANEL_FLOPS)
    if order is None:
        return None
    return Form(A, border, graph, Supernodes(elimination_tree(graph, order)), assembly_cost)


def complete_form(A: BothWays) -> Form:
    """For a matrix that will fill in any order: one supernode, which needs no graph."""
    m, counts = A.by_rows.starts.size - 1, A.counts.astype(float)
    tree = Tree(np.arange(m), np.append(np.arange(1, m), ROOT), np.arange(m - 1, -1, -1))
    graph, assembly_cost = Graph(np.zeros(m + 1, np.int64), np.empty(0, np.uint32)), _assembly_cost(A, counts @ counts)
    return Form(A, np.empty(0, np.int64), graph, Supernodes(tree), assembly_cost)


def _assembly_cost(A: BothWays, pairs: float) -> float:
    return pairs / 2 + 5 * A.values.size + A.coupling.values.size


def _graph(A: BothWays, border: Integers) -> tuple[Graph, float]:
    """With the cost of assembling its matrix."""
    m, inner = A.by_rows.starts.size - 1, A.counts.astype(float)
    inner[border] = 0.0
    pairs = float(inner @ inner)
    node, starts = np.zeros(A.starts.size - 1, np.uint32), np.zeros(m + border.size + 1, np.int64)
    node[border] = np.arange(1, border.size + 1)

    def fill(capacity: int) -> Indices:
        out = np.empty(capacity + starts.size, np.uint32)
        _list_neighbours(A.starts, A.rows, *A.by_rows[:2], A.coupling, border, node, np.full(m, -1), starts[1:], out)
        return out

    neighbours = fill(int(min(pairs, m**2, _FIRST_CAPACITY)) + 2 * A.rows.size + A.coupling.others.size)
    if starts[-1] + starts.size > neighbours.size:
        memory.require(16 * starts[-1], f"the matrix A A' of {m} rows and {starts[-1]} entries")
        neighbours = fill(starts[-1])
    return Graph(starts, neighbours[: starts[-1]].copy()), _assembly_cost(A, pairs)


@kernel
def _transpose(
    starts: Integers, indices: Indices, order: Integers, ends: OutIntegers, new_indices: OutIndices, origins: OutIndices
) -> None:
    for j in order:
        for k in range(starts[j], starts[j + 1]):
            slot = at(ends[indices[at(k)]])
            new_indices[slot], origins[slot] = j, k
            ends[indices[at(k)]] += 1


@kernel
def _distinct_share(
    starts: Integers, rows: Indices, row_starts: Integers, columns: Indices, longest: int, seen: OutIntegers
) -> float:
    """The entries of A A' for each product that forms it, in a sample of rows, without the longer columns."""
    distinct = products = 1
    for i in range(0, seen.size, seen.size // _SAMPLED_ROWS + 1):
        for k in range(row_starts[i], row_starts[i + 1]):
            first, end = starts[columns[k]], starts[at(columns[k] + 1)]
            if end - first <= longest:
                products += end - first - 1
                for t in range(first, end):
                    distinct += seen[rows[t]] != i and rows[t] != i
                    seen[rows[t]] = i
    return distinct / products


@kernel
def _list_neighbours(
    starts: Integers,
    rows: Indices,
    row_starts: Integers,
    columns: Indices,
    coupling: Coupling,
    border: Integers,
    node: Indices,
    seen: OutIntegers,
    ends: OutIntegers,
    out: OutIndices,
) -> None:
    """`node` counts the border from 1, and is 0 outside it. What does not fit in `out` is only counted."""
    count, last = 0, out.size - 1
    for i in range(seen.size):
        seen[i] = i
        for k in range(row_starts[i], row_starts[i + 1]):
            j = columns[at(k)]
            if node[j]:
                out[at(min(count, last))] = seen.size - 1 + node[j]
                count += 1
                continue
            for t in range(starts[j], starts[at(j + 1)]):
                other = rows[at(t)]
                out[at(min(count, last))] = other
                count += seen[other] != i
                seen[other] = i
        ends[i] = count
    for k in range(border.size):
        for t in range(starts[border[k]], starts[border[k] + 1]):
            out[at(min(count, last))] = rows[at(t)]
            count += 1
        if k < coupling.columns.size:
            for t in range(coupling.starts[k], coupling.starts[k + 1]):
                out[at(min(count, last))] = seen.size + coupling.others[at(t)]
                count += 1
        ends[seen.size + k] = count
