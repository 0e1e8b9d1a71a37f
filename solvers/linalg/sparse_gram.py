"""A D A' + delta I as the Schur complement of a sparse quasi-definite matrix, on a pattern that serves every D.

With the columns of A split into S and a border B, the matrix is

    [ S D S' + delta I    B sqrt(D) ]
    [ sqrt(D) B'          -I        ]

An empty border gives the normal equations, and a border of all columns the augmented system. A quadratic cost adds
to the -I, as in `corner`.
"""

from __future__ import annotations

import math

import numpy as np
from numpy import uint64 as at

from glenewton.solvers.arrays import Vector
from glenewton.solvers.linalg import costs, sharing
from glenewton.solvers.linalg.corner import Corner, corner_of
from glenewton.solvers.linalg.forms import BothWays, Form, Transposed, transpose
from glenewton.solvers.linalg.graph import inverse
from glenewton.solvers.linalg.ldl import Ldl, Workspace, factor_ldl
from glenewton.solvers.linalg.native_blas import require_buffers
from glenewton.solvers.linalg.supernodes import lay_out
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.runtime import memory
from glenewton.solvers.runtime.jit import Indices, Integers, Out, Record, interpreted, kernel, signed
from glenewton.solvers.runtime.threads import Team
from glenewton.solvers.vectors import fill

_WORTH_SHARING = 20 * costs.HANDOVER  # the cost of a factorisation, for each helper


class SparseGram(Record):
    """The factor, and A by columns and by rows with its rows numbered as in the factor.

    `node` takes a column of the border to its column of L, and `bordering` back. All this is laid out when it is first
    needed, since a cheaper preconditioner may do instead.
    """

    starts: Integers
    rows: Indices
    values: Vector
    row_starts: Integers
    columns: Indices
    origins: Indices  # the index in `values` of each entry of a row
    node: Integers
    bordering: Integers
    panel_of: Integers
    ldl: Ldl
    corner: Corner
    border_size: int
    is_laid_out: bool

    def __init__(self, form: Form, team: Team, monitor: Monitor) -> None:
        self.form, self.team, self.monitor, self.corner = form, team, monitor, corner_of(form.A.coupling)
        self.factor_cost, self.solve_cost = form.factor_cost, form.supernodes.solve_cost
        self.update_cost, width = form.supernodes.update_cost, form.supernodes.width
        self.largest_product = (width * (width + form.supernodes.below + 0.0) ** 2).max(initial=0.0)
        self.border_size = form.border.size
        self.stage: sharing.Stage = []

    def attach(self, team: Team, monitor: Monitor) -> None:
        self.team, self.monitor = team, monitor
        if self.is_laid_out:
            self.ldl.team, self.ldl.monitor = team, monitor


def _renumbered(A: BothWays, order: Integers, column_of: Integers) -> tuple[Indices, Vector, Transposed]:
    """The rows and the values of A by columns, and its pattern by rows, with the rows in this order of the nodes."""
    m, n = A.by_rows.starts.size - 1, A.starts.size - 1
    if order.size == m and (order[1:] > order[:-1]).all():
        return A.rows, A.values, A.by_rows
    by_columns = transpose(*A.by_rows[:2], order[order < m], n)
    rows = column_of.astype(np.uint32).take(by_columns.indices)
    values = A.values.take(A.by_rows.origins.take(by_columns.origins))
    return rows, values, transpose(A.starts, rows, np.arange(n), order.size)


