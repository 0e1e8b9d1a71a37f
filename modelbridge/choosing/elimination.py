"""A sparse basis among the columns of [A I] that passes over dependent columns: choosing it, and solving with it.

Its inverse is a product of etas, which are matrices that differ from the identity in one column: the columns of L,
those of U backwards, and one for each exchange since. A solve visits only the etas whose pivot rows it meets.
"""

from __future__ import annotations

import numpy as np

from glenewton.solvers.arrays import Vector
from glenewton.solvers.columns.compressed import Compressed
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.runtime.jit import Indices, Out, OutIndices, OutIntegers, Record, interpreted, kernel, signed

_CANCELLED = 1e-13  # an entry this small beside the largest term that went into it is a zero
_CLEAR = 1e-4  # and one above this share of that term may be a pivot of L U,
_LEAST_PIVOT = 1e-7  # if it is also above this share of its column
_MOST_GROWTH = 1e20  # and if the inverse of U stays below this, which along a chain it need not
_MOST_TERM = 100.0  # times an entry, as it is passed on; a worst case would soon drown the true entries
_TOUCHED = 1e-300  # the least term, which marks a row as listed
_LONG, _SAMPLE = 32, 8  # once all rows are listed, the terms of such long etas are noted for one in so many
_BATCH = 5_000_000  # operations between two looks at the clock


class Basis(Record):
    """Variable j < n is a column of A, and variable n + i is the unit column of row i.

    Arrays with an entry for each row have one more, which the caller may use for an entering column.
    """

    starts: Indices
    rows: Indices
    values: Vector
    weights: Out  # of each variable: the largest share of a row's size that one unit of it makes up
    checksums: Out  # of each variable: a generic combination of its entries, in those shares
    basic: OutIntegers  # the variable of each row
    chosen: OutIntegers  # whether each variable is basic

    pivot_share: float  # of the largest possible pivot; among such pivots, sparsity decides
    growth: Out  # solves U'g = e, with signs of e that make it large, as in LINPACK's estimate of the condition

    solution: Out  # of the last solve
    terms: Out  # the largest term in each of its entries
    pattern: OutIntegers  # the rows that it met
    count: int  # of those

    pivots: OutIntegers  # the row of each eta
    diagonal: Out
    firsts: OutIntegers  # where its other entries lie
    lasts: OutIntegers
    earlier: OutIntegers  # the eta before it with the same pivot row; 0 is no eta
    latest: OutIntegers  # the last eta of each row
    eta_rows: OutIndices
    eta_values: Out
    stored: int  # entries of etas
    first_exchange: int  # the number of that eta
    heap: OutIntegers  # etas that a solve has yet to apply

    counts: OutIntegers  # of a waiting column, its open rows; of an open row, its waiting columns; otherwise below 0
    heads: OutIntegers  # linked lists of waiting columns: for each row, and then for each count; 0 ends a list
    links: OutIntegers
    members: OutIntegers

    work: int  # operations so far
    exchange_work: int  # those spent on exchanges since the elimination
    next_look: int  # at the clock

    def __init__(self, A: Compressed, weights: Vector, pivot_share: float, monitor: Monitor) -> None:
        n, entries = A.starts.size - 1, A.rows.size
        m = weights.size - n
        self.monitor, self.first_exchange, self.next_look = monitor, 2 * min(m, n) + 1, _BATCH
        etas = self.first_exchange + n
        self.starts, self.rows, self.values, self.weights, self.pivot_share = *A, weights, pivot_share
        self.checksums = weights * np.cos(np.arange(n + m))
        self.basic, self.pattern, self.latest = np.empty((3, m + 1), np.int64)
        self.solution, self.terms, self.growth = np.zeros((3, m + 1))
        self.pivots, self.firsts, self.lasts, self.earlier, self.heap = np.empty((5, etas), np.int64)
        self.diagonal, self.eta_values = np.empty(etas), np.empty(2 * entries)
        self.eta_rows, self.heads = np.empty(2 * entries, np.uint32), np.empty(2 * m + 2, np.int64)
        self.chosen, self.counts = np.ones((2, n + m), np.int64)
        self.links, self.members = np.empty((2, 2 * entries + n + m + 1), np.int64)


@interpreted
def _look_at_clock(basis: Basis) -> None:
    basis.next_look = basis.work + _BATCH
    basis.monitor.check_time()


