"""A rank-revealing sparse LU: it chooses a basis B among the columns of [A I], solves with it, and updates it.

The inverse of B is a product of etas, which are matrices that differ from the identity in one column. They are numbered
in the order in which a solve applies them:

    1, ..., rank                                    the columns of L
    first_update - rank, ..., first_update - 1      the columns of U, backwards
    first_update, ..., end - 1                      one for each exchange of a column since

A solve with B visits only the etas whose pivot rows it meets, as in Gilbert and Peierls's method. Beside each entry it
tracks the largest term that went into it, which tells a small entry from what cancellation has left of a zero.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from glenewton.solvers.arrays import Index, Mask, Vector
from glenewton.solvers.columns.compressed import Compressed
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.runtime.jit import (
    Indices,
    Out,
    OutBytes,
    OutIndices,
    OutIntegers,
    Record,
    analysis_kernel,
    helper,
    interpreted,
    kernel,
    signed,
)
from glenewton.solvers.tolerances import SOLVE_ROUNDING

STABLE_THRESHOLD = 0.9  # nearly partial pivoting: with 0.1, errors grow exponentially across a grid
_LEAST_PIVOTS = (1e-2, 1e-5, 1e-9)  # of equally preferred columns, those that are clearly independent come first
_MOST_GROWTH = 1e20  # of the inverse of U, which can grow along a chain although no pivot is small
_MOST_TERM = 100.0  # times an entry: a cap on the term that it passes on, as the worst case would drown true entries
_TOUCHED = 1e-300  # the least term, which marks a row as listed in the pattern
_LONG, _SAMPLE = 32, 8  # once a solution is dense, only one in `_SAMPLE` of the etas this long has its terms tracked
_UNDERCOUNT = 1.5  # a column that has this many times the open rows that it was listed with is listed again
_BATCH = 5_000_000  # operations between two looks at the clock


class _Elimination(Record):
    """The workspace that orders the pivots. A row is open until it has its pivot, and a column waits for its turn."""

    counts: OutIntegers  # of a waiting column, its open rows; of an open row, its waiting columns; otherwise below 0
    heads: OutIntegers  # linked lists of waiting columns: one for each row, then those of `_queue`; 0 ends a list
    links: OutIntegers
    members: OutIntegers
    growth: Out  # solves U'g = e, with signs of e that make it large, as in LINPACK's estimate of the condition
    nodes: int = 0  # of the lists, in use


class Basis(Record):
    """Variable j < n is a column of A, and variable n + i is the unit column of row i."""

    starts: Indices
    rows: Indices
    values: Vector
    row_weights: Vector  # by which the entries of a column are compared
    threshold: float  # a pivot is at least this share of the largest possible one; among those, sparsity decides
    elimination: _Elimination

    candidates: OutBytes  # the variables that `clear` and `eliminate` may make basic
    basic: OutIntegers  # the variable of each row
    position: OutIntegers  # the row of each variable, or -1
    rank: int  # the columns of A in the LU

    solution: Out  # of the last `solve_sparse`, by row
    terms: Out  # the largest term in each of its entries
    pattern: OutIntegers  # the rows of its nonzeros
    count: int  # of those
    heap: OutIntegers  # etas that it has yet to apply

    pivots: OutIntegers  # the row of each eta
    diagonal: Out
    firsts: OutIntegers  # where its other entries lie
    lasts: OutIntegers
    earlier: OutIntegers  # the eta before it with the same pivot row; 0 is no eta
    latest: OutIntegers  # the last eta of each row
    eta_rows: OutIndices
    eta_values: Out
    stored: int  # entries of etas
    first_update: int
    end: int

    work: int  # operations so far
    update_work: int  # those spent on the updates since the elimination
    next_look: int  # the work at which to look at the clock

    def __init__(self, A: Compressed, row_weights: Vector, threshold: float, updates: int, monitor: Monitor) -> None:
        """There is room for so many `updates` between two eliminations."""
        m, n, entries = row_weights.size, A.starts.size - 1, A.rows.size
        self.starts, self.rows, self.values = A
        self.row_weights, self.threshold, self.monitor = row_weights, threshold, monitor
        self.first_update, self.next_look = 2 * min(m, n) + 1, _BATCH
        etas, nodes = self.first_update + updates, 2 * entries + n + m + 1
        self.elimination = _Elimination(
            counts=_integers(n + m),
            heads=_integers(2 * m + 2),
            links=_integers(nodes),
            members=_integers(nodes),
            growth=np.empty(m),
        )
        self.candidates, self.basic, self.position = np.zeros(n + m, np.uint8), _integers(m), _integers(n + m)
        self.solution, self.terms, self.pattern, self.heap = np.zeros(m), np.zeros(m), _integers(m), _integers(etas)
        self.pivots, self.diagonal = _integers(etas), np.empty(etas)
        self.firsts, self.lasts = _integers(etas), _integers(etas)
        self.earlier, self.latest = _integers(etas), _integers(m)
        self.eta_rows, self.eta_values = np.empty(2 * entries, np.uint32), np.empty(2 * entries)

    def choose(self, groups: Iterable[Mask | Index], least_pivots: tuple[float, ...] = _LEAST_PIVOTS) -> None:
        """Take as many columns of A from the first group as can be, then as many from the second, and so on."""
        self.candidates[:] = 0
        clear(self)
        for group in groups:
            self.candidates[: self.starts.size - 1][group] = 1
            for least_pivot in least_pivots:
                eliminate(self, least_pivot, least_pivot)
            self.candidates[:] = 0

    def factorize(self, columns: Index) -> bool:
        """Take all these columns of A, however small their pivots. False if one has none."""
        self.choose([columns], (0.0,))
        return self.rank == columns.size

    @property
    def updates(self) -> int:
        return self.end - self.first_update

    def copy(self) -> Basis:
        twin = Basis.__new__(Basis)
        twin.monitor = self.monitor
        for name, field in self.fields.items():
            value = getattr(self, name)
            setattr(twin, name, value.copy() if getattr(field.kind, "writable", False) else value)
        return twin

    def solve(self, b: Vector) -> Vector:
        """The x with Bx = b. Entry i belongs to the variable basic[i]."""
        rows = b.nonzero()[0]
        solve_sparse(self, rows.astype(np.uint32), b[rows], 0, rows.size)
        return self.solution.copy()

    def solve_transposed(self, g: Vector) -> Vector:
        """The y with B'y = g."""
        _solve_transposed(self, y := g.copy())
        return y


