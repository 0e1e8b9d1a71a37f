"""A D A' + delta I as the Schur complement of a sparse quasi-definite matrix, on a pattern that serves every D.

With the columns of A split into S and a border B, the matrix is

    [ S D S' + delta I    B sqrt(D) ]
    [ sqrt(D) B'          -I        ]

An empty border gives the normal equations, and a border of all columns the augmented system.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy import uint64 as at

from glenewton.solvers.arrays import Vector
from glenewton.solvers.linalg import costs, sharing
from glenewton.solvers.linalg.forms import Form, transpose
from glenewton.solvers.linalg.graph import inverse
from glenewton.solvers.linalg.ldl import Ldl
from glenewton.solvers.linalg.native_blas import require_buffers
from glenewton.solvers.linalg.supernodes import lay_out
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.runtime import memory
from glenewton.solvers.runtime.jit import Indices, Integers, Out, OutIndices, kernel
from glenewton.solvers.runtime.threads import Team

_WORTH_SHARING = 20 * costs.HANDOVER  # the cost of a factorisation
_WORTH_SHARING_PRODUCTS = 6 * costs.HANDOVER


class SparseGram:
    """The factor is laid out when it is first needed, since a cheaper preconditioner may do instead."""

    def __init__(self, form: Form, team: Team, monitor: Monitor) -> None:
        self._form, self._team, self._monitor = form, team, monitor
        self.factor_cost, self.solve_cost = form.factor_cost, form.supernodes.solve_cost
        self._system: _System | None = None
        self._d, self._delta = np.empty(0), 0.0
        A, self.border = form.A, form.border.size
        self._m = A.by_rows.starts.size - 1
        self._node = np.zeros(A.starts.size - 1, np.uint32)
        self._node[form.border] = np.arange(self._m, self._m + self.border)
        work = 2.0 * np.diff(A.starts) + 5
        shares = sharing.even_stage(work, team.size if work.sum() > _WORTH_SHARING_PRODUCTS else 1)
        self._spans = [(share[0][0], share[-1][1]) for share in shares]

    def factor(self, d: Vector, delta: float, shift: float) -> bool:
        self._system = self._system or _System(self._form, self._team, self._monitor)
        self._d, self._delta = d, delta
        self._system.assemble(d, delta, shift)
        return self._system.ldl.factor()

    def solve(self, rhs: Vector) -> Vector:
        assert self._system is not None
        return self._system.ldl.solve(rhs)

    def multiply(self, z: Vector) -> tuple[Vector, Vector]:
        image = np.empty(self._node.size)

        def part(spans: Sequence[tuple[int, int]]) -> Vector:
            out = np.zeros(z.size)
            _multiply(*self._form.A[:3], self._node, self._d, z, spans[0][0], spans[-1][1], image, out)
            return out

        product, *others = self._team.share(part, self._spans)
        for other in others:
            product += other
        product[: self._m] += self._delta * z[: self._m]
        return image, product


class _System:
    """The factor, and A by rows and by columns with its rows numbered as in the factor."""

    def __init__(self, form: Form, team: Team, monitor: Monitor) -> None:
        A, m = form.A, form.A.by_rows.starts.size - 1
        memory.require(form.supernodes.nbytes + 40 * A.values.size, f"the sparse factorisation of {m} rows")
        threads = team.size if form.factor_cost > _WORTH_SHARING else 1
        layout = lay_out(form.graph, form.supernodes, threads)
        monitor.check_time()
        require_buffers(threads)  # which also leaves room for the stacks of the helpers
        self.ldl, self._team, self._monitor = Ldl(layout, team, monitor), team, monitor
        monitor.check_time()

        column_of, n = inverse(layout.order), A.starts.size - 1
        is_row = layout.order < m
        by_columns = transpose(*A.by_rows[:2], layout.order[is_row], n)
        rows = column_of[by_columns.indices].astype(np.uint32)
        by_rows = transpose(A.starts, rows, np.arange(n), layout.order.size)
        node, bordering = np.full(n, -1), np.full(layout.order.size, -1)
        node[form.border], bordering[column_of[m:]] = column_of[m:], form.border
        values = A.values[A.by_rows.places[by_columns.places]]
        self._arrays = (*layout.panels, A.starts, rows, values, *by_rows, node, bordering)

        lengths = np.where(node < 0, np.diff(A.starts), 0)
        before = np.append(0.0, np.cumsum(5 + lengths[by_rows.indices] / 2))[by_rows.starts[layout.panels.first]]
        self._stage = sharing.even_stage(10 + np.diff(before) + 3 * np.diff(layout.panels.offset), threads)

    def assemble(self, d: Vector, delta: float, shift: float) -> None:
        ldl = self.ldl

        def task(thread: int, begin: int, end: int) -> None:
            _assemble(*self._arrays, d, delta, shift, begin, end, ldl.positions[thread], ldl.floors, ldl.values)

        sharing.run([self._stage], task, self._team, self._monitor)


@kernel
def _assemble(
    first: Integers,
    offset: Integers,
    height: Integers,
    row_start: Integers,
    factor_rows: Indices,
    starts: Integers,
    rows: Indices,
    values: Vector,
    row_starts: Integers,
    columns: Indices,
    places: Indices,
    node: Integers,
    bordering: Integers,
    d: Vector,
    delta: float,
    shift: float,
    begin: int,
    end: int,
    position: OutIndices,
    floors: Out,
    out: Out,
) -> None:
    """Fill panels begin to end. `node` takes a column of the border to its column of L, and `bordering` back."""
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
                continue
            for k in range(row_starts[c], row_starts[c + 1]):
                j, place = columns[at(k)], places[at(k)]
                factor = values[place] * d[j]
                if node[j] >= 0:
                    outer += factor * values[place]
                    if node[j] > c:
                        out[column + position[at(node[j])]] = math.sqrt(d[j]) * values[place]
                elif factor != 0.0:
                    inner += factor * values[place]
                    for t in range(np.int64(place) + 1, starts[at(j + 1)]):
                        out[column + position[rows[at(t)]]] += factor * values[at(t)]
            floors[c] = delta + shift * (inner + outer)
            out[column + position[c]] = inner + floors[c]


@kernel
def _multiply(
    starts: Integers,
    rows: Indices,
    values: Vector,
    node: Indices,
    d: Vector,
    z: Vector,
    begin: int,
    end: int,
    image: Out,
    out: Out,
) -> None:
    """Add what columns begin to end give to the product with z, apart from delta. `node` is 0 outside the border."""
    for j in range(at(begin), at(end)):
        entries, total = range(at(starts[j]), at(starts[at(j + 1)])), 0.0
        for k in entries:
            total += values[k] * z[rows[k]]
        if node[j]:
            root = math.sqrt(d[j])
            out[node[j]] = root * total - z[node[j]]
            if root > 0.0:
                total = z[node[j]] / root
        image[j], factor = total, total * d[j]
        for k in entries:
            out[rows[k]] += values[k] * factor