@interpreted
def _make_room(basis: Basis) -> None:
    size = 2 * (basis.stored + basis.count)
    basis.eta_rows, basis.eta_values = np.resize(basis.eta_rows, size), np.resize(basis.eta_values, size)


@kernel
def solve(basis: Basis, rows: Indices, values: Vector, first: int, last: int, end: int) -> None:
    """Apply the etas before `end` to the column that has these entries."""
    v, terms, pattern, heap, earlier = basis.solution, basis.terms, basis.pattern, basis.heap, basis.earlier
    for at in range(basis.count):
        v[pattern[at]] = terms[pattern[at]] = 0.0
    count = waiting = eta = 0
    factor = term = 1.0
    while True:
        basis.work += last - first + 1
        if eta >= basis.first_exchange:
            basis.exchange_work += last - first + 1
        if count == v.size - 1 and last - first > _LONG and eta % _SAMPLE:
            for k in range(first, last):
                v[rows[np.uint32(k)]] += factor * values[np.uint32(k)]
            first = last
        for k in range(first, last):
            i, entry = rows[np.uint32(k)], values[np.uint32(k)]
            if terms[i] == 0.0:
                terms[i], pattern[count] = _TOUCHED, i
                count += 1
                later = basis.latest[i]
                while later > eta:
                    if later < end:
                        waiting += 1
                        at = waiting
                        while at > 1 and heap[at >> 1] > later:
                            heap[at] = heap[at >> 1]
                            at >>= 1
                        heap[at] = later
                    later = earlier[later]
            v[i] += factor * entry
            terms[i] = max(terms[i], term * abs(entry))
        if not waiting:
            break
        eta, later, at = heap[1], heap[waiting], 2
        while at < waiting:
            at += heap[at + 1] < heap[at]
            if later <= heap[at]:
                break
            heap[at >> 1] = heap[at]
            at *= 2
        heap[at >> 1] = later
        waiting -= 1
        rows, values, first, last = basis.eta_rows, basis.eta_values, basis.firsts[eta], basis.lasts[eta]
        pivot, diagonal = basis.pivots[eta], basis.diagonal[eta]
        factor = -v[pivot] / diagonal
        if abs(v[pivot]) <= _CANCELLED * terms[pivot]:
            factor, last = 0.0, first
        term = min(terms[pivot] / abs(diagonal), _MOST_TERM * abs(factor))
        v[pivot], terms[pivot] = -factor, term + _TOUCHED
    basis.count = 0
    for at in range(count):
        row = pattern[at]
        if not abs(v[row]) < _CANCELLED * terms[row]:  # so that an overflow shows
            pattern[basis.count] = row
            basis.count += 1
        else:
            v[row] = terms[row] = 0.0
    if basis.work > basis.next_look:
        _look_at_clock(basis)


@kernel
def add_eta(basis: Basis, eta: int, pivot: int, is_lower: bool) -> None:
    """Store the last solution as an eta: its open rows for L, its other rows for U, and all for an exchange."""
    if basis.stored + basis.count > basis.eta_rows.size:
        _make_room(basis)
    v, n, end = basis.solution, basis.starts.size - 1, basis.stored
    divisor = v[pivot] if is_lower else 1.0
    for at in range(basis.count):
        i = basis.pattern[at]
        if i != pivot and (eta >= basis.first_exchange or (basis.counts[n + i] >= 0) == is_lower):
            basis.eta_rows[end], basis.eta_values[end] = i, v[i] / divisor
            end += 1
    if end > basis.stored or not is_lower:
        basis.pivots[eta], basis.diagonal[eta] = pivot, v[pivot] / divisor
        basis.firsts[eta], basis.lasts[eta], basis.stored = basis.stored, end, end
        basis.earlier[eta], basis.latest[pivot] = basis.latest[pivot], eta


@kernel
def _link(basis: Basis, head: int, member: int, node: int) -> int:
    basis.links[node], basis.members[node], basis.heads[head] = basis.heads[head], member, node
    return node + 1