def _integers(size: int) -> OutIntegers:
    return np.empty(size, np.int64)


@interpreted
def _look_at_clock(basis: Basis) -> None:
    basis.next_look = basis.work + _BATCH
    basis.monitor.check_time()


@interpreted
def _make_room(basis: Basis) -> None:
    size = 2 * (basis.stored + basis.count)
    basis.eta_rows, basis.eta_values = np.resize(basis.eta_rows, size), np.resize(basis.eta_values, size)


@helper
def _heap_push(heap: OutIntegers, size: int, eta: int) -> int:
    at = size + 1
    while at > 1 and heap[at >> 1] > eta:
        heap[at] = heap[at >> 1]
        at >>= 1
    heap[at] = eta
    return size + 1


@helper
def _heap_pop(heap: OutIntegers, size: int) -> tuple[int, int]:
    least, last, at = heap[1], heap[size], 2
    while at < size:
        at += heap[at + 1] < heap[at]
        if last <= heap[at]:
            break
        heap[at >> 1] = heap[at]
        at *= 2
    heap[at >> 1] = last
    return least, size - 1


@kernel
def solve_sparse(basis: Basis, rows: Indices, values: Vector, first: int, last: int) -> None:
    """Solve with the column that has the entries from `first` up to `last`.

    Each turn of the loop adds a multiple of some entries to the solution: first the column's, and then an eta's.
    """
    v, terms, pattern, heap, earlier = basis.solution, basis.terms, basis.pattern, basis.heap, basis.earlier
    for at in range(basis.count):
        v[pattern[at]] = terms[pattern[at]] = 0.0
    count = waiting = eta = 0
    factor, term, end = 1.0, 1.0, basis.end
    while True:
        basis.work += last - first + 1
        if eta >= basis.first_update:
            basis.update_work += last - first + 1
        if count == v.size and last - first > _LONG and eta % _SAMPLE:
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
                        waiting = _heap_push(heap, waiting, later)
                    later = earlier[later]
            v[i] += factor * entry
            terms[i] = max(terms[i], term * abs(entry))
        if not waiting:
            break
        eta, waiting = _heap_pop(heap, waiting)
        rows, values, first, last = basis.eta_rows, basis.eta_values, basis.firsts[eta], basis.lasts[eta]
        pivot, diagonal = basis.pivots[eta], basis.diagonal[eta]
        factor = -v[pivot] / diagonal
        if abs(v[pivot]) <= SOLVE_ROUNDING * terms[pivot]:
            factor, last = 0.0, first
        term = min(terms[pivot] / abs(diagonal), _MOST_TERM * abs(factor))
        v[pivot], terms[pivot] = -factor, term + _TOUCHED
    basis.count = 0
    for at in range(count):
        row = pattern[at]
        if not abs(v[row]) < SOLVE_ROUNDING * terms[row]:  # a NaN from an overflow stays
            pattern[basis.count] = row
            basis.count += 1
        else:
            v[row] = terms[row] = 0.0
    if basis.work > basis.next_look:
        _look_at_clock(basis)