@interpreted
def _lay_out(gram: SparseGram) -> None:
    form, A, m = gram.form, gram.form.A, gram.form.A.by_rows.starts.size - 1
    memory.require(form.supernodes.nbytes + 40 * A.values.size, f"the sparse factorisation of {m} rows")
    threads = int(min(gram.team.size, 1 + form.factor_cost // _WORTH_SHARING))
    layout = lay_out(form.graph, form.supernodes, threads)
    gram.monitor.check_time()
    require_buffers(threads)  # which also leaves room for the stacks of the helpers
    gram.ldl = ldl = Ldl(layout, gram.team, gram.monitor)
    gram.monitor.check_time()

    column_of, n = inverse(layout.order), A.starts.size - 1
    rows, values, by_rows = _renumbered(A, layout.order, column_of)
    node, bordering = np.full(n, -1), np.full(layout.order.size, -1)
    node[form.border], bordering[column_of[m:]] = column_of[m:], form.border
    panel_of = np.repeat(np.arange(ldl.height.size), ldl.first[1:] - ldl.first[:-1])
    if ldl.factors_in_pieces:
        lengths = np.where(node < 0, A.counts, 0)
        before = np.append(0.0, np.cumsum(5 + lengths[by_rows.indices] / 2))[by_rows.starts[ldl.first]]
        gram.stage = sharing.even_stage(10 + np.diff(before) + 3 * np.diff(ldl.offset), threads)
    gram.starts, gram.rows, gram.values = A.starts, rows, values
    gram.row_starts, gram.columns, gram.origins = by_rows
    gram.node, gram.bordering, gram.panel_of, gram.is_laid_out = node, bordering, panel_of, True


@interpreted
def _assemble_on_team(gram: SparseGram, d: Vector, delta: float, shift: float) -> None:
    def task(thread: int, begin: int, end: int) -> None:
        _assemble(gram, gram.ldl.workspaces[thread], d, delta, shift, begin, end)

    sharing.run([gram.stage], task, gram.team, gram.monitor)


@kernel
def factor_sparse(gram: SparseGram, d: Vector, delta: float, shift: float) -> bool:
    if not gram.is_laid_out:
        _lay_out(gram)
    ldl = gram.ldl
    if ldl.factors_in_pieces:
        _assemble_on_team(gram, d, delta, shift)
    else:
        _assemble(gram, ldl.workspace, d, delta, shift, 0, ldl.height.size)
    return factor_ldl(ldl)


@kernel
def _assemble_coupled(gram: SparseGram, position: Indices, k: int, c: int, column: int) -> None:
    """The k-th coupled column is column c of the factor, whose values begin at `column`."""
    coupling, roots, node, out = gram.corner.coupling, gram.corner.roots, gram.node, gram.ldl.values
    columns, others, values, factor = coupling.columns, coupling.others, coupling.values, gram.corner.scale * roots[k]
    for t in range(coupling.starts[k], coupling.starts[k + 1]):
        row = node[at(columns[others[at(t)]])]
        if row > c:
            out[at(column + position[at(row)])] = -factor * roots[others[at(t)]] * values[at(t)]


@kernel
def _assemble(
    gram: SparseGram, workspace: Workspace, d: Vector, delta: float, shift: float, begin: int, end: int
) -> None:
    """Fill panels begin to end."""
    starts, rows, values, node, bordering = gram.starts, gram.rows, gram.values, gram.node, gram.bordering
    row_starts, columns, origins, position, ldl = (
        gram.row_starts,
        gram.columns,
        gram.origins,
        workspace.position,
        gram.ldl,
    )
    first, offset, height, row_start, factor_rows = ldl.first, ldl.offset, ldl.height, ldl.row_start, ldl.rows
    floors, out, corner = ldl.floors, ldl.values, gram.corner
    for k in range(offset[begin], offset[end]):
        out[at(k)] = 0.0
    for p in range(begin, end):
        for i in range(height[p]):
            position[factor_rows[at(row_start[p] + i)]] = i
        for c in range(first[p], first[p + 1]):
            column, inner, outer = at(offset[p] + (c - first[p]) * height[p]), 0.0, 0.0
            if bordering[c] >= 0:
                root = math.sqrt(d[bordering[c]])
                for t in range(starts[bordering[c]], starts[bordering[c] + 1]):
                    if rows[at(t)] > c:
                        out[column + position[rows[at(t)]]] = root * values[at(t)]
                out[column + position[c]] = floors[c] = -1.0
                index = ldl.order[c] - (floors.size - gram.border_size)
                if index < corner.roots.size:
                    _assemble_coupled(gram, position, index, c, signed(column))
                    out[column + position[c]], floors[c] = -1.0 - shift, -shift
                continue
            for k in range(row_starts[c], row_starts[c + 1]):
                j, entry = columns[at(k)], origins[at(k)]
                factor = values[entry] * d[j]
                if node[j] >= 0:
                    outer += factor * values[entry]
                    if node[j] > c:
                        out[column + position[at(node[j])]] = math.sqrt(d[j]) * values[entry]
                elif factor != 0.0:
                    inner += factor * values[entry]
                    for t in range(np.int64(entry) + 1, starts[at(j + 1)]):
                        out[column + position[rows[at(t)]]] += factor * values[at(t)]
            floors[c] = delta + shift * (inner + outer)
            out[column + position[c]] = inner + floors[c]


@kernel
def update_sparse(gram: SparseGram, j: int, change: float, w: Out) -> bool:
    """Add `change` to the weight of column j, along one path of the tree (Gill, Golub, Murray and Saunders, 1974).

    False for a column of the border, or if a pivot falls below half its floor. w is 0, and stays.
    """
    ldl, c = gram.ldl, w.size
    rows, values = ldl.rows, ldl.values
    if gram.node[j] >= 0:
        return False
    for k in range(gram.starts[j], gram.starts[j + 1]):
        w[gram.rows[k]], c = gram.values[k], min(c, signed(gram.rows[k]))
    while c < w.size:
        p = gram.panel_of[c]
        own, wide, tall, listed = c - ldl.first[p], ldl.first[p + 1] - ldl.first[p], ldl.height[p], ldl.row_start[p]
        column, entry = ldl.offset[p] + own * tall, w[c]
        if entry != 0.0:
            pivot = values[column + own] + change * entry * entry
            if not pivot / ldl.floors[c] > 0.5:
                fill(w, 0.0)
                return False
            kept, taken = values[column + own] / pivot, change * entry / pivot
            values[column + own], change, w[c] = pivot, change * kept, 0.0
            for i in range(own + 1, tall):
                row, old = rows[at(listed + i)], values[at(column + i)]
                # Of two equal forms, the first keeps its digits where the pivot grows, and the second elsewhere.
                left = w[row] - entry * old
                values[at(column + i)] = kept * old + taken * w[row] if kept < 0.25 else old + taken * left
                w[row] = left
            for i in range(own + 1, wide):
                values[at(column + (i - own) * tall + own)] = values[at(column + i)]
        c = signed(rows[listed + own + 1]) if own + 1 < tall else w.size
    return True