@kernel
def _pivot_row(basis: Basis) -> int:
    """The open row with the fewest waiting columns among the large entries of the last solution, or -1."""
    v, n = basis.solution, basis.starts.size - 1
    size = largest = growth = 0.0
    for at in range(basis.count):
        i = basis.pattern[at]
        share = abs(v[i]) * basis.weights[n + i]
        size, growth = max(size, share), growth + v[i] * basis.growth[i]
        if basis.counts[n + i] >= 0 and abs(v[i]) > _CLEAR * basis.terms[i]:
            largest = max(largest, share)
    pivot, best = -1, np.inf
    for at in range(basis.count if largest > _LEAST_PIVOT * size + abs(growth) / _MOST_GROWTH else 0):
        i = basis.pattern[at]
        share, count = abs(v[i]) * basis.weights[n + i] / largest, basis.counts[n + i]
        if count >= 0 and share >= basis.pivot_share and abs(v[i]) > _CLEAR * basis.terms[i] and count - share < best:
            pivot, best = i, count - share
    if pivot >= 0:
        basis.growth[pivot] = -(growth + (size if growth > 0 else -size)) / v[pivot]
    return pivot


@kernel
def _list_columns(basis: Basis) -> tuple[int, int]:
    """Make the chosen columns wait, and open each row whose unit column is not chosen.

    Returns the next free node, and how many open rows hold an entry.
    """
    starts, counts, chosen, heads = basis.starts, basis.counts, basis.chosen, basis.heads
    weights, checksums = basis.weights, basis.checksums
    n, m, node, most_rank = starts.size - 1, basis.basic.size - 1, 1, 0
    heads[2 * m] = heads[2 * m + 1] = 0
    for i in range(m):
        basis.basic[i], counts[n + i] = n + i, -chosen[n + i]
        basis.growth[i] = basis.latest[i] = heads[i] = heads[m + i] = 0
    for j in range(n):
        counts[j] = chosen[j] - 1
        if chosen[j]:
            checksums[j] = chosen[j] = 0
            for k in range(signed(starts[j]), signed(starts[j + 1])):
                unit = n + basis.rows[k]
                weights[j] = max(weights[j], abs(basis.values[k]) * weights[unit])
                checksums[j] += basis.values[k] * checksums[unit]
                if counts[unit] >= 0:
                    counts[j] += 1
                    counts[unit] += 1
                    node = _link(basis, unit - n, j, node)
            node = _link(basis, m + (counts[j] or m + 1), j, node)
    for i in range(m):
        most_rank += counts[n + i] > 0
        if counts[n + i] == 1:
            node = _link(basis, m, basis.members[heads[i]], node)
    return node, most_rank


@kernel
def eliminate(basis: Basis) -> None:
    """Keep the chosen unit columns and as many chosen columns of A as are clearly independent; fill up with units.

    This is left-looking Gaussian elimination. A row is open until it has its variable. Next comes a column that is
    alone in an open row, or else one with the fewest open rows, so a triangular matrix is peeled with no fill. Columns
    that have no open row left come last. The counts are lower bounds, as fill is not traced, and steer only the order.
    """
    rows, counts, heads, links, members = basis.rows, basis.counts, basis.heads, basis.links, basis.members
    n, m, (node, most_rank) = basis.starts.size - 1, basis.basic.size - 1, _list_columns(basis)
    least, rank, basis.stored = m, 0, 0
    while rank < most_rank and least < heads.size:
        if not heads[least]:
            least += 1
            continue
        j, heads[least] = members[heads[least]], links[heads[least]]
        if counts[j] < 0 or (least > m and least != m + (counts[j] or m + 1)):  # taken, or since listed elsewhere
            continue
        counts[j], first, last = -1, signed(basis.starts[j]), signed(basis.starts[j + 1])
        solve(basis, rows, basis.values, first, last, rank + 1)
        pivot = _pivot_row(basis)
        if pivot >= 0:
            rank += 1
            fill = -basis.stored
            add_eta(basis, rank, pivot, True)
            fill += basis.stored
            add_eta(basis, basis.first_exchange - rank, pivot, False)
            basis.basic[pivot], basis.chosen[j], counts[n + pivot], at = j, 1, -1, heads[pivot]
            while at:
                other, at = members[at], links[at]
                if counts[other] > 0:
                    counts[other] = max(counts[other] - 1, fill)
                    head = m + (counts[other] or m + 1)
                    node, least = _link(basis, head, other, node), min(least, head)
        for k in range(first, last):
            counts[n + rows[k]] -= 1
            if counts[n + rows[k]] == 1:
                at = heads[rows[k]]
                while counts[members[at]] < 0:
                    at = links[at]
                node, least = _link(basis, m, members[at], node), m
    basis.exchange_work = 0