@helper
def solve_column(basis: Basis, j: int) -> None:
    solve_sparse(basis, basis.rows, basis.values, signed(basis.starts[j]), signed(basis.starts[j + 1]))


@analysis_kernel
def _solve_transposed(basis: Basis, v: Out) -> None:
    pivots, firsts, lasts, rows, values = basis.pivots, basis.firsts, basis.lasts, basis.eta_rows, basis.eta_values
    for begin, end in ((basis.first_update - basis.rank, basis.end), (1, basis.rank + 1)):
        for eta in range(end - 1, begin - 1, -1):
            value = v[pivots[eta]]
            for k in range(firsts[eta], lasts[eta]):
                value -= values[np.uint32(k)] * v[rows[np.uint32(k)]]
            v[pivots[eta]] = value / basis.diagonal[eta]


@kernel
def _add_eta(basis: Basis, eta: int, pivot: int, is_lower: bool) -> None:
    """Store the last solution as an eta: its open rows for L, its other rows for U, and all for an update."""
    if basis.stored + basis.count > basis.eta_rows.size:
        _make_room(basis)
    v, n, end = basis.solution, basis.starts.size - 1, basis.stored
    divisor = v[pivot] if is_lower else 1.0
    for at in range(basis.count):
        i = basis.pattern[at]
        if i != pivot and (eta >= basis.first_update or (basis.elimination.counts[n + i] >= 0) == is_lower):
            basis.eta_rows[end], basis.eta_values[end] = i, v[i] / divisor
            end += 1
    if end > basis.stored or not is_lower:  # otherwise it is the identity
        basis.earlier[eta], basis.latest[pivot] = basis.latest[pivot], eta
    basis.pivots[eta], basis.diagonal[eta] = pivot, v[pivot] / divisor
    basis.firsts[eta], basis.lasts[eta], basis.stored = basis.stored, end, end


@helper
def _make_basic(basis: Basis, j: int, row: int) -> None:
    basis.position[basis.basic[row]] = -1
    basis.basic[row], basis.position[j] = j, row


@helper
def exchange(basis: Basis, j: int, row: int) -> None:
    """Column j, which is the last that was solved with, replaces the variable of this row."""
    _add_eta(basis, basis.end, row, False)
    _make_basic(basis, j, row)
    basis.end += 1
    basis.update_work += basis.count


@kernel
def clear(basis: Basis) -> None:
    """Make the identity the basis. The unit columns that are candidates stay in it, and the other rows are open."""
    n, elimination = basis.starts.size - 1, basis.elimination
    for j in range(n):
        basis.position[j] = -1
    for i in range(basis.basic.size):
        basis.basic[i], basis.position[n + i] = n + i, i
        elimination.counts[n + i] = -1 if basis.candidates[n + i] else 0
        elimination.growth[i] = basis.latest[i] = 0
    basis.rank = basis.stored = 0


@kernel
def _link(elimination: _Elimination, head: int, column: int) -> None:
    node = elimination.nodes = elimination.nodes + 1
    elimination.links[node], elimination.members[node], elimination.heads[head] = elimination.heads[head], column, node


@helper
def _queue(m: int, open_rows: int) -> int:
    """The list for the columns with so many open rows. List m, of those that are alone in a row, comes before all."""
    return m + (open_rows or m + 1)


@kernel
def _list_candidates(basis: Basis) -> int:
    """Make the candidates wait. Returns a bound on the rank that they can reach."""
    starts, elimination, n, m = basis.starts, basis.elimination, basis.starts.size - 1, basis.basic.size
    counts, heads, most_rank = elimination.counts, elimination.heads, 0
    elimination.nodes = 0
    for head in range(heads.size):
        heads[head] = 0
    for i in range(m):
        counts[n + i] = min(counts[n + i], 0)
    for j in range(n):
        counts[j] = 0 if basis.candidates[j] and basis.position[j] < 0 else -1
        if counts[j] == 0:
            for k in range(signed(starts[j]), signed(starts[j + 1])):
                i = signed(basis.rows[k])
                if counts[n + i] >= 0:
                    counts[j] += 1
                    counts[n + i] += 1
                    _link(elimination, i, j)
            _link(elimination, _queue(m, counts[j]), j)
    for i in range(m):
        most_rank += counts[n + i] > 0
        if counts[n + i] == 1:
            _link(elimination, m, elimination.members[heads[i]])
    return m if basis.rank else most_rank  # through an earlier L, a column reaches rows in which it has no entry


@kernel
def _pivot_row(basis: Basis, least_of_column: float, least_of_terms: float) -> int:
    """The open row with the fewest waiting columns among the large entries of the last solution, or -1."""
    v, n, counts, growths = basis.solution, basis.starts.size - 1, basis.elimination.counts, basis.elimination.growth
    size = largest = growth = 0.0
    for at in range(basis.count):
        i = basis.pattern[at]
        entry = abs(v[i]) * basis.row_weights[i]
        size, growth = max(size, entry), growth + v[i] * growths[i]
        if counts[n + i] >= 0 and abs(v[i]) > least_of_terms * basis.terms[i]:
            largest = max(largest, entry)
    pivot, best = -1, np.inf
    for at in range(basis.count if largest > least_of_column * size + abs(growth) / _MOST_GROWTH else 0):
        i = basis.pattern[at]
        share, count = abs(v[i]) * basis.row_weights[i] / largest, counts[n + i]
        usable = count >= 0 and share >= basis.threshold and abs(v[i]) > least_of_terms * basis.terms[i]
        if usable and count - share < best:
            pivot, best = i, count - share
    if pivot >= 0:
        growths[pivot] = -(growth + (size if growth > 0 else -size)) / v[pivot]
    return pivot


@kernel
def eliminate(basis: Basis, least_of_column: float, least_of_terms: float) -> None:
    """Add the candidates to the LU, but for those that have no pivot above these shares. It must have no updates.

    This is left-looking Gaussian elimination. Next comes a column that is alone in an open row, or else one with the
    fewest open rows, so a triangular matrix is peeled with no fill. Columns that have no open row left come last. The
    counts miss most of the fill, so a column whose solve shows far more open rows goes back to wait.
    """
    elimination, n, m = basis.elimination, basis.starts.size - 1, basis.basic.size
    counts, heads, links, members = elimination.counts, elimination.heads, elimination.links, elimination.members
    queue, most_rank = m, _list_candidates(basis)
    while basis.rank < most_rank and queue < heads.size:
        if not heads[queue]:
            queue += 1
            continue
        node = heads[queue]
        j, heads[queue] = members[node], links[node]
        if counts[j] < 0 or (queue > m and queue != _queue(m, counts[j])):  # taken, or since listed elsewhere
            continue
        basis.end, open_rows = basis.rank + 1, 0
        solve_column(basis, j)
        for at in range(basis.count):
            open_rows += counts[n + basis.pattern[at]] >= 0
        if open_rows > _UNDERCOUNT * (counts[j] + 1):
            counts[j], later = open_rows, _queue(m, open_rows)
            links[node], heads[later], queue = heads[later], node, min(queue, later)
            continue
        counts[j], pivot = -1, _pivot_row(basis, least_of_column, least_of_terms)
        if pivot >= 0:
            basis.rank += 1
            _add_eta(basis, basis.rank, pivot, True)
            _add_eta(basis, basis.first_update - basis.rank, pivot, False)
            _make_basic(basis, j, pivot)
            counts[n + pivot], node, fill = -1, heads[pivot], basis.lasts[basis.rank] - basis.firsts[basis.rank]
            while node:  # each waiting column of the pivot row trades it for the rows of the new column of L
                other, node = members[node], links[node]
                if counts[other] > 0:
                    counts[other] = max(counts[other] - 1, fill)
                    _link(elimination, _queue(m, counts[other]), other)
                    queue = min(queue, _queue(m, counts[other]))
        for k in range(signed(basis.starts[j]), signed(basis.starts[j + 1])):
            i = signed(basis.rows[k])
            counts[n + i] -= 1
            if counts[n + i] == 1:
                node = heads[i]
                while counts[members[node]] < 0:
                    node = links[node]
                _link(elimination, m, members[node])
                queue = m
    basis.end, basis.update_work = basis.first_update, 0
